"""Each kind of estimate on all the ranks, beside the same run on one."""

import math
import warnings
from contextlib import ExitStack
from unittest.mock import patch

import parfc
from parfc.parallel.runtime import MPI
from parfc.questions import accuracy

warnings.simplefilter("ignore", parfc.ParfcWarning)
TERMS = {"diffusivity": "1+(abs(x-0.3)<0.002)", "sink": "50*(abs(x+0.333)<0.003)", "domain": (-1, 1)}
FLIGHT, FED = parfc.Problem(1.5, domain=(-1, 1)), parfc.Problem(1.5, source="exp(-9*t)", **TERMS)
RINGING = {"points": 90, "time": 0.1, "steps": 5, "damped_steps": 0}
RUNS = [  # the question, its problem, its options, and the references that are taken away
    (parfc.solve, FLIGHT, RINGING, []),
    (parfc.solve, FED, RINGING, ["second_solution"]),
    (parfc.solve, FED, RINGING, ["second_solution", "finer_solution"]),
    (parfc.solve, FLIGHT, {"time": 0.1, "steps": 5, "tolerance": 1e-2}, []),
    (parfc.solve, FLIGHT, RINGING | {"petsc_options": {"ksp_rtol": 1e-7}}, []),
    (parfc.stationary, FLIGHT, {"points": 2}, []),
    (parfc.exit_time, FLIGHT, {"points": 30}, ["second_solution", "finer_solution"]),
]

for question, problem, options, missing in RUNS:
    with ExitStack() as patches:
        for name in missing:
            patches.enter_context(patch.object(accuracy, name, lambda *_: None))
        shared = question(problem, **options, comm=MPI.COMM_WORLD)
        assert MPI.COMM_WORLD.bcast(shared.warnings) == shared.warnings != []
        if MPI.COMM_WORLD.rank == 0:
            alone = question(problem, **options, comm=MPI.COMM_SELF)
            assert math.isclose(shared.error_estimate or 0, alone.error_estimate or 0, rel_tol=1e-5)
            assert (shared.error_largest_in, len(shared.warnings)) == (
                alone.error_largest_in,
                len(alone.warnings),
            )
print("checked")
