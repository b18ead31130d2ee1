"""The lengths on which a solution varies over the times of a run, and the places where it is singular."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from parfc.equation.features import Features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.equation.survey import Survey

_MOST_JUMPS = 24  # each singular place costs dozens of cells, so more jumps than this count as a rough medium
EDGE_POINTS = 8  # the stencils reach four points, so this near an edge no lattice is right
_EDGE_ZONE = 0.01  # a convention: the error of a run leaves out this share of the scale at a singularity


def _few_jumps(survey: Survey | None) -> list[float]:
    return survey.jumps.tolist() if survey and len(survey.jumps) <= _MOST_JUMPS else []


@dataclass(frozen=True, kw_only=True)
class Lengths:
    """The lengths of a solution that must be right from the time ``earliest`` to ``time``."""

    problem: Problem
    features: Features
    scales: Scales
    earliest: float
    time: float
    is_occupation: bool = False  # whether it is the time spent at each place, whose source is the start

    @property
    def length(self) -> float:
        return self.problem.domain[1] - self.problem.domain[0]

    @property
    def bulk(self) -> float:
        """The size of the region that holds most of the mass."""
        # A force holds the mass within a few of its lengths. The 8 is tuned.
        spread = min(self.scales.spread(self.time), 8 * self.scales.force_length)
        return min(max(spread, self.scales.width), self.length)

    def edge_scale(self, side: int) -> float:
        """The length on which u varies near a finite edge."""
        distance = abs(self.problem.domain[side > 0] - self.scales.centre)
        return min(max(distance, self.scales.width) or self.scales.spread(self.earliest), self.length)

    @property
    def cusps(self) -> list[float]:
        """Where u itself is singular inside the domain."""
        start = [self.problem.start] if self.is_occupation and self.problem.from_point else []
        surveys = self.features.source_places, *self.features.medium
        if self.scales.waits:  # what has waited all along keeps the shape of the data, as a source would
            surveys += (self.features.initial,)
        return sorted({*start, *self.strong_cusps, *(x for survey in surveys for x in _few_jumps(survey))})

    @property
    def points(self) -> list[Any]:
        """The places at which mass keeps setting out: after a reset or a first wait, or from a source."""
        problem = self.problem
        places = [problem.start] if problem.reset or (self.scales.waits and problem.from_point) else []
        return places if problem.source_at is None else [*places, problem.source_at]

    @property
    def strong_cusps(self) -> list[float]:
        """Those points, and where a flux jumps. At the other cusps, K u or u has only a kink."""
        mild = self.problem.leading_name, "sink"
        surveys = (survey for name, survey in self.features.coefficients.items() if name not in mild)
        return self.points + [x for survey in surveys for x in _few_jumps(survey)]

    @property
    def zone_length(self) -> float:
        return _EDGE_ZONE * self.cusp_scale

    def is_regular(self, x: np.ndarray, least: float = 0.0) -> np.ndarray:
        """Which places lie outside all zones, whose radii are at least this."""
        regular = np.ones(len(x), bool)
        for centre, radius in self.zones:
            regular &= np.abs(x - centre) > max(radius, least)
        return regular

    @property
    def zones(self) -> list[tuple[float, float]]:
        """The places, with a radius, around which no finite lattice is right point by point."""
        edges = self.problem.finite_edges.items()
        radii = [(x, min(self.edge_scale(side), self.bulk)) for side, x in edges]
        return [(x, _EDGE_ZONE * radius) for x, radius in radii + [(x, self.cusp_scale) for x in self.cusps]]

    @property
    def cusp_scale(self) -> float:
        return min(self.scales.spread(min(self.time, self.reset_time)), self.bulk)

    @property
    def reset_time(self) -> float:
        return self.scales.time_at(1 / self.problem.reset) if self.problem.reset else math.inf
