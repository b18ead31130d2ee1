"""Where within a Crank–Nicolson step the source is taken."""

import numpy as np

from parfc.equation.polynomials import WEIGHTS, gauss_nodes
from parfc.planning.plan import Plan


class SourceRule:
    """The user's rule, or Gauss's between the source's own features where that rule would miss them."""

    def __init__(self, plan: Plan) -> None:
        self._tau, self._name, self._survey = (
            plan.time_step,
            plan.options.source_rule,
            plan.features.source_times,
        )
        survey = self._survey
        self._is_rough_in_time = survey is not None and (
            len(survey.breaks) or survey.widths.min() < self._tau / 2
        )

    def between(self, start: float, stop: float) -> list[tuple[float, float]]:
        """Places in steps, with their weights in the mean of q between two steps."""
        survey = self._survey
        if survey is not None and self._is_rough_in_time:
            span = np.array([start, stop]) * self._tau
            cuts, slack = survey.cut(span), 1e-9 * self._tau
            first, last = np.searchsorted(survey.edges, span + np.array([slack, -slack]))
            narrow = (survey.widths[first - 1 : last] < self._tau / 2) & (survey.sizes[first - 1 : last] > 0)
            if narrow.any() or ((survey.breaks > span[0] - slack) & (survey.breaks < span[1] + slack)).any():
                # A switch or a short pulse would fall between the usual places.
                nodes, weights = (
                    gauss_nodes(cuts[:-1], cuts[1:]) / self._tau,
                    np.outer(np.diff(cuts), WEIGHTS),
                )
                return list(
                    zip(nodes.ravel().tolist(), (weights / weights.sum()).ravel().tolist(), strict=True)
                )
        if stop - start < 1:
            return [(stop, 1.0)]
        return [(start, 0.5), (stop, 0.5)] if self._name == "trapezoid" else [(start + 0.5, 1.0)]
