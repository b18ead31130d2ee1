"""The free-space solution from a point mass: a stable law. Independent of scipy.stats and its settings."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parfc.equation.arguments import check_beta
from parfc.errors import finite, positive
from parfc.laws.zolotarev import HalfLaw
from parfc.schemes import high_order
from parfc.schemes.records import check_alpha, cosine, skew

_PARAMETERS = ("alpha", "beta", "coefficient", "velocity", "start", "diffusivity")
_NEAR_ONE = 1e-4  # of α; tuned between the steepness of Zolotarev's integrand and the interpolation's error


@dataclass(frozen=True)
class StableLaw:
    """``law(x, t)`` is the density S1(α, β, ``scale(t)``, ``location(t)``) of Nolan and of SciPy."""

    alpha: float
    beta: float = 0.0
    coefficient: float = 1.0
    velocity: float = 0.0
    start: float = 0.0
    diffusivity: float | None = None  # K, instead of the coefficient

    label = "stable"

    def __post_init__(self) -> None:
        check_alpha(self.alpha, self.diffusivity is not None)
        check_beta(self.beta, self.alpha)
        if self.diffusivity is not None:
            positive("diffusivity", self.diffusivity)
        positive("coefficient", self.coefficient)
        finite("velocity", self.velocity)
        finite("start", self.start)

    @classmethod
    def of(cls, problem: Any) -> StableLaw:
        """The law for a Problem, or for the dict of parameters in an output file."""
        values = problem if isinstance(problem, dict) else vars(problem)
        return cls(**{name: values[name] for name in _PARAMETERS if values.get(name) is not None})

    @property
    def _strength(self) -> float:
        return self.diffusivity or self.coefficient * cosine(self.alpha)

    def scale(self, t: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.power(self._strength * t, 1 / self.alpha))

    def location(self, t: float) -> float:
        return self.start + self.velocity * t

    def s0_location(self, t: float) -> float:
        """The location in Nolan's S0 form, which lies within about one scale of the peak."""
        return self.location(t) + (skew(self.alpha, self.beta) * self.scale(t) if self.beta else 0)

    @property
    def modulus(self) -> float:
        """c, where (c D t)^(1/α) is the unit of Zolotarev's variable z."""
        return math.hypot(math.cos(math.pi * self.alpha / 2), self.beta * math.sin(math.pi * self.alpha / 2))

    @property
    def positivity(self) -> float:
        """ρ, the probability of lying to the right of ``location``."""
        return self.halves[1].positivity

    @cached_property
    def halves(self) -> dict[int, HalfLaw]:
        return {side: HalfLaw(self.alpha, side * self.beta) for side in (-1, 1)}

    def log_unit(self, t: float) -> float:
        return (
            math.log(math.hypot(1, skew(self.alpha, self.beta)) * self._strength * positive("t", t))
            / self.alpha
        )

    def __call__(self, x: ArrayLike, t: float) -> np.ndarray:
        offset, log_unit = np.asarray(x, dtype=float) - self.location(t), self.log_unit(t)
        if self.alpha == 2:
            return np.exp(-((offset / self.scale(t)) ** 2) / 4) / (2 * math.sqrt(math.pi) * self.scale(t))
        if abs(self.alpha - 1) < _NEAR_ONE:
            return self._near_one(offset / self.scale(t) - skew(self.alpha, self.beta)) / self.scale(t)
        density = np.zeros(offset.shape)
        for side, half in self.halves.items():
            here = side * offset > 0
            distance = np.abs(offset[here])
            if self.alpha == 0.5 and side * self.beta == 1:
                inverse = math.exp(log_unit) / distance  # the Lévy–Smirnov law
                density[here] = np.sqrt(inverse / (4 * np.pi)) * np.exp(-inverse / 4) / distance
            else:
                density[here] = half.weighted_density(np.log(distance) - log_unit) / distance
        if (offset == 0).any():
            density[offset == 0] = self.halves[1].density_at_zero() * np.exp(-log_unit)
        return density

    def _near_one(self, z: np.ndarray) -> np.ndarray:
        """The density near α = 1, where Zolotarev's integrand is too steep.

        In the S0 form the law is smooth in α, so it is interpolated.
        """
        if self.alpha == 1:
            return 1 / (np.pi * (1 + z**2))
        nodes = 1 + _NEAR_ONE * np.array([-4, -2, 2, 4])
        laws = [StableLaw(alpha, self.beta, diffusivity=1) for alpha in nodes.tolist()]
        logs = [np.log(law(z + law.s0_location(1), 1) + 1e-300) for law in laws]
        weights = [
            np.prod((self.alpha - np.delete(nodes, k)) / (node - np.delete(nodes, k)))
            for k, node in enumerate(nodes)
        ]
        # A logarithm near that of the guard above, -691, must not be interpolated.
        return np.where(np.min(logs, axis=0) > -500, np.exp(np.tensordot(weights, logs, 1)), 0)

    def asymptote(self, x: ArrayLike, t: float) -> np.ndarray:
        """The leading term of both tails, (1 ± β)/2 · α D t |x|^(-1-α) / |Γ(1-α)|."""
        offset = np.asarray(x, dtype=float) - self.location(t)
        strength = -high_order.density(self.alpha) * self._strength * t
        return (1 + self.beta * np.sign(offset)) / 2 * strength * np.abs(offset) ** (-1 - self.alpha)
