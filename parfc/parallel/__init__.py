"""Starting MPI and PETSc, and keeping the ranks in step when something fails."""
