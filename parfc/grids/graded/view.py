"""Values on the graded grid: anywhere, and at points that are dense enough to interpolate and integrate."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from parfc.equation.functions import Field, evaluate
from parfc.grids.graded.medium import Medium
from parfc.grids.graded.mesh import Mesh
from parfc.grids.graded.polynomials import FEWEST_DEGREE
from parfc.grids.graded.walls import LAYER_POINTS, Walls, across_layers
from parfc.parallel.collective import from_root
from parfc.space import View

# The points that show u. Tuned: more make interpolation and sums over them better, and the files larger.
_FEWEST_IN_A_CELL, _MOST_IN_A_CELL, _MOST_POINTS = 48, 1024, 250_000
BLIND_POINTS = 24  # spacings from an edge in which nothing is extrapolated; tuned to clear the stencils
_CACHES = "_shown_rows", "_last_rows"
MOST_SNAPSHOTS = 2**14  # so many share 0.5 GB with 4096 points each, and fewer have more


def shown_points(mesh: Mesh, importance: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, int]:
    """The places at which u is shown, and how many times fewer they are than they should be.

    The cells hold these shares of the peak or of the mass, and have one of the ascending shifts at each
    snapshot. The spacings are powers of 2, so that the points of different shifts coincide.
    """
    edges, thinning = mesh.edges.clip(*mesh.trusted), 1
    counts = np.clip(_MOST_IN_A_CELL * np.sqrt(importance), _FEWEST_IN_A_CELL, _MOST_IN_A_CELL)
    steps = 2.0 ** np.floor(
        np.log2(np.diff(mesh.edges) / np.minimum(counts, np.array(mesh.sizes, float)) + 1e-300)
    )
    steps = np.maximum(steps, np.spacing(np.abs(edges[1:])))  # far out, a small cell's ends may coincide
    while True:
        firsts = np.ceil(np.add.outer(edges[:-1], np.unique(shifts)) / steps[:, None])  # (cells, shifts)
        runs = np.minimum(np.diff(firsts, append=np.inf), np.round(np.diff(edges) / steps)[:, None]).astype(
            int
        )
        if runs.sum() <= min(_MOST_POINTS, MOST_SNAPSHOTS**2 / 4 / len(shifts)):
            break
        steps, thinning = 2 * steps, 2 * thinning
    within = np.arange(runs.sum()) - np.repeat(np.cumsum(runs) - runs.ravel(), runs.ravel())
    x = np.unique((np.repeat(firsts, runs.ravel()) + within) * np.repeat(steps, runs.sum(axis=1)))
    return x[(x > mesh.trusted[0] + shifts[0]) & (x < mesh.trusted[1] + shifts[-1])], thinning


class GradedView(View):
    """The view of the graded grid. Rank 0 has all the points, and the cells move with ``frame_velocity``."""

    x_kind = "samples"
    _last_rows: tuple[np.ndarray, Any] = np.full(1, np.nan), None  # with their places

    def __init__(
        self,
        mesh: Mesh,
        parts: list[tuple[Medium, float]],
        x: np.ndarray,
        domain: tuple[float, float],
        walls: Walls,
        frame_velocity: float,
        comm: Any,
    ) -> None:
        self._mesh, self._parts, self._x, self._walls = mesh, parts, x, walls
        self.domain, self._frame_velocity, self._comm = domain, frame_velocity, comm
        self.points = len(x)
        self.owned = range(self.points if comm.rank else 0, self.points)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name not in _CACHES}

    def x(self, index: range | np.ndarray) -> np.ndarray:
        return self._x[slice(index.start, index.stop) if isinstance(index, range) else index]

    def index(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted((self._x[1:] + self._x[:-1]) / 2, x)

    def data_places(self) -> Iterator[tuple[int, np.ndarray]]:
        """A few places in each cell, evenly, so that all processors round alike."""
        if self._parts:
            edges, shares = self._mesh.edges, (np.arange(FEWEST_DEGREE) + 0.5) / FEWEST_DEGREE
            yield 0, (edges[:-1, None] + np.outer(np.diff(edges), shares)).ravel()

    def u(self, vector: np.ndarray, time: float) -> np.ndarray:
        if not self.owned:
            return np.zeros(0)
        return self.evaluate(vector, time, self._x) if self._frame_velocity else self._shown_rows @ vector

    @cached_property
    def _shown_rows(self) -> sparse.csr_array:
        return self._rows(self._x)

    def values(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        return from_root(self.comm, lambda: self.evaluate(vector, time, places))

    def evaluate(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        """u at these places, on rank 0.

        Beyond the last trusted cell a tail goes on as the power that it has there.
        """
        mesh, x = self._mesh, places - self._frame_velocity * time
        inside, (last_places, rows) = x.clip(*mesh.trusted), self._last_rows
        if not np.array_equal(inside, last_places):
            rows = self._rows(inside)
            # A station is asked for at many times, and its row costs far more than its product.
            self._last_rows = (inside, rows) if len(inside) <= _MOST_IN_A_CELL else self._last_rows
        values = rows @ (vector := vector[: rows.shape[1]])  # a trial's goes on with its control
        for side in mesh.open_sides:
            if (beyond := side * x > side * (end := mesh.trusted[side > 0])).any():
                nearer, last = self._rows(np.array([(mesh.anchor + end) / 2, end])) @ vector
                power = math.log2(last / nearer) if last * nearer > 0 else -math.inf
                values[beyond] = last * ((x[beyond] - mesh.anchor) / (end - mesh.anchor)) ** min(power, 0)
        return values

    def _rows(self, x: np.ndarray) -> sparse.csr_array:
        """The matrix from a vector to u at x, within the trusted cells."""
        layer = LAYER_POINTS * self._mesh.spacing
        return across_layers(self._lattice_rows, x, self._walls, layer, layer)

    def _lattice_rows(self, x: np.ndarray) -> sparse.csr_array:
        # In the last few points the lattices differ in kind and not by O(h), so the finest stands alone.
        alone = np.abs(np.subtract.outer(x, self.domain)).min(axis=1) < BLIND_POINTS * self._mesh.spacing
        blocks = [
            sparse.diags_array(np.where(alone, float(k == 0), share)) @ medium.rows(x)
            for k, (medium, share) in enumerate(self._parts)
        ]
        return sparse.hstack(blocks, "csr")

    def thinned(self, count: int, centres: Sequence[float]) -> np.ndarray:
        return np.unique(np.linspace(0, self.points - 1, count).round().astype(np.int64))

    def error_norm(self, vector: np.ndarray, time: float, exact: Field) -> float:
        def on_root() -> float:
            cells = self._parts[0][0].cells
            trusted = (cells.x > self._mesh.trusted[0]) & (cells.x < self._mesh.trusted[1])
            x = cells.x[trusted] + self._frame_velocity * time
            errors = self.evaluate(vector, time, x) - evaluate("exact", exact, x, time)
            return math.sqrt(errors**2 @ cells.weights[trusted])

        return from_root(self.comm, on_root)
