"""A program written against the second release, 0f1f4e0, with every name that its manual added.

tests/data/c689018/program.json is what the release c689018 prints for it.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI

import parfc

warnings.simplefilter("ignore", parfc.ParfcWarning)
world, figures, seen = MPI.COMM_WORLD, {}, []
if world.rank == 0:
    Path("table.csv").write_text("id,x,u\n1,-1,0\n2,0,1\n3,2,0\n")
world.Barrier()

medium = parfc.Problem(
    1.5,
    0.3,
    domain=(-3, 4),
    initial=parfc.read_initial("table.csv", columns=("x", "u")),
    diffusivity="1+x^2/9",
    velocity=np.sin,
    sink=0.1,
    tempering=0.5,
    reset=0.2,
    start=1,
    edges=("reflecting", "absorbing"),
    source=lambda t: t,
    source_at=0.5,
    start_time=1,
)
run = parfc.solve(
    medium,
    time=1,
    points=300,
    grid="uniform",
    preconditioner="multigrid",
    tolerance=1e-8,
    probe=[1, 0],
    observers=[lambda state: seen.append(state.probe_history[-1, 0])],
    output="run.nc",
    snapshots=2,
)
figures["medium"] = [*run.probes, seen[-1], run.mass, run.mass_added, run.mass_sunk, run.mass_exited_right]
with parfc.read_output("run.nc") as output:
    figures["output"] = [*output.t, *output.probe_x, *output.probe_u[-1], output.u[0, 150]]
    assert output.error_estimate == run.error_estimate > 0

free = parfc.solve(parfc.Problem(1, diffusivity=2), time=1, probe=[0], grid="graded", comm=world)
assert free.error_dominated_by in ("time", "space") and free.warnings == [] and free.solves > 0
assert free.error_estimate >= max(free.error_in_time, free.error_in_space) and free.advice is None
assert pickle.loads(pickle.dumps(free)).summary()["probes"] == free.probes
figures["free"] = [
    *free.probe([0, 3]),
    free.survival[-1],
    parfc.StableLaw(1, diffusivity=2)(np.ones(1), 1)[0],
]

mode = parfc.stationary(parfc.Problem(1.5, domain=(-1, 1)), probe=[0])
assert mode.kind == "slowest mode" and isinstance(mode, parfc.Result)
figures["mode"] = [mode.decay_rate, mode.rate_left, mode.rate_right, mode.rate_sink, *mode.probes]

leaving = parfc.exit_time(parfc.Problem(0.8, 0.5, domain=(-1, 2), sink=1), extrapolate=False, spacing=0.01)
assert (leaving.grid, leaving.unknowns, leaving.solves) == ("uniform", 299, 1) and leaving.error_estimate > 0
figures["exit"] = [
    leaving.mean_exit_time,
    leaving.probability_left,
    leaving.probability_right,
    leaving.probability_sink,
]

matrix = parfc.fractional_matrix(2, points=300, spacing=0.1, diffusivity=3, tempering=0, scheme="high-order")
twin = matrix.duplicate(copy=True)
twin.scale(2)
twin.shift(1)
twin.axpy(0.5, matrix)
figures["matrix"] = [twin.norm(), *parfc.weights(1.5, 2, "high-order", start=-4)]

if world.rank == 0:
    keys = {
        "solve": sorted(run.summary()),
        "stationary": sorted(mode.summary()),
        "exit": sorted(leaving.summary()),
    }
    print(json.dumps({name: list(map(float, values)) for name, values in figures.items()} | {"keys": keys}))
