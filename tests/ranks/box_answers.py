"""Prints the answers to a few small problems in a box, for comparison between rank counts."""

import json
import sys
import warnings

import numpy as np
from mpi4py import MPI

import parfc

warnings.simplefilter("ignore", parfc.ParfcWarning)
square, found = [(-2, 2), (-1.5, 1.5)], {}
medium = {"diffusivity": "1+(x+y>0.3)", "velocity": ("-y", "x"), "sink": "x^2", "region": "hypot(x-1, y)>0.4"}
flights = {
    "sine": (parfc.Problem(1.5, domain=square, start=(0.2, 0.1)), {"points": (21, 14), "steps": 3}),
    "multigrid": (
        parfc.Problem(1.2, domain=square, source_at=(-1, 0), **medium),
        {"points": (19, 12), "steps": 2},
    ),
    "circulant": (
        parfc.Problem(
            (1.5, 0.7, 2),
            (0.5, 1, 0),
            jumps="axes",
            diffusivity=1,
            domain=[*square, (-1, 1)],
            velocity=(0, 0, 1),
        ),
        {"points": (2, 8, 7)},  # so that a third rank has no rows
    ),
}
tight = {"petsc_options": {"ksp_rtol": 1e-11}}
for name, (problem, options) in flights.items():
    if name in sys.argv[1:] or len(sys.argv) == 1:
        probe = [(0.3, -0.2, 0.1)[: problem.dimensions]]
        result = parfc.solve(
            problem, time=0.2, probe=probe, output=f"{name}.nc", overwrite=True, **options, **tight
        )
        assert result.preconditioner == name
        *_, whole = result.gather()
        if whole is not None:
            with parfc.read_output(f"{name}.nc") as output:
                np.testing.assert_array_equal(output.u[-1], whole)
            found[name] = [*whole.ravel(), *result.probes, *result.history.flows, result.error_estimate]
if len(sys.argv) == 1:
    leaving = parfc.exit_time(parfc.Problem(1.2, domain=square, **medium), points=(19, 12), **tight)
    found["exit"] = [leaving.mean_exit_time, leaving.probability_region, leaving.probability_top]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
