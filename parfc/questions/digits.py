"""Values of u in as many digits as mean something."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.questions.differences import regular_peak
from parfc.space import check_probes
from parfc.stepping.state import State

_FEWEST, _MOST = 4, 10  # digits: enough to compare two coarse runs, and to show the best of them
_MOST_NOISE = 1e-6  # of the peak, the default tolerance: a larger value is shown however coarse the run
_SIGNED = 1e-2  # of the peak: a minimum this far below 0 is the data's own, and no error


@dataclass(frozen=True)
class Digits:
    error: float  # as a share of the peak
    noise: float  # the level below which a value that is known only beside the peak cannot be told from 0
    is_signed: bool
    probes: list[tuple[Any, float]]  # each place, and the share of the noise that its value has

    @classmethod
    def of(cls, state: State, minimum: float, error: float | None) -> Digits:
        """The digits of a state that has this estimated error. Collective."""
        index, places = np.array([state.peak()]), check_probes(state.plan.options.probe, state.view.domain)
        peak = max(min(float(state.at_indices(index)[0]), regular_peak(state)), -minimum)
        is_signed, error = minimum < -_SIGNED * peak, error or 0.0
        # A power-law tail is right in relative terms, but not where u crosses 0.
        floors = state.plan.problem.tail_floors(np.sign(places - state.view.x(index)))
        floors = np.maximum(floors, _MOST_NOISE if is_signed else 0)
        probes = [
            (x, float(np.max(floor))) for x, floor in zip(state.plan.options.probe, floors, strict=True)
        ]
        return cls(error, min(error, _MOST_NOISE) * peak, is_signed, probes)

    def shown(self, u: float, floor: float = 0.0, most: int = _MOST) -> str:
        noise = self.noise * (1 if u < 0 and not self.is_signed else floor)
        if not u or not math.isfinite(u):
            return f"{u + 0.0:g}"
        if abs(u) <= noise:
            return f"0 to within {noise:.0e}"
        relative = max(self.error, noise / abs(u), 10.0**-_MOST)
        return f"{u:.{min(max(math.ceil(-math.log10(relative)) + 1, _FEWEST), most)}g}"
