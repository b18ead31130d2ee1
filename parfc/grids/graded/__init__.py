"""The graded grid: the same lattice matrix, projected on polynomials in cells that double in size."""
