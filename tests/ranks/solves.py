"""Distributed solves against the same solve on each rank alone."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import threadpoolctl
from mpi4py import MPI

import parfc

world = MPI.COMM_WORLD
problem = parfc.Problem(0.8, 0.4, domain=(-9, 11), start=0.3, source=lambda x, t: t * np.exp(-(x**2)))
for points in (70, 3001):
    run = {"points": points, "time": 2.0, "steps": 6}
    alone = parfc.solve(problem, **run, comm=MPI.COMM_SELF, petsc_options={"ksp_rtol": 1e-13})
    for matvec, preconditioner, kind in (
        ("fft", "circulant", "bicg"),
        ("windowed", "windowed", "bicg"),
        ("windowed", "circulant", "gmres"),
        ("windowed", "none", "bcgs"),
    ):
        options = {"ksp_type": kind}
        # The estimate is the same for every solver, and would take most of the time.
        with nullcontext() if kind == "gmres" else patch("parfc.questions.evolve.verdict", lambda *_: None):
            result = parfc.solve(
                problem, **run, matvec=matvec, preconditioner=preconditioner, petsc_options=options
            )
        np.testing.assert_allclose(result.u, alone.u[result.owned], atol=1e-8)
        np.testing.assert_array_equal(result.x, alone.x[result.owned])
        np.testing.assert_allclose(result.probe([-9, 0.1, 10.9]), alone.probe([-9, 0.1, 10.9]), atol=1e-7)
        np.testing.assert_allclose(result.masses, alone.masses, rtol=1e-8)
        np.testing.assert_allclose(
            [result.mass_added, result.minimum], [alone.mass_added, alone.minimum], atol=1e-8
        )
    x, u = result.gather()
    if world.rank == 0:
        np.testing.assert_array_equal(x, alone.x)
        np.testing.assert_allclose(u, alone.u, atol=1e-8)
    else:
        assert x is None and u is None

# Steps this short are solved by sweeps. On 70 points the third rank has none.
with patch("parfc.questions.evolve.verdict", lambda *_: None):
    short = {"points": 70, "time": 0.05, "steps": 10}
    exact = parfc.solve(problem, **short, preconditioner="direct", comm=MPI.COMM_SELF)
    swept = parfc.solve(problem, **short, preconditioner="none")
np.testing.assert_allclose(swept.u, exact.u[swept.owned], rtol=0, atol=1e-9 * exact.u.max())

half = world.Split(world.rank % 2)
assert parfc.solve(problem, **run, comm=half).summary()["ranks"] == half.size
half.Free()
assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
if world.rank == 0:
    print("checked")
