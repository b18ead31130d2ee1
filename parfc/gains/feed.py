"""What is added to u_t whatever u is: the source q, and g b for the value g beyond each inlet.

What enters by an inlet and what leaves by it both grow without bound as the spacing shrinks. So only their
difference is counted, as that edge's loss.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from parfc.errors import InputError, SolveError
from parfc.linear.vectors import combine, summed
from parfc.parallel.collective import together
from parfc.parallel.runtime import PETSc
from parfc.planning.plan import Plan
from parfc.space import Space


@contextmanager
def evaluating(space: Space, has_begun: bool) -> Iterator[None]:
    """Surrounds users' functions. Once a run has begun, a bad value is no longer bad input. Collective."""
    with together(space.comm):
        try:
            yield
        except InputError as error:
            raise SolveError(str(error)) if has_begun else error from None


class Feed:
    """A *level* is the value beyond an inlet, and *rates* are those of a history's flows. Collective."""

    def __init__(self, plan: Plan, space: Space) -> None:
        self._problem, self._space, self.inlets = plan.problem, space, space.inlets()
        self._rates = np.zeros((len(self.inlets), plan.first_probe))  # for a unit level at each inlet
        for row, inlet in zip(self._rates, self.inlets, strict=True):
            row[:-1] = inlet.rates(space.local_mass(inlet.vector), plan.first_probe)[1:]
        if self.inlets:
            summed(self._rates, space.comm)
        self._q, self._q_at = np.zeros(0), np.nan
        self._event = PETSc.Log.Event("ParfcSource")

    def rates(self, levels: np.ndarray, added: float = 0.0) -> np.ndarray:
        """The rates at these levels, where the source adds so much."""
        rates = levels @ self._rates
        rates[-1] = added
        return rates

    def net(self, trace: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The trace, less what enters at these levels."""
        if self.inlets:
            trace = trace.copy()
            trace[1 : self._rates.shape[1]] += self.rates(levels)[:-1]
        return trace

    def levels(self, time: float) -> np.ndarray:
        if not self.inlets:
            return np.zeros(0)
        with evaluating(self._space, time > 0):
            return self._problem.inlet_values(time)

    def add_inlets(self, levels: np.ndarray, out: np.ndarray) -> None:
        if self.inlets:
            combine(out, 1, zip(levels, (inlet.vector for inlet in self.inlets), strict=True))

    def fill(
        self, weighted_times: Iterable[tuple[float, float]], out: np.ndarray, has_begun: bool
    ) -> np.ndarray:
        """out = Σ weight × the feed at each time. Returns the same sum of the rates."""
        space, levels, out[:] = self._space, np.zeros(len(self.inlets)), 0
        with self._event, evaluating(space, has_begun):
            for time, weight in weighted_times:
                if self._problem.source:
                    combine(out, 1, [(weight, self._source_at(time))])
                if self.inlets:
                    levels += weight * self._problem.inlet_values(time)
            added = np.array([space.local_mass(out)])
        self.add_inlets(levels, out)
        return self.rates(levels, summed(added, space.comm)[0])

    def _source_at(self, time: float) -> np.ndarray:
        """The last q is kept, since steps ask for the time at which they meet twice in a row."""
        if time != self._q_at:
            self._q = self._q if len(self._q) else np.zeros(self._space.size)
            self._space.source(time, self._q)
            self._q_at = time
        return self._q
