"""Multigrid on however many ranks this is started: its parts against dense matrices, and its iterations."""

import warnings
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

import parfc
from parfc.grids.uniform import smoother
from parfc.grids.uniform.transfer import Transfer
from parfc.linear.options import UserOptions
from parfc.options import Options
from parfc.parallel.runtime import MPI
from parfc.planning.plan import Question
from parfc.questions.prepare import Request, prepare

warnings.simplefilter("ignore")
world, ROUGH = MPI.COMM_WORLD, {"velocity": "sin(x)", "coefficient": "1+9*(x>0)"}
# The terms, the scheme, and the matrix as multiples of I and L.
HARD = [
    ({"alpha": 0.99, "beta": 1, "velocity": "-x"}, None, (1, 5)),
    ({"alpha": 0.1, **ROUGH, "sink": "x^2", "edges": "reflecting", "reset": 1}, "third-order", (0, 1)),
    ({"alpha": 1.5, "beta": 0.3, "coefficient": "1+1e6*(sin(x)>0)"}, None, (1, 1e-6)),
    ({"alpha": 1.6, "beta": 1, **ROUGH, "tempering": 30}, None, (1, 0.5)),
    ({"alpha": 2, "diffusivity": "2+sin(9*x)", "velocity": "1000*cos(x)"}, "high-order", (1, 0.05)),
]
# Nearly singular steady systems on (-1, 1), with their points.
WELLS = [
    ({"alpha": 2, "diffusivity": 0.02, "velocity": "-x"}, 400),
    ({"alpha": 2, "diffusivity": 0.011, "velocity": "-sin(9*x)"}, 1500),
    ({"alpha": 1.5, "diffusivity": 0.17, "tempering": 30, "velocity": "-x"}, 1000),
    ({"alpha": 0.7, "velocity": "-x", "sink": "1e-9*(1+x^2)", "edges": "reflecting"}, 1000),
]


@contextmanager
def prepared(terms, points, scheme=None, domain=(-5, 5), **petsc_options):
    request = Request(
        question=Question.EVOLUTION,
        problem=parfc.Problem(**terms, domain=domain, initial="exp(-x^2)"),
        options=Options(time=1, steps=1, points=points, scheme=scheme),
        petsc=UserOptions({"ksp_rtol": 1e-8, **petsc_options}),
        comm=world,
    )
    with prepare(request) as run:
        yield run


def whole(part):
    return np.concatenate(world.allgather(part))


def check_transfer(points, edges):
    """Against np.interp on the two lattices. The last rank's points may all lie beyond the coarse ones."""
    with prepared({"alpha": 1.5, "coefficient": "2+sin(x)", "edges": edges}, points) as run:
        fine = run.space.operator
        transfer, x, strength = Transfer(fine), fine.axis.x(range(points)), whole(fine.fields.weights[0])
        count, ends = transfer.axis.points, float(edges == "reflecting")
        hats = np.vstack([ends * np.eye(count)[0], np.eye(count), ends * np.eye(count)[-1]])
        linear = np.array([np.interp(x, transfer.axis.x(range(-1, count + 1)), hat) for hat in hats.T]).T
        harmonic = linear.sum(axis=0) / (linear.T @ (1 / strength))
        np.testing.assert_allclose(whole(transfer.fields.weights[0]), harmonic, rtol=1e-10)
        for weighted, expected in ((True, linear * harmonic / strength[:, None]), (False, linear / 4)):
            matrix = transfer.matrix(weighted)
            for multiply, dense, vectors in (
                (matrix.mult, expected, matrix.createVecs()),
                (matrix.multTranspose, expected.T, matrix.createVecs()[::-1]),
            ):
                given, image = vectors
                given.array[:] = np.cos(np.arange(*given.getOwnershipRange()))
                multiply(given, image)
                np.testing.assert_allclose(whole(image.array_r), dense @ whole(given.array_r), atol=1e-10)
                given.destroy()
                image.destroy()
            matrix.destroy()


def check_smoother(points):
    """It nearly inverts the matrix on short waves, across the cuts too, and its transpose is exact."""
    with prepared({"alpha": 0.7, "beta": 0.5, **ROUGH}, points) as run:
        operator = run.space.operator
        solve, dense, mine = smoother.BandedSolve(operator, 1, 1), operator.dense(1, 1), operator.owned
    wave, other = np.cos(np.arange(points)), np.sin(np.arange(points) ** 2)
    found, back = np.empty((2, len(mine)))
    solve.apply((dense @ wave)[mine], found)
    solve.apply(other[mine], back, transpose=True)
    assert np.abs(whole(found) - wave).max() < 0.1
    np.testing.assert_allclose(other @ whole(found), whole(back) @ dense @ wave, rtol=1e-10)


def check_iterations(terms, scheme, shift, kind):
    with prepared(terms, 3001, scheme, ksp_type=kind) as run:
        solver, b = run.solver(), run.space.initial()
        solver.shift(*shift)
        iterations = solver.solve(b, np.zeros(len(b)), False, "a test")
    assert iterations <= 10, (terms, kind, iterations)


def check_well(terms, points):
    """The true residual is no larger than rounding in the product makes it."""
    with prepared(terms, points, domain=(-1, 1)) as run:
        solver, b, dense = run.solver(), run.space.initial(), run.space.operator.dense(0, 1)
        solver.shift(0, 1)
        solver.solve(b, x := np.zeros(len(b)), False, "a test")
    b, x = whole(b), whole(x)
    rounding = np.finfo(float).eps * np.linalg.norm(np.abs(dense) @ np.abs(x))
    assert np.linalg.norm(dense @ x - b) < 10 * rounding, (terms, np.linalg.norm(dense @ x - b) / rounding)


for case in WELLS:
    check_well(*case)
with patch.object(smoother, "_PATCH", 256):  # so that every rank has cuts of its own
    for points, edges in ((130, "reflecting"), (129, "absorbing"), (403, "reflecting")):
        check_transfer(points, edges)
    for points in (129, 1000):
        check_smoother(points)
    for case in HARD:
        for kind in ("gmres", "bicg"):
            check_iterations(*case, kind)
    for case in WELLS:
        check_well(*case)
if world.rank == 0:
    print("checked")
