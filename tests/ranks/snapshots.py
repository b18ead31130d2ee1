"""The snapshots of a distributed run, on each rank alone, against those of a run on one rank."""

import warnings

import numpy as np
from mpi4py import MPI

import parfc

warnings.simplefilter("ignore")
problem = parfc.Problem(1.5, 0.5, domain=(-9, 9))
# On 100 points the third rank has none, and on the graded grid only the first has any.
for options in ({"points": 100}, {"points": 999, "output_points": 50}, {"tolerance": 0.1}):
    shared, alone = (
        parfc.solve(problem, time=1, steps=4, snapshots=2, comm=comm, **options)
        for comm in (None, MPI.COMM_SELF)
    )
    for mine, expected in zip(shared.snapshots, alone.snapshots, strict=True):
        np.testing.assert_allclose(mine, expected, atol=1e-8)
    assert any("others wait" in note for note in shared.notes) == (options.get("points") != 999)
    if MPI.COMM_WORLD.rank == 2:
        assert "3 rank" in repr(shared)
print("checked")
