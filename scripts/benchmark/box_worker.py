"""The measurements of two and three dimensions that worker.py runs."""

import math
import time
from functools import partial
from typing import Any
from unittest.mock import patch

import box_peers
import numpy as np
from harness import median_seconds

import parfc

ALPHA = 1.5
_SQUARE = ((-1, 1), (-1, 1))
_HOLES = "(x-0.4)^2+y^2>0.04 & (x+0.3)^2+(y-0.4)^2>0.01 & (x+0.3)^2+(y+0.4)^2>0.02"
# The problems whose iterations are counted, each with the identity and the factor of its matrix.
_PROBLEMS: dict[str, tuple[dict[str, Any], float, float]] = {
    "square": ({}, 0, 1),
    "disc": ({"region": "x^2+y^2<1"}, 0, 1),
    "holes": ({"region": f"x^2+y^2<1 & {_HOLES}"}, 0, 1),
    "jump": ({"diffusivity": "1+9*(x+0.3*y>0.1)"}, 1, 0.3),
    "swirl": ({"velocity": ("-x-5*y", "5*x-y"), "domain": ((-4, 4), (-4, 4))}, 1, 0.3),
}


def _matrix(shape: list[int], spacing: float) -> tuple[Any, np.ndarray]:
    """parfc's matrix, and its first column as the weights."""
    matrix = parfc.fractional_matrix(ALPHA, diffusivity=1, points=shape, spacing=spacing)
    x, y = matrix.createVecs()
    x.array[0] = 1
    matrix.mult(x, y)
    return matrix, y.array_r.reshape(shape).copy()


def box_products(shape: list[int]) -> dict[str, float]:
    """Nanoseconds a point for one product, once all the contestants are seen to agree."""
    matrix, weights = _matrix(shape, 1.0)
    x, y = matrix.createVecs()
    x.array[:] = values = np.random.default_rng(1).standard_normal(weights.size)
    matrix.mult(x, y)
    others = {"ducc0": box_peers.ducc_product(weights), "scipy.fft": box_peers.scipy_product(weights)}
    for name, product in others.items():
        if np.abs(product(values) - y.array_r).max() > 1e-12 * np.abs(y.array_r).max():
            raise ArithmeticError(f"{name} and parfc's product disagree")
    work = {"parfc": partial(matrix.mult, x, y)} | {name: partial(f, values) for name, f in others.items()}
    return {name: 1e9 * seconds / weights.size for name, seconds in median_seconds(work, 3).items()}


def box_in_time(points: int) -> dict[str, float]:
    edge, duration, runs = (points + 1) / 16, 1.0, []
    problem = parfc.Problem(ALPHA, diffusivity=1, domain=[(-edge, edge)] * 2, initial="exp(-x^2-y^2)")
    whole = median_seconds({"": lambda: runs.append(parfc.solve(problem, points=points, time=duration))}, 3)[
        ""
    ]
    result, weights, begun = runs[-1], _matrix([points] * 2, 1 / 8)[1], time.perf_counter()
    theirs, products = box_peers.exponential(
        weights, np.exp(-(result.x[:, None] ** 2) - result.y**2), duration
    )
    # The peer lacks the rate at the edges, which matters only near them.
    middle = (slice(points // 4, -(points // 4)),) * 2
    return {
        "peer": time.perf_counter() - begun,
        "products": products,
        "seconds": float(np.median([run.solve_seconds for run in runs[1:]])),
        "whole": whole,
        "solves": result.solves,
        "difference": np.abs(theirs.reshape(result.u.shape) - result.u)[middle].max() / result.u.max(),
    }


def _exit_without_estimate(problem: Any, points: int) -> None:
    with patch("parfc.questions.exit_time.verdict", lambda *_: None):
        parfc.exit_time(problem, points=points)


def box_disc(points: int) -> dict[str, float]:
    problem = parfc.Problem(ALPHA, diffusivity=1, domain=_SQUARE, region="x^2+y^2<1")
    x, weights = np.linspace(-1, 1, points + 2)[1:-1], _matrix([points] * 2, 2 / (points + 1))[1]
    ours, theirs = [], []
    work: dict[str, Any] = {
        "seconds": partial(_exit_without_estimate, problem, points),
        "whole": lambda: ours.append(parfc.mean_exit_time(problem, points=points)),
        "peer": lambda: theirs.append(box_peers.exit_times(weights, x[:, None] ** 2 + x**2 < 1, ALPHA, 1e-8)),
    }
    seconds, exact = median_seconds(work, 1), 1 / (2**ALPHA * math.gamma(1 + ALPHA / 2) ** 2)
    times, iterations = theirs[0]
    errors = {
        "error": abs(ours[0] / exact - 1),
        "peer_error": abs(times[points // 2, points // 2] / exact - 1),
    }
    return seconds | errors | {"iterations": iterations}


def _prepared(problem: Any, points: Any) -> Any:
    from parfc.linear.options import UserOptions
    from parfc.options import Options
    from parfc.parallel.runtime import MPI
    from parfc.planning.plan import Question
    from parfc.questions.prepare import Request, prepare

    petsc, options = UserOptions({"ksp_rtol": 1e-10}), Options(points=points)
    return prepare(
        Request(
            question=Question.EXIT_TIME, problem=problem, options=options, petsc=petsc, comm=MPI.COMM_WORLD
        )
    )


def box_iterations(name: str, points: int) -> list[int]:
    (terms, identity, factor), counts = _PROBLEMS[name], []
    usual: dict[str, Any] = {"diffusivity": 1, "domain": _SQUARE}
    for alpha in (0.6 if identity else 0.5, 1.2, 1.9):
        with _prepared(parfc.Problem(alpha, **usual | terms), points) as run:
            (solver := run.solver()).shift(identity, factor)
            ones = run.space.everywhere()
            counts.append(solver.solve(ones, np.zeros(len(ones)), False, name))
    return counts


def box_traffic(shape: list[int]) -> dict[str, tuple[float, int]]:
    """Counted from the tiles that the slabs exchange, on the way out and back."""
    from parfc.grids.box.slabs import Slabs

    tiles, sizes = Slabs.tiles, list[int]()

    def counted(slabs: Any) -> Any:
        for turn, tile in tiles(slabs):
            sizes.append(tile.nbytes)
            yield turn, tile

    Slabs.tiles, found = counted, {}  # type: ignore[method-assign, assignment]
    with _prepared(parfc.Problem(ALPHA, domain=[(-1, 1)] * len(shape)), shape) as run:
        (solver := run.solver()).shift(1, 1)
        x, y = solver.matrix.createVecs()
        for name, apply in (("product", solver.matrix.mult), ("sine", solver.ksp.getPC().apply)):
            sizes.clear()
            apply(x, y)
            found[name] = 2 * sum(sizes) / run.space.size, 2 * len(sizes)
    return found


TASKS = [box_products, box_in_time, box_disc, box_iterations, box_traffic]
