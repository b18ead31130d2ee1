"""How the force and the data go on beyond an open end, judged from the last six octaves of the cells."""

import numpy as np

from parfc.equation.functions import leniently, values_of
from parfc.errors import InputError
from parfc.planning.plan import Plan

_MARGIN = 1e-6  # by which two rates may differ and count as equal; a convention


class FarEnd:
    def __init__(self, plan: Plan, anchor: float, end: float, flow: int) -> None:
        """``flow`` is the sign of v in the matrix that is assembled."""
        self._plan, self._flow, self._distances = plan, flow, (end - anchor) * np.array([1 / 64, 1])
        self._x = anchor + self._distances
        # v/x, at which a force stretches the line. It doubles here if the force grows faster than x.
        self._near, self._far = values_of(plan.problem.velocity, self._x) / self._distances * flow

    @property
    def runs_away(self) -> bool:
        """Whether flights reach infinity in a finite time, and are gone."""
        return bool(self._far > 2 * self._near > 0)

    @property
    def squeezes(self) -> bool:
        """Whether a force that points inwards raises a level u as fast as the sink lowers it."""
        sink = values_of(self._plan.problem.sink, self._x[1:])[0]
        return self._flow > 0 and bool(-self._far > (1 - _MARGIN) * sink)

    @property
    def _pulls_from_infinity(self) -> bool:
        return self.squeezes and bool(self._far < 2 * self._near < 0)

    @property
    def keeps_a_level(self) -> bool:
        """Whether a level u stays finite here, for as long as the question asks."""
        is_for_ever = not (self._plan.time or self._plan.problem.reaction)
        return not (self.squeezes if is_for_ever else self._pulls_from_infinity)

    @property
    def is_endless(self) -> bool:
        """Whether the mass of the data in an octave hardly falls."""
        problem, sizes = self._plan.problem, np.zeros(2)
        if callable(problem.initial):
            sizes += np.abs(leniently(problem.initial, self._x))
        for time in (0, self._plan.time) if problem.source and problem.source_at is None else ():
            sizes += np.abs(leniently(problem.source, self._x, problem.clock + time))
        near, far = sizes * np.abs(self._distances)
        kinetics = self._plan.features.kinetics
        return bool(far > near / 2 or (kinetics and kinetics.is_endless))

    def refuse_an_infinite_inflow(self) -> None:
        if self._pulls_from_infinity and self.is_endless:
            raise InputError(
                "a force that grows faster than x would bring in an infinite mass at once: "
                "give data that decay, or a finite domain"
            )
