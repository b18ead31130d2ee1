"""The box: an even lattice in the plane or in space, cut into slabs along x."""
