"""The equation, its data and its terms on a lattice."""
