"""What follows from the terms of an equation on the line: its tails, its edges and where its mass goes."""

import math
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from parfc.equation.arguments import EDGES
from parfc.equation.functions import Coefficient, Profile, evaluate
from parfc.equation.waits import Waits
from parfc.schemes.records import cosine

FORMS = ("conservative", "nonconservative")
COEFFICIENTS = ("coefficient", "diffusivity", "velocity", "sink", "brownian")
MAKERS = {"from_form": "the nonconservative form", "reacted": "the reaction"}  # by their names in a summary

# Conventions, as shares of the peak: down to these a light tail, and a flank that is costly to follow, are
# held to relative accuracy.
_LIGHT_TAIL_FLOOR, _FLANK_FLOOR = 1e-6, 1e-2


class Traits:
    """The base of ``Problem``, which reads and checks these fields."""

    alpha: Any
    beta: Any
    domain: Any
    source: Any
    velocity: Any
    diffusivity: Any
    sink: Any
    tempering: Any
    reset: Any
    edges: Any
    brownian: Any
    form: Any
    outside: Any
    reaction: Any
    time_order: Any
    capacity: Any
    time_tempering: Any
    exchange: Any

    @property
    def waits(self) -> Waits | None:
        """None also where the arguments leave u_t as it is: at a capacity of 0, or Caputo's order 1."""
        if self.capacity == 0 or (self.capacity is None and self.time_order in (None, 1)):
            return None
        return Waits(self.time_order or 0.0, self.capacity or 0.0, self.time_tempering, self.exchange or 0.0)

    @property
    def mass_order(self) -> float:
        """The order of the mass's derivative that the rates of gain and loss add up to."""
        return waits.order if (waits := self.waits) and waits.is_caputo else 1.0

    def yields(self, duration: Any) -> Any:
        """The mass that a unit rate has added after this time."""
        return duration**self.mass_order / math.gamma(1 + self.mass_order)

    @property
    def alphas(self) -> tuple[float, ...]:
        """α along each axis."""
        return (self.alpha,)

    @property
    def betas(self) -> tuple[float, ...]:
        return (self.beta,)

    @property
    def temperings(self) -> tuple[float, float]:
        """λ of the jumps to the left and to the right."""
        return self.tempering if isinstance(self.tempering, tuple) else (self.tempering, self.tempering)

    @property
    def jump_sides(self) -> dict[int, float]:
        """The sides to which there are jumps, each with its λ."""
        pairs = zip((-1, 1), self.temperings, strict=True)
        return {side: own for side, own in pairs if -side not in self.betas and max(self.alphas) < 2}

    @property
    def is_skewed(self) -> bool:
        """Whether the jumps to the two sides differ."""
        return any(self.betas) or isinstance(self.tempering, tuple)

    def is_heavy(self, side: int) -> bool:
        """Whether the tail on this side is a power law."""
        return self.jump_sides.get(side) == 0

    @property
    def finite_edges(self) -> dict[int, float]:
        """The finite ends of the domain by side, where -1 is the left and 1 the right."""
        return {side: x for side, x in zip((-1, 1), self.domain, strict=True) if math.isfinite(x)}

    @property
    def walls(self) -> tuple[int, ...]:
        """The sides that reflect."""
        return tuple(side for side, edge in zip((-1, 1), self.edges, strict=True) if edge == EDGES[1])

    @property
    def exits(self) -> tuple[str, ...]:
        """The ways by which mass leaves, in the order of a reading's rates."""
        return "left", "right", "sink"

    @property
    def makers(self) -> tuple[str, ...]:
        """The terms that make or destroy mass at rates that follow from u.

        Their columns follow the exits'.
        """
        return tuple(compress(MAKERS, (self.is_transposed, self.reaction)))

    @property
    def inlets(self) -> dict[int, Any]:
        """The sides beyond which u is not 0, each with that value as a number or a function of t."""
        return {side: value for side, value in zip((-1, 1), self.outside, strict=True) if value}

    @property
    def is_fed(self) -> bool:
        """Whether anything is added that does not depend on u."""
        return bool(self.source or self.inlets)

    @property
    def has_gains(self) -> bool:
        """Whether a rate of loss may be negative."""
        return bool(self.inlets or self.makers)

    @property
    def only_loses(self) -> bool:
        """Whether u is the density of flights that were all there at the start."""
        return not (self.source or self.has_gains)

    @property
    def is_transposed(self) -> bool:
        """Whether the form makes a difference. L is then the transpose of one that conserves mass."""
        return self.form != FORMS[0] and bool(self.walls or self.varying.keys() - {"sink", "region"})

    @property
    def strength(self) -> Coefficient:
        """K, however it was given."""
        return self.strength_from(getattr(self, self.strength_name))

    @property
    def strength_name(self) -> str:
        return "coefficient" if self.diffusivity is None else "diffusivity"

    def strength_from(self, given: Coefficient) -> Coefficient:
        """K, if this were given under ``strength_name``."""
        factor = cosine(self.alpha) if self.diffusivity is None else 1.0
        return partial(_scaled, factor, self.strength_name, given) if callable(given) else factor * given

    @property
    def highest_order(self) -> float:
        """That of the derivative which rules on the shortest lengths."""
        return 2.0 if self.brownian else max(self.alphas)

    @property
    def leading_name(self) -> str:
        """The name of that derivative's coefficient, whose product with u is smoother than u."""
        return "brownian" if self.brownian else self.strength_name

    @property
    def leading(self) -> Coefficient:
        """That coefficient: κ, or else K."""
        return self.brownian or self.strength

    @property
    def varying(self) -> dict[str, Profile]:
        """The coefficients that depend on x."""
        return {name: value for name in (*COEFFICIENTS, "beta") if callable(value := getattr(self, name))}

    @property
    def is_stable_flight(self) -> bool:
        """Whether jumps and drift are all that act, and alike everywhere."""
        others = self.sink, self.tempering, self.reset, self.walls, self.brownian, self.inlets, self.reaction
        return not (self.varying or self.waits or any(others))

    @property
    def is_one_way(self) -> bool:
        """Whether mass moves in one direction only, so that no edge is felt upstream."""
        if (
            self.alpha >= 1
            or self.beta not in (-1, 1)
            or callable(self.velocity)
            or self.reset
            or self.brownian
        ):
            return False
        return self.beta * self.velocity >= 0

    @property
    def is_closed(self) -> bool:
        """Whether no edge and no sink takes any mass."""
        upstream = [-self.beta] if self.is_one_way else []
        return not (self.sink or self.finite_edges.keys() - {*self.walls, *upstream})

    def tail_floors(self, sides: np.ndarray) -> np.ndarray:
        """For places on these sides of the peak: down to what share of it u is wanted in relative terms."""
        floors = []
        for side, tempering in zip((-1, 1), self.temperings, strict=True):
            is_light = self.alpha == 2 or tempering > 0
            if self.beta == -side:
                floors.append(_FLANK_FLOOR if is_light else 1.0)
            elif callable(self.velocity) and self.finite_edges:
                # A strong force carries the dent at a finite edge through the tail, as a front that is costly
                # to follow.
                floors.append(_FLANK_FLOOR)
            else:
                floors.append(_LIGHT_TAIL_FLOOR * is_light)
        return np.where(sides < 0, floors[0], floors[1])


def _scaled(factor: float, name: str, function: Profile, x: np.ndarray) -> np.ndarray:
    return factor * evaluate(name, function, x, signed=False)
