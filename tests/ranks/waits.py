"""Waits on however many ranks this is started, against each rank alone, and across a checkpoint."""

import sys
import warnings

import numpy as np
from mpi4py import MPI

import parfc
from parfc.questions import evolve

warnings.simplefilter("ignore")
evolve.verdict = lambda *_: None  # other tests judge it, and it is slow
LINE = {"alpha": 1.3, "beta": 0.5, "domain": (-3, 4), "sink": 0.5, "initial": "exp(-x^2)"}
FED = LINE | {"source": "(t<0.3)*exp(-x^2)", "outside": (1, 0)}
PLANE = {"alpha": 1.5, "domain": (-3, 4, -2, 2), "initial": "exp(-x^2-y^2)", "time_order": 0.7}
RUNS = [
    (FED | {"time_order": 0.4}, {"points": 301}),
    (FED | {"time_order": 0.4}, {"points": 301, "steps": 8}),
    (FED | {"capacity": 2, "exchange": 3}, {"points": 301}),
    (FED | {"time_order": 0.6, "capacity": 2}, {"points": 301}),
    (FED | {"time_order": 0.6}, {"tolerance": 1e-3}),
    (LINE | {"time_order": 0.6, "reaction": "u*(1-u)"}, {"points": 66, "steps": 8}),
    (LINE | {"time_order": 0.6, "reaction": "u*(1-u)"}, {"points": 66, "tolerance": 1e-3}),
    (PLANE, {"points": (2, 15)}),
]
for number, (terms, run) in enumerate(RUNS):
    problem, run = parfc.Problem(**terms), run | {"time": 1, "checkpoint": f"{number}.checkpoint"}
    if sys.argv[1] == "begin":
        assert not parfc.solve(problem, **run, wall_time=1e-9).finished
        continue
    alone = parfc.solve(problem, **run | {"checkpoint": None}, comm=MPI.COMM_SELF)
    result, error = parfc.solve(problem, **run), 1e-4 if "steps" in run else run.get("tolerance", 1e-6)
    places = np.full((1, problem.dimensions), 0.5).squeeze()
    np.testing.assert_allclose(result.at(places), alone.at(places), rtol=error)
    np.testing.assert_allclose(result.history.flows, alone.history.flows, atol=error)
    np.testing.assert_allclose([result.mass, result.mobile_mass], [alone.mass, alone.mobile_mass], rtol=error)
    history = np.interp(alone.step_time, result.step_time, result.mobile_masses)
    np.testing.assert_allclose(history, alone.mobile_masses, rtol=0.01)
if MPI.COMM_WORLD.rank == 0:
    print("checked")
