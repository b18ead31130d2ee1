"""Every kind of term on however many ranks this is started, against dense LU on each rank alone."""

import warnings
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

import parfc
from parfc.questions import evolve
from parfc.stepping import crank_nicolson

warnings.simplefilter("ignore")
evolve.verdict = lambda *_: None  # other tests judge it, and it is slow
world, both = MPI.COMM_WORLD, {"domain": (-3, 4), "start": 0.4, "reset": 0.7, "tempering": 0.5}
PROBLEMS = [
    parfc.Problem(1.3, 0.5, **both, velocity=900, sink=1, edges=("reflecting", "absorbing")),
    parfc.Problem(0.8, -1, **both, velocity="sin(x)", coefficient="1+(x>1)", sink="x^2", edges="reflecting"),
]
for problem in PROBLEMS:
    for points, scheme in ((66, None), (1027, "high-order")):
        run = {"points": points, "time": 0.1, "steps": 3, "scheme": scheme, "probe": [1.0]}
        # Steps that restore the mass would balance its flows whatever the operator did.
        with patch.object(crank_nicolson, "_RESTORED_MASS", 0):
            alone = parfc.solve(
                problem, **run, comm=MPI.COMM_SELF, petsc_options={"pc_type": "lu", "ksp_type": "preonly"}
            )
        for kind in ("gmres", "bicg"):
            result = parfc.solve(problem, **run, petsc_options={"ksp_type": kind, "ksp_rtol": 1e-12})
            np.testing.assert_allclose(result.u, alone.u[result.owned], atol=1e-8 * np.abs(alone.u).max())
            np.testing.assert_allclose(result.history.flows, alone.history.flows, atol=1e-8)
            np.testing.assert_allclose(result.probe_history, alone.probe_history, atol=1e-7)
        assert abs(alone.mass_exited_left + alone.mass_exited_right - alone.mass_exited) < 1e-11
if world.rank == 0:
    print("checked")
