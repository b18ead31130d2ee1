"""The terms of u_t beside -L u, on any space: the source, the inlets and the reaction."""
