"""Distributed Toeplitz products, shell matrices and preconditioners. Knows no PDE."""
