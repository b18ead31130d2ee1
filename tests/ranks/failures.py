"""An exception on the last rank alone, in the place that the argument names."""

import sys

import numpy as np
import pytest
from mpi4py import MPI

import parfc
from parfc.cli.main import main
from parfc.toeplitz.windowed import WindowedProduct

world, place = MPI.COMM_WORLD, sys.argv[1]
run = {"points": 1000, "time": 1, "steps": 4}


def fail_on_last_rank(*_):
    if world.rank == world.size - 1:
        raise ZeroDivisionError("the planted fault")
    return 0.0


if place == "callbacks":
    for functions, observers in (
        ({"initial": fail_on_last_rank}, []),
        ({"source": fail_on_last_rank}, []),
        ({}, [fail_on_last_rank]),
    ):
        with pytest.raises(ZeroDivisionError, match="planted"):
            parfc.solve(parfc.Problem(0.5, domain=(-1, 1), **functions), **run, observers=observers)
    assert np.isfinite(parfc.solve(parfc.example("polynomial"), **run).mass)
elif place == "uncaught":
    parfc.solve(parfc.Problem(0.5, domain=(-1, 1), initial=fail_on_last_rank), **run)
elif place == "script":
    fail_on_last_rank()
    parfc.solve(parfc.example("polynomial"), **run)
elif place == "command":
    apply = WindowedProduct.apply
    WindowedProduct.apply = lambda *arguments: fail_on_last_rank() or apply(*arguments)
    sys.exit(main(["solve", "--example", "polynomial"]))
