"""Weights, generating functions and stability. Needs no MPI."""
