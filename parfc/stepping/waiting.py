"""Any space with the immobile zones of equation/zones.py, as a space of longer vectors.

A vector has a row for u and one for each zone. A backward-Euler step of length γ takes one solve on the grid.
With d_j = γa_j/(1 + γa_j), d₀ = 1 and the capacity C = Σ c_j d_j, it is

    (I + (γ/C) L) x = Σ c_j d_j w_j / C,    w_j ← w_j + d_j (x - w_j).

The steps keep the balance of Σ c_j ∫w_j. Under Caputo's derivative the mass is ∫u instead, and each flow F
obeys ∂^γ F = its rate. So there the flows are further columns, the *books*, which wait as u does. Each rank
books its own share.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parfc.linear.method import Solver
from parfc.linear.vectors import add_rows, combine
from parfc.planning.plan import Plan
from parfc.space import MASS, Inlet, Keep, Nodes, Space, System
from parfc.stepping.history import ADDED

BOOKED = 2.0**-200  # the books are stored times this, so that no norm sees them


class Waiting(Space):
    """Each row is stored times √(c_j/c₀), which makes a symmetric L symmetric with the zones too.

    A trace is that of u with the balanced mass in place of its own, which follows the linear readings.
    """

    def __init__(self, plan: Plan, mobile: Space, count: int | None = None) -> None:
        assert plan.zones and plan.problem.waits
        self._plan, self.mobile, self.zones = plan, mobile, plan.zones
        self._is_caputo = plan.problem.waits.is_caputo
        self.capacities = np.array([self.zones.mobile, *self.zones.capacities])[:count]
        self.count = len(self.capacities)  # of the rows
        self._factors = np.sqrt(self.capacities / self.zones.mobile)
        self.width = mobile.size + plan.first_probe * self._is_caputo
        self.view, self.comm, self.linear_readings = mobile.view, mobile.comm, mobile.linear_readings + 1
        self.size, self.unknowns = self.count * self.width, self.count * mobile.unknowns
        if mobile.norm_weights is not None:
            row = np.append(mobile.norm_weights, np.ones(self.width - mobile.size))
            self.norm_weights = np.tile(row, self.count)

    def rows(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(self.count, len(vector) // self.count)

    def first_row(self) -> Waiting:
        """The space of that row alone, which is all that a source needs."""
        return Waiting(self._plan, self.mobile, 1)

    def _u(self, vector: np.ndarray) -> np.ndarray:
        return vector[: self.mobile.size]

    def weights(self, time: float) -> np.ndarray:
        """Each row's share of the capacity that takes part in this time."""
        return self.capacities * self.zones.shares(time) / self.zones.capacity(time)

    def mixed(self, weights: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The row Σ weight_j w_j, or one for each row of weights."""
        return weights / self._factors @ self.rows(vector)

    def felt(self, vector: np.ndarray, time: float) -> Iterator[np.ndarray]:
        """u, and then each w_j times its weight in this time."""
        shares = self.weights(time) / self._factors
        yield self._u(vector)
        yield from (
            share * self._u(row) for row, share in zip(self.rows(vector)[1:], shares[1:], strict=True)
        )

    def initial(self) -> np.ndarray:
        return self.starting_at(self.mobile.initial())

    def starting_at(self, u: np.ndarray) -> np.ndarray:
        """The zones start empty, or under Caputo's derivative equal to u."""
        vector = np.zeros(self.size)
        for row, factor in zip(
            self.rows(vector)[: None if self._is_caputo else 1], self._factors, strict=False
        ):
            np.multiply(u, factor, out=self._u(row))
        return vector

    # A step

    def mean(self, vector: np.ndarray, shift: float, out: np.ndarray) -> None:
        """The row from which the step of this length starts."""
        out[:] = 0
        add_rows(out, self.weights(shift) / self._factors, self.rows(vector))

    def book(self, row: np.ndarray, flows: np.ndarray) -> None:
        """Add flows, which every rank knows, to a row's books."""
        if self._is_caputo and self.comm.rank == 0:
            row[self.mobile.size :] += BOOKED * flows

    def follow(self, vector: np.ndarray, shift: float, x: np.ndarray, times: float = 1.0) -> None:
        """Move all rows so many times as far as the step does that takes u to the row x."""
        shares = times * self.zones.shares(shift)
        for row, share, factor in zip(
            self.rows(vector), shares.tolist(), self._factors.tolist(), strict=True
        ):
            combine(row, 1 - share, [(share * factor, x)])

    def renewed(
        self, vector: np.ndarray, kept: np.ndarray, gains: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The vector of the kept_j w_j + gains_j @ rows."""
        new = self._factors[:, None] * gains @ rows
        for row, share, old in zip(new, kept.tolist(), self.rows(vector), strict=True):
            combine(row, 1, [(share, old)])
        return new.ravel()

    def system(self, identity: float, factor: float, keep: Keep) -> System:
        raise TypeError("a solver takes the grid's own space, since the zones are eliminated")

    # What is added to c₀ u_t

    def _as_rate(self, vector: np.ndarray, flow: int | slice, rate: float | np.ndarray) -> np.ndarray:
        """Turn a vector whose u is such a term, with this rank's share of its rate, into its part of d/dt."""
        vector[self.mobile.size :] = 0
        if self._is_caputo:
            vector[self.mobile.size : self.width][flow] = BOOKED * rate
        vector[: self.width] /= self.zones.mobile
        return vector

    def _padded(self, u: np.ndarray) -> np.ndarray:
        self._u(vector := np.empty(self.size))[:] = u
        return vector

    def source(self, time: float, out: np.ndarray) -> None:
        self.mobile.source(time, q := self._u(out))
        self._as_rate(out, ADDED, self.mobile.local_mass(q))

    def inlets(self) -> list[Inlet]:
        def wrapped(inlet: Inlet) -> Inlet:
            rates = inlet.rates(self.mobile.local_mass(inlet.vector), self._plan.first_probe)[1:]
            vector = self._as_rate(self._padded(inlet.vector), slice(ADDED), rates)
            filled = math.sqrt(self.zones.capacity(self._plan.time) / self.zones.mobile)
            return replace(inlet, vector=vector, size=inlet.size * filled)

        return list(map(wrapped, self.mobile.inlets()))

    def nodes(self) -> Nodes:
        raise TypeError("a reaction takes the grid's own space, since it meets no zone")

    # Readings

    def total(self, vector: np.ndarray) -> np.ndarray:
        """The row Σ c_j w_j."""
        return self.mixed(self.capacities, vector)

    def local_mass(self, vector: np.ndarray) -> float:
        return self.mobile.local_mass(self._u(self.total(vector)))

    def trace(self, vector: np.ndarray) -> np.ndarray:
        return self.joined(self.mobile.trace(self._u(vector)), self.comm.allreduce(self.local_mass(vector)))

    def joined(self, trace: np.ndarray, mass: float) -> np.ndarray:
        """The trace of a vector, from that of its u and its balanced mass."""
        return np.concatenate(
            [[mass], trace[1 : self.linear_readings - 1], trace[:1], trace[self.linear_readings - 1 :]]
        )

    def _of_u(self, traces: np.ndarray) -> np.ndarray:
        own = np.delete(traces, self.linear_readings - 1, axis=1)
        own[:, MASS] = traces[:, self.linear_readings - 1]
        return own

    def readings(self, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
        own = self.mobile.readings(self._of_u(traces), times)
        readings = np.column_stack([own, own[:, MASS]])
        if not self._is_caputo:
            np.copyto(readings[:, MASS], traces[:, MASS], where=np.isfinite(own[:, MASS]))
        return readings

    def watch(self, vector: np.ndarray, shift: float) -> None:
        self.mobile.watch(self._u(vector), shift)

    def watched(self, traces: np.ndarray) -> np.ndarray:
        return self.mobile.watched(self._of_u(traces))

    def unwatched(self, vector: np.ndarray) -> float:
        return self.mobile.unwatched(self._u(vector))


class WaitingSolver:
    """The solves of a Waiting space, from those of its grid. Collective."""

    def __init__(self, plan: Plan, space: Waiting, solver: Solver) -> None:
        self._rates, self._space, self._solver, self.is_exact = plan.rates, space, solver, solver.is_exact
        self.slack = 1.0

    def shift(self, identity: float, factor: float) -> None:
        assert identity == 1, "zones belong to steps in time"
        self._shift, self._factor = factor, self._space.zones.response(factor)
        self._solver.shift(1, self._factor)

    def solve(self, b: np.ndarray, x: np.ndarray, guess: bool, what: str) -> int:
        self._space.mean(b, self._shift, mean := np.empty(self._space.width))
        row, iterations = self.solve_for_u(mean, what)
        x[:] = b
        self._space.follow(x, self._shift, row)
        return iterations

    def solve_for_u(self, mean: np.ndarray, what: str) -> tuple[np.ndarray, int]:
        """The first row of the solution, from the mean of the right-hand side; and the iterations."""
        space, row, size = self._space, np.zeros(len(mean)), self._space.mobile.size
        self._solver.slack = self.slack
        iterations = self._solver.solve(mean[:size], row[:size], False, what)
        if space.width > size:
            row[size:] = mean[size:]
            space.book(row, self._factor * np.append(space.mobile.trace(row[:size])[self._rates], 0))
        return row, iterations


def with_waits(plan: Plan, space: Space, solver: Solver) -> tuple[Space, Solver]:
    """The space and the solver on which a plan's steps are taken."""
    if not plan.zones:
        return space, solver
    return (waiting := Waiting(plan, space)), WaitingSolver(plan, waiting, solver)
