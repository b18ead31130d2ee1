"""The exponential method with many zones, at little more than its cost without them.

A solve adds to each zone a multiple of its one new u. So the rows of all the vectors of an Arnoldi cycle lie
in the span of its first vector's rows and of its solves. With a nearly orthonormal basis Q of that span, a
vector is a small array of coefficients, and only Q is long.
"""

import numpy as np

from parfc.linear.arnoldi import Arnoldi, cycle_length
from parfc.linear.vectors import norm, summed
from parfc.planning.plan import Plan
from parfc.stepping.exponential import Exponential
from parfc.stepping.forcing import Forcing
from parfc.stepping.waiting import Waiting, WaitingSolver

_DEPENDENT = 1e-13  # of a row: a smaller remainder is rounding, and no new direction
_CHUNK = 2**11  # columns of Q that stay in cache


def is_packed(plan: Plan) -> bool:
    """A single zone is cheaper as it is."""
    return plan.rows > 2


class PackedArnoldi(Arnoldi):
    """Its ``vectors`` are on rank 0, with a row of coefficients and books for u and each zone. Collective."""

    def __init__(self, space: Waiting, cycle: int, most: int) -> None:
        self._space, self._used = space, 0
        self._q = np.zeros((space.count + cycle, space.mobile.size))
        # Q Qᵀ. Knowing how far it is from I saves a second pass of Gram and Schmidt's method.
        self._gram = np.eye(len(self._q))
        self.width = (len(self._q) + space.width - space.mobile.size) * (space.comm.rank == 0)
        super().__init__(space.count * self.width, cycle, most, space.comm)

    def pack(self, row: np.ndarray) -> np.ndarray:
        """The coefficients and the books of a row, which may add to Q. The row is overwritten."""
        (u, books), used, comm = np.split(row, [self._q.shape[1]]), self._used, self._comm
        coefficients, size, products = np.zeros(len(self._q)), norm(u, comm), np.zeros(used)
        overlaps = summed(self._q[:used] @ u, comm)
        coefficients[:used] = comm.bcast(np.linalg.solve(self._gram[:used, :used], overlaps))
        for part in self._chunks():
            u[part] -= coefficients[:used] @ self._q[:used, part]
            products += self._q[:used, part] @ u[part]
        if (remainder := norm(u, comm)) > _DEPENDENT * size:
            np.divide(u, remainder, out=self._q[used])
            self._gram[used, : used + 1] = np.append(summed(products, comm) / remainder, 1)
            self._gram[:used, used], coefficients[used], self._used = (
                self._gram[used, :used],
                remainder,
                used + 1,
            )
        return np.append(coefficients, summed(books, comm))[: self.width]

    def _chunks(self) -> list[slice]:
        size = self._q.shape[1]
        return [slice(start, min(start + _CHUNK, size)) for start in range(0, size, _CHUNK)]

    def add_unpacked(self, rows: np.ndarray, packed: np.ndarray) -> None:
        """rows += those that are packed here. Rank 0 gets all the books."""
        size, shares = self._q.shape[1], self._comm.bcast(packed[:, : self._used])
        for part in self._chunks():
            rows[:, part] += shares @ self._q[: self._used, part]
        if self.width:
            rows[:, size:] += packed[:, len(self._q) :]

    def begin(self, vector: np.ndarray, extra: np.ndarray, length: float) -> None:
        self._used = 0
        super().begin(
            np.concatenate([self.pack(row.copy()) for row in self._space.rows(vector)]), extra, length
        )

    def restart(self) -> None:
        """Q shrinks to the span of the one vector that goes on."""
        super().restart()
        first, count = self._space.rows(self.vectors[0]), self._space.count
        if self._used <= count:
            return
        turn, triangle = self._comm.bcast(np.linalg.qr(first[:, : self._used].T) if self.width else None)
        for part in self._chunks():
            self._q[:count, part] = turn.T @ self._q[: self._used, part]
        self._gram[:count, :count] = turn.T @ self._gram[: self._used, : self._used] @ turn
        if self.width:
            first[:, : len(self._q)] = np.pad(triangle.T, ((0, 0), (0, len(self._q) - count)))
        self._used = count

    def add_combination(self, target: np.ndarray, coefficients: np.ndarray) -> None:
        super().add_combination(packed := np.zeros(self.vectors.shape[1]), coefficients)
        self.add_unpacked(self._space.rows(target), self._space.rows(packed))


class PackedExponential(Exponential):
    _space: Waiting
    _arnoldi: PackedArnoldi
    solver: WaitingSolver
    _mean: np.ndarray  # the next solve's right-hand side, which ``_newest`` leaves for ``_resolvent``

    def _new_arnoldi(self) -> Arnoldi:
        cycle = (
            cycle_length(self._space.mobile.unknowns, self._plan.grid.has_dear_solves) * self._control.pace
        )
        return PackedArnoldi(self._space, cycle, self._control.most_solves)

    def _new_forcing(self) -> Forcing:
        return Forcing(self._plan, self._space.first_row())

    def _unpacked(self, *packed: np.ndarray) -> np.ndarray:
        self._arnoldi.add_unpacked(rows := np.zeros((len(packed), self._space.width)), np.array(packed))
        weights = self._space.norm_weights
        return rows if weights is None else rows / weights[: self._space.width]

    def _newest(self) -> tuple[np.ndarray, float]:
        space, packed = self._space, self._arnoldi.vectors[self._arnoldi.filled]
        space.mean(packed, self._shift, mean := np.zeros(self._arnoldi.width))
        # One pass over Q gives the next solve's right-hand side too.
        *rows, self._mean = self._unpacked(space.rows(packed)[0], space.total(packed), mean)
        u, total = (row[: space.mobile.size] for row in rows)
        mass = space.comm.allreduce(space.mobile.local_mass(total))
        return space.joined(space.mobile.trace(u), mass), space.mobile.unwatched(u)

    def _resolvent(self, vector: np.ndarray, extra: np.ndarray, out: np.ndarray) -> np.ndarray:
        space, zones, row = self._space, self._space.zones, self._mean
        if self._forcing:
            extra, added = self._forcing.resolve(extra, self._shift, np.zeros(space.width))
            row += zones.mobile / zones.capacity(self._shift) * added
        x, iterations = self.solver.solve_for_u(row, f"the step from t = {self.state.time:.6g}")
        self._solves, self._iterations = self._solves + 1, self._iterations + iterations
        if space.norm_weights is not None:
            x *= space.norm_weights[: space.width]
        out[:] = vector
        space.follow(out, self._shift, self._arnoldi.pack(x))
        return extra
