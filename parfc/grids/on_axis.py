"""What the grids that may lie on an even lattice of the line have in common."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parfc.equation.functions import values_of
from parfc.equation.kernels import SIDES
from parfc.equation.scales import RADII
from parfc.equation.survey import bounded
from parfc.equation.terms import Choices, make_terms
from parfc.grids.axis import Axis
from parfc.options import Options
from parfc.planning.damping import default_damping
from parfc.planning.grid import Grid
from parfc.planning.lengths import EDGE_POINTS
from parfc.planning.plan import Plan

_FEWEST_TO_EXTRAPOLATE = 200  # points; on fewer than half of these the error is not yet first order


@dataclass(frozen=True, kw_only=True)
class GridOnAxis(Grid):
    axis: Axis | None = None  # the lattice on a finite domain, unless refinement is to find it

    @property
    def points(self) -> int | None:
        return self.axis.points if self.axis else None

    @property
    def spacing(self) -> float:
        return self.axis.spacing if self.axis else 0.0

    def norm(self, plan: Plan) -> float:
        if self.axis is None:
            return math.inf
        scales = plan.scales
        frozen = plan.problem.with_terms(
            coefficient=1.0,
            diffusivity=scales.strength,
            velocity=scales.speed,
            beta=scales.beta,
            brownian=scales.brownian,
        )
        return make_terms(frozen, Choices(self.choices.scheme), self.spacing, 0).convolutions[0].kernel.size

    def natural_time(self, plan: Plan) -> float:
        problem, scales = plan.problem, plan.scales
        distances = [abs(edge - scales.centre) for edge in problem.finite_edges.values()]
        lengths = [
            length for length in (max(distances, default=0), scales.force_length) if 0 < length < math.inf
        ]
        rates = [problem.reset, float(values_of(problem.sink, np.array([scales.centre]))[0])]
        if plan.seeks_mode and callable(problem.sink):
            # A mode feels only how the sink rises.
            rises = values_of(
                problem.sink, np.clip(scales.centre + np.outer(RADII, SIDES), *bounded(problem.domain))
            )
            lengths += RADII[(rises.max(axis=1) - rates.pop()) * RADII**problem.alpha > scales.strength][
                :1
            ].tolist()
        times = [scales.time_to(length) for length in lengths] + [1 / rate for rate in rates if rate > 0]
        return min(times, default=scales.time_to(scales.width or 1.0))

    def distances(self, plan: Plan) -> list[float]:
        if plan.only_peak:
            return []
        problem = plan.problem
        edges = [
            x for side, x in problem.finite_edges.items() if not problem.is_one_way or side == problem.beta
        ]
        return [
            abs(x - plan.scales.centre) for x in (*edges, *(plan.options.probe if plan.tracks_probes else ()))
        ]

    def default_damping(self, plan: Plan, step: float, stiffness: float) -> int:
        return default_damping(plan.problem, plan.features, plan.scales, self.spacing, step, stiffness)

    def is_regular(self, plan: Plan, x: np.ndarray, blind: float = 0.0) -> np.ndarray:
        regular = plan.lengths.is_regular(
            x, max(min(EDGE_POINTS * plan.spacing, plan.lengths.length / 8), blind)
        )
        # u jumps with D, and the cell of a jump holds the mean of both sides. Many jumps get no zones.
        for name in plan.features.coefficients.keys() & {plan.problem.strength_name, "brownian"}:
            breaks = plan.features.coefficients[name].breaks
            regular &= np.searchsorted(breaks, x - plan.spacing / 2) == np.searchsorted(
                breaks, x + plan.spacing / 2
            )
        return regular

    def coarser(self, options: Options) -> tuple[Options, float] | None:
        if self.axis is None or (points := self.axis.points) < _FEWEST_TO_EXTRAPOLATE:
            return None
        return replace(options, points=points // 2, spacing=None), (points + 1) / (points // 2 + 1)
