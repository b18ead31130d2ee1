"""The command with a PETSc whose world is one rank, as that of a build without MPI is."""

import sys

import petsc4py
from mpi4py import MPI

from parfc.cli.main import main

petsc4py.init([], comm=MPI.COMM_SELF)
sys.exit(main(["check"]))
