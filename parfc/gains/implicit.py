"""A reaction as the nonlinear term of an implicit step."""

from collections.abc import Sequence

import numpy as np

from parfc.gains.reaction import Reaction


class Implicit:
    """N(x) = Σ weight × f(u + θ (x - u), t) + linear × x, over the (weight, θ, t) of a rule. Collective."""

    def __init__(
        self,
        reaction: Reaction,
        u: np.ndarray,
        rule: Sequence[tuple[float, float, float]],
        tolerance: float,
        linear: float = 0.0,
    ) -> None:
        self._reaction, self._u, self._tolerance, self._linear = (
            reaction,
            reaction.to_values(u),
            tolerance,
            linear,
        )
        self._rule, self._time = [part for part in rule if part[1]], rule[-1][2]
        reaction.look_at(self._u)
        self._known = sum(weight * reaction(self._u, time) for weight, theta, time in rule if not theta)
        self.slopes = np.zeros(len(self._u))  # of the sum, at the nodes

    def _stages(self, x: np.ndarray) -> list[np.ndarray]:
        change = self._reaction.to_values(x) - self._u
        return [self._u + theta * change for _, theta, _ in self._rule]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        pairs = zip(self._rule, self._stages(x), strict=True)
        total = self._known + sum(
            weight * self._reaction(values, time) for (weight, _, time), values in pairs
        )
        return self._reaction.to_vector(np.asarray(total)) + self._linear * x

    def linearise(self, x: np.ndarray) -> None:
        self.slopes[:], reaction = 0, self._reaction
        for (weight, theta, time), values in zip(self._rule, self._stages(x), strict=True):
            self.slopes += weight * theta * reaction.slopes(values, reaction(values, time), time)

    def derivative(self, change: np.ndarray, transpose: bool) -> np.ndarray:
        reaction, nodes = self._reaction, self._reaction.nodes
        if transpose and nodes.to_values is not None:
            return (self.slopes * (change @ nodes.to_vector)) @ nodes.to_values + self._linear * change
        return reaction.to_vector(self.slopes * reaction.to_values(change)) + self._linear * change

    def relative(self, change: np.ndarray, x: np.ndarray) -> float:
        reaction = self._reaction
        sizes = reaction.sizes(
            np.maximum(np.abs(reaction.to_values(x)), np.abs(self._u)), self._time, self._tolerance
        )
        return reaction.largest(np.abs(reaction.to_values(change)) / sizes)
