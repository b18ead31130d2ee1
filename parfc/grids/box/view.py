"""From a box's vector to values."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from parfc.equation.box_functions import check_values, holds, lenient_values, values_at
from parfc.equation.box_problem import BoxProblem
from parfc.equation.functions import Field, portable
from parfc.grids.axis import lagrange_weights
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.medium import Medium
from parfc.grids.box.spreading import spreading_functions
from parfc.grids.thinning import thin
from parfc.inputs.formula import AXES
from parfc.linear.vectors import summed
from parfc.parallel.collective import together
from parfc.parallel.runtime import MPI
from parfc.space import Line, View

ORDERS = (8, 4, 2)  # points along each axis that a place is interpolated from: the most that fit the region
_SIXTH_DIFFERENCE = np.array([1, -6, 15, -20, 15, -6, 1])  # the binomial coefficients of (1 - z)⁶
_PLACES = 2**9  # interpolated at a time, which bounds the memory


def strides_for(shape: Sequence[int], count: int | None) -> list[np.ndarray]:
    """The indices along each axis of at most ``count`` evenly spaced points, which lie about the middle."""
    stride = 1
    while count and math.prod(-(-n // stride) for n in shape) > count:
        stride += 1
    return [np.arange((n - 1) % stride // 2, n, stride) for n in shape]


class BoxView(View):
    x_kind = "lattice"
    initial_size = 0.0  # ∫|u| at the start, once that is made

    def __init__(self, problem: BoxProblem, lattice: Lattice, medium: Medium, comm: Any) -> None:
        self.lattice, self._comm, self._region = lattice, comm, problem.region
        self.has_cusps = medium.has_jumps
        self.rows = lattice.rows(comm.size, comm.rank)
        self.points, self.domain, self.owned = lattice.points, lattice.box, lattice.owned(self.rows)
        # K u is smooth where u is not, if all axes have the same K and it stands inside the derivatives.
        first, *others = spreading_functions(problem, lattice).values()
        self._function = None if others or problem.is_transposed else first
        self._strength = None if self._function is None else medium.spreading(problem, lattice)[0]

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {
            name: portable(getattr(self, name)) for name in ("_region", "_function")
        }

    def x(self, index: range | np.ndarray) -> np.ndarray:
        return np.stack(
            self.lattice.at(np.unravel_index(np.asarray(index, int), self.lattice.shape)), axis=-1
        )

    def index(self, x: np.ndarray) -> np.ndarray:
        nearest = [np.rint(axis.position(x[..., k])).astype(int) for k, axis in enumerate(self.lattice.axes)]
        return np.asarray(np.ravel_multi_index(nearest, self.lattice.shape, mode="clip"))

    def coordinates(self, own: bool) -> dict[str, np.ndarray]:
        rows = self.rows if own else range(self.lattice.shape[0])
        return dict(zip(AXES, map(np.ravel, self.lattice.at(self.lattice.indices(rows))), strict=False))

    def data_places(self) -> Iterator[tuple[int, Any]]:
        for part, rows in self.lattice.chunks(self.rows):
            yield self.owned.start + part.start, self.lattice.at(self.lattice.indices(rows))

    def u(self, vector: np.ndarray, time: float) -> np.ndarray:
        return vector.reshape(len(self.rows), *self.lattice.shape[1:])

    def lines(self, u: np.ndarray, sign: int) -> list[Line]:
        lines = []
        for k, axis in enumerate(self.lattice.axes):
            largest, others = np.full(axis.points, -np.inf), tuple(set(range(u.ndim)) - {k})
            largest[slice(None) if k else slice(self.rows.start, self.rows.stop)] = (
                u if sign > 0 else -u
            ).max(others, initial=-np.inf)
            self.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
            lines.append(Line(sign * largest, 0, axis.points, axis.x, MPI.COMM_SELF))
        return lines

    def stencils(self, places: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For some places (n, d) at a time: their numbers, and their points' indices and weights."""
        lattice, waiting = self.lattice, np.flatnonzero(holds(self._region, places.T))
        for order in ORDERS:
            unfit = [waiting[:0]]
            for some in np.split(waiting, range(_PLACES, len(waiting), _PLACES)):
                indices, weights = self._stencil(places[some], order)
                fits = np.broadcast_to(holds(self._region, lattice.at(indices)), weights.shape)
                flat = np.ravel_multi_index(np.broadcast_arrays(*indices), lattice.shape)
                flat, weights, fits = (
                    a.reshape(len(some), math.prod(a.shape[1:])) for a in (flat, weights, fits)
                )
                # The last order counts on u = 0 outside, and leaves out what would lie there.
                done = (fits | (weights == 0)).all(axis=1) | (order == ORDERS[-1])
                unfit.append(some[~done])
                yield some[done], flat[done], (weights * fits)[done]
            waiting = np.concatenate(unfit)

    def _stencil(self, places: np.ndarray, order: int) -> tuple[list[np.ndarray], np.ndarray]:
        """An open grid of indices for each place, and their weights: (n, order, order, ...)."""
        indices, weights = [], np.ones(())
        for k, axis in enumerate(self.lattice.axes):
            positions = axis.position(places[:, k])
            first, own = lagrange_weights(positions.clip(0, axis.points - 1), order, 0, axis.points)
            # Between the last point and a face, u falls to 0.
            own *= np.minimum(1 + positions, axis.points - positions).clip(0, 1)[:, None]
            shape = [len(places), *(own.shape[1] if other == k else 1 for other in range(places.shape[1]))]
            indices.append((first.astype(int)[:, None] + np.arange(own.shape[1])).reshape(shape))
            weights = weights * own.reshape(shape)
        return indices, weights

    def reader(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """This rank's rows, columns and values of the matrix that takes a vector to u at the places."""
        entries = []
        for numbers, index, weights in self.stencils(places):
            used = self.owns(index) & (weights != 0)
            entries.append((numbers[np.nonzero(used)[0]], index[used] - self.owned.start, weights[used]))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        if self._strength is not None:
            there = lenient_values(self._function, places.T)[rows]
            values *= np.divide(self._strength[columns], there, out=np.ones(len(rows)), where=there > 0)
        return rows, columns, values

    def values(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        with together(self.comm):
            rows, columns, weights = self.reader(places)
        return summed(np.bincount(rows, weights * vector[columns], len(places)).astype(float), self.comm)

    def sixth_differences(self, vector: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Σ |δ⁶ (K u)|/K over the axes, at the point nearest to each place. Collective."""
        smooth, shape = vector if self._strength is None else self._strength * vector, self.lattice.shape
        centres, total = (
            np.array(np.unravel_index(self.index(places), shape))[:, :, None],
            np.zeros(len(places)),
        )
        for step in np.eye(len(shape), dtype=int):
            index = np.ravel_multi_index(
                tuple(centres + step[:, None, None] * np.arange(-3, 4)), shape, "clip"
            )
            total += np.abs(self.at(smooth, index) @ _SIXTH_DIFFERENCE)
        there = 1 if self._strength is None else self.at(self._strength, self.index(places))
        return np.divide(total, there, out=np.zeros(len(places)), where=there > 0)

    def thinned(self, count: int, centres: Sequence[Any]) -> np.ndarray:
        each = int(count ** (1 / len(self.domain)))
        lines = [
            thin(axis.points, each, [axis.position(centre[k]) for centre in centres])
            for k, axis in enumerate(self.lattice.axes)
        ]
        return self._flat_index(lines)

    def saved(self, count: int, centres: Sequence[Any]) -> np.ndarray:
        return self._flat_index(strides_for(self.lattice.shape, count))

    def _flat_index(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        return np.ravel_multi_index(np.meshgrid(*lines, indexing="ij"), self.lattice.shape).ravel()

    def saved_coordinates(self, index: np.ndarray | None) -> dict[str, np.ndarray]:
        if index is None:
            return self.coordinates(own=False)
        return dict(zip(AXES, map(np.unique, self.x(index).T), strict=False))

    def error_norm(self, vector: np.ndarray, time: float, exact: Field) -> float:
        squares = 0.0
        with together(self.comm):
            for first, place in self.data_places():
                right = np.where(holds(self._region, place), values_at("exact", exact, place, time), 0)
                check_values("exact", right, place, time)
                errors = vector[first - self.owned.start :][: right.size] - right.ravel()
                squares += float(errors @ errors)
        return math.sqrt(self.lattice.cell * self.comm.allreduce(squares))
