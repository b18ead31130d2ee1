"""The first mesh for a problem, from its scales and features. Refinement corrects what this misjudges."""

import math
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np

from parfc.equation.functions import leniently, values_of
from parfc.equation.panels import FARTHEST
from parfc.equation.scales import RADII, sink_wells
from parfc.equation.survey import Survey
from parfc.errors import InputError
from parfc.grids.graded.far_end import FarEnd
from parfc.grids.graded.mesh import GIVEN_LATTICE, HIGH_ORDER, SMALLEST_CELL, Mesh, extrapolating
from parfc.grids.graded.open_ends import lets_escape
from parfc.grids.graded.polynomials import FEWEST_DEGREE, MOST_DEGREE
from parfc.grids.graded.stencil import cancellation
from parfc.grids.graded.walls import spacing_for_walls
from parfc.planning.plan import Plan

# How far an open side must be right, in sizes of the flight: a power-law tail at least and at most, and a
# light tail. All are tuned: each further octave costs a cell.
_TAIL_REACH, _LONGEST_REACH, _LIGHT_TAIL_REACH = 1e12, 1e22, 64.0
_ESCAPE_MARGIN = 2.0**22  # cells go on for so many reaches where mass escapes, to keep the ends away
_FEWEST_ULPS = 64  # in a spacing, so that a rule can have a few places between two points
_MOST_MARKS = 48  # along a path or in a survey; a cap on the first mesh's size

Landmark = tuple[float | int, float]  # a place, and the length of the finest cells there


class Design:
    """What a mesh must resolve."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._problem, self._scales, self._lengths = plan, plan.problem, plan.scales, plan.lengths
        self.tolerance, self._escapes = plan.grid.tolerance(plan), lets_escape(plan)
        source, initial = plan.features.source_places, plan.features.initial
        sink = plan.features.coefficients.get("sink")
        self._wells = sink_wells(plan.problem, _MOST_MARKS, sink) if plan.seeks_mode else []
        # The places at which u is not smooth. Many in the initial data are a roughness that soon fades.
        breaks = [*self._lengths.cusps, *plan.features.coefficient_breaks, *(source.breaks if source else ())]
        self.breaks = np.union1d(
            breaks, initial.breaks if initial and len(initial.breaks) < _MOST_MARKS else []
        )

    def _detail(self, age: float) -> float:
        """The length of the cells that a point mass needs at this age, or when it feels what stops it."""
        scales, length = self._scales, self._lengths.length
        if self._escapes:
            return self._lengths.bulk / 4  # the time spent at each place has no peak to resolve
        age = min(age, self._lengths.reset_time, scales.time_to(length / 4))
        return scales.detail(age) * min(scales.force_length / scales.spread(age), 1)

    def _travel(self, time: float) -> float:
        """About how far the peak moves over the cells."""
        return self._scales.shift(time) - self._plan.choices.frame_velocity * time

    def _landmarks(self) -> list[Landmark]:
        """The places that need cells of some length, whatever the lattice."""
        plan, scales, lengths, centre = self._plan, self._scales, self._lengths, self._scales.centre
        detail, features = self._detail(lengths.earliest), plan.features
        marks = [(centre, max(detail, scales.width) / 2), *self._at_panels(features.initial, detail)]
        steps = features.initial.jumps.tolist() if features.initial else []
        marks += [(x, detail) for x in (*self._wells, *(steps if len(steps) < _MOST_MARKS else ()))]
        for survey in (features.source_places, *features.medium):
            marks += self._at_panels(survey, min(detail, lengths.zone_length))
        # A probe's history begins before the nearest front gets there, or in it with the history's own.
        fronts = [centre] if self._problem.from_point else steps
        for x in plan.options.probe if plan.tracks_probes and fronts else ():
            front = fronts[np.abs(np.subtract(fronts, x)).argmin()]
            marks.append((front, abs(x - front) / 4 or 2 * scales.detail(plan.schedule.time_at(2))))
        # A front is born at the start and at each switch. The cells that it crosses resolve what it will be.
        switch = features.source_times.breaks.max(initial=0) if features.source_times else 0
        for age in {lengths.earliest, lengths.time, lengths.time - switch} if not self._escapes else ():
            travel = float(np.clip(centre + self._travel(age), *self._problem.domain)) - centre
            finest = max(2 * self._detail(age), scales.width / 2, abs(travel) / _MOST_MARKS)
            marks += [(centre + x, finest) for x in np.linspace(travel, 0, 1 + int(abs(travel) / finest))]
        return marks + self._along_fronts()

    def _along_fronts(self) -> list[Landmark]:
        """In a light tail a front keeps its width, and moves by about twice that in the reaction's time."""
        plan, kinetics, marks = self._plan, self._plan.features.kinetics, list[Landmark]()
        if not (kinetics and kinetics.growth and plan.time):
            return marks
        width = self._scales.spread(1 / kinetics.growth)
        for side in (side for side in (-1, 1) if not self._problem.is_heavy(side)):
            far = (
                self._scales.width / 2
                + side * self._travel(plan.time)
                + 2 * width * kinetics.growth * plan.time
            )
            finest = max(8 * width, far / _MOST_MARKS)
            marks += [(self._scales.centre + side * x, finest) for x in np.arange(0, far, finest)]
        return marks

    def _at_panels(self, survey: Survey | None, finest: float) -> list[Landmark]:
        """The panels that are nearest to the flight, and at most one to a cell."""
        if survey is None:
            return []
        lengths = 2.0 ** np.ceil(np.log2(np.maximum(2 * survey.widths, finest)))
        marks = np.unique([(np.floor(survey.edges[1:] / lengths) + 0.5) * lengths, lengths], axis=1)
        return list(
            zip(
                *marks[:, np.argsort(np.abs(marks[0] - self._scales.centre))[:_MOST_MARKS]].tolist(),
                strict=True,
            )
        )

    def _singularities(self, mesh: Mesh) -> list[Landmark]:
        """The places that need cells as fine as the lattice itself, or as the zone around them."""
        places = [
            *(mesh.cuts[-(side > 0)] for side in self._problem.finite_edges),
            *self._lengths.strong_cusps,
        ]
        if self._plan.options.gives_lattice and self._problem.from_point:
            places.append(self._problem.start)
        return [(at, 0.0) for at in places] + [(x, self._lengths.zone_length) for x in self._lengths.cusps]

    def _reach(self, side: int) -> float:
        """How far from the centre an open side must be right."""
        problem, scales, features, time = self._problem, self._scales, self._plan.features, self._lengths.time
        size = max(scales.spread(time), scales.width, abs(self._travel(time)))
        # The mass beyond x falls like x^-α, and so meets the tolerance there.
        far = math.exp(min(-math.log(self.tolerance) / problem.alpha, math.log(_LONGEST_REACH)))
        reach = size * (_LONGEST_REACH if self._escapes else max(_TAIL_REACH, far))
        if self._may_end_early(side, reach):
            jump = 1 / problem.jump_sides.get(side, math.inf)
            reach = min(reach, _LIGHT_TAIL_REACH * max(size + jump, self._carried(side)))
        reach = max(reach, self._front_reach(side, size))
        places = [*self._plan.options.probe, *self._lengths.cusps, *self._wells, scales.centre]
        for survey in (features.initial, features.source_places):
            if survey and survey.peak:
                places += survey.quantiles([self.tolerance**2, 1 - self.tolerance**2]).tolist()
        reach = max(reach, 2 * min(max(side * (x - scales.centre) for x in places), _LONGEST_REACH * size))
        return min(reach, self._overflow(side) / 8)

    def _may_end_early(self, side: int, reach: float) -> bool:
        """Whether a side has a light tail, and nothing out to this reach is felt further in."""
        problem, centre = self._problem, self._scales.centre
        if problem.is_heavy(side) or self._escapes:
            return False
        if self._plan.features.has_mass:
            return True
        if not problem.reaction or problem.source:
            return False
        # Data that go on beyond a light side are felt from any distance if their jumps back are long.
        return not (
            problem.is_heavy(-side) and FarEnd(self._plan, centre, centre + side * reach, 1).is_endless
        )

    def _front_reach(self, side: int, size: float) -> float:
        """How far a tail, which a reaction multiplies by exp(growth t), may exceed the tolerance squared."""
        kinetics, features = self._plan.features.kinetics, self._plan.features
        if kinetics is None:
            return 0.0
        if not self._problem.is_heavy(side):
            # A front of fixed width moves like the jumps in each of the reaction's times.
            times = 1 + kinetics.rate * self._plan.time
            return _LIGHT_TAIL_REACH * (size + times * self._scales.spread(self._lengths.time / times))
        power = self._problem.alpha + features.has_mass  # the tail of a step is heavier by one power
        exponent = (kinetics.far_growth * self._plan.time - 2 * math.log(self.tolerance)) / power
        return min(size * math.exp(min(exponent, math.log(FARTHEST))), FARTHEST / 8)

    def _carried(self, side: int) -> float:
        """How far a force or a varying K might take a light tail: to the last place that does not stop it."""
        problem, time = self._problem, self._scales.age(self._plan.time) or math.inf
        velocity, strength = (
            values_of(f, self._scales.centre + side * RADII) for f in (problem.velocity, problem.strength)
        )
        is_held = -side * velocity * RADII ** (problem.alpha - 1) > _LIGHT_TAIL_REACH * strength
        is_too_far = (side * velocity < RADII / time) & (strength < RADII**problem.alpha / time)
        return (
            RADII[~(is_held | is_too_far) & (self._overflow(side) > RADII)].max(initial=0)
            if problem.varying or (problem.velocity and self._plan.seeks_mode)
            else 0
        )

    def _overflow(self, side: int) -> float:
        """Where a coefficient outgrows floating point. A force like that lets nothing get so far anyway."""
        scales = self._scales
        limit = _LONGEST_REACH**2 * (1 + scales.force + scales.strength)
        sizes = [np.abs(leniently(f, scales.centre + side * RADII)) for f in self._problem.varying.values()]
        return min((RADII[size > limit].min(initial=math.inf) for size in sizes), default=math.inf)

    def _spacing(self) -> float:
        """128 points in the finest cell and in 1/λ, and more where something is misplaced by a spacing.

        The error of that is about the square of the spacing over the radius of a zone.
        """
        problem, lengths = self._problem, self._lengths
        singular = [lengths.edge_scale(side) for side in problem.finite_edges]
        singular += [lengths.cusp_scale for _ in lengths.strong_cusps]
        if callable(problem.initial) or problem.is_fed or len(self.breaks):
            singular.append(8 * self._detail(lengths.earliest))
        smooth = [finest for _, finest in self._landmarks()] + [1 / (max(problem.temperings) or 1e-300)]
        spacing = min(*smooth, math.sqrt(self.tolerance) * min(singular, default=math.inf)) / 128
        return min(spacing, spacing_for_walls(self._plan))

    def _lattice(self) -> tuple[Fraction, Fraction, int | None]:
        """Where the first point's own interval begins, the spacing, and on a finite domain the count."""
        plan, edges = self._plan, self._problem.finite_edges
        side, edge = next(
            iter(edges.items()), (1, self._problem.start if plan.spacing else self._scales.centre)
        )
        if not 1e-140 < (finest := plan.spacing or self._spacing()) < 1e140:  # its square must be a double
            raise InputError(f"a spacing of {finest:.1e} is beyond double precision: rescale x or t")
        if len(edges) < 2:
            # The first point of a given half-line lies one spacing from its edge. The right one counts back.
            spacing = Fraction(plan.spacing or 2.0 ** math.floor(math.log2(finest)))
            return Fraction(edge) - (side * spacing / 2 if plan.spacing else 0), spacing, None
        length = Fraction(edges[1]) - Fraction(edge)
        if points := plan.grid.points:
            return Fraction(edge) + length / (points + 1) / 2, length / (points + 1), points
        count = 2 ** math.ceil(math.log2(length / finest))
        return Fraction(edge), length / count, count

    def _cover(self) -> Mesh:
        """The fewest cells that reach both ends. They are aligned with a finite edge, if there is one."""
        centre, edges = self._scales.centre, self._problem.finite_edges
        base, spacing, count = self._lattice()
        reaches = {side: self._reach(side) for side in (-1, 1) if side not in edges}
        # The side of an escape is that of the first far distance passed.
        if self._escapes and len(reaches) == 2:
            reaches = dict.fromkeys(reaches, min(reaches.values()))
        escapes = self._escapes and all(
            4 * _ESCAPE_MARGIN * r < self._overflow(side) for side, r in reaches.items()
        )
        cuts = (
            [0] if count is None else sorted({count >> bit << bit for bit in range(count.bit_length() + 1)})
        )
        for side, reach in reaches.items():
            length = (reach + abs(centre - float(base))) * (_ESCAPE_MARGIN if escapes else 4)
            if not length < 1e140:
                raise InputError("the lengths of this problem are beyond double precision: rescale x or t")
            cuts.insert(len(cuts) * (side > 0), side * 2 ** math.ceil(math.log2(length / spacing)))
        origin = round((Fraction(centre) - base) / spacing / SMALLEST_CELL) * SMALLEST_CELL
        # Over an octave of a tail each polynomial gains nearly a digit, and the control has two fewer.
        degree = min(max(round(-2 * math.log10(self.tolerance)), FEWEST_DEGREE), MOST_DEGREE - 4)
        return Mesh(
            anchor=float(base + origin * spacing),
            spacing=float(spacing),
            cuts=tuple(cut - origin for cut in cuts),
            degrees=(degree,) * (len(cuts) - 1),
            members=GIVEN_LATTICE if self._plan.spacing else extrapolating(1) if edges else HIGH_ORDER,
            trusted=(edges.get(-1, centre - reaches.get(-1, 0)), edges.get(1, centre + reaches.get(1, 0))),
            open_sides=tuple(reaches),
            lets_escape=escapes,
        )

    def mesh(self, most_unknowns: int) -> Mesh:
        bulk, offset = (
            self._lengths.bulk,
            abs(self._scales.centre) + abs(self._plan.choices.frame_velocity * self._plan.time),
        )
        if bulk < 1e-10 * offset:  # x would keep only six digits within the flight
            raise InputError(
                f"the flight spreads by only {bulk:.1e}, which floating point cannot show so far "
                "from 0: measure x from where the flight is"
            )
        cover = self._cover()
        marks = [*self._landmarks(), *self._singularities(cover)]
        for coarser in 4.0 ** np.arange(_MOST_MARKS):
            mesh = cover.graded_to((at, max(finest, cover.spacing) * coarser) for at, finest in marks)
            if mesh.unknowns <= most_unknowns:
                return mesh
        raise InputError("the lengths of this problem span too many orders of magnitude for the graded grid")

    def most_halvings(self, mesh: Mesh) -> int:
        """How often h may be halved. Rounding grows as the cells hold more points."""
        bits = math.log2(self.tolerance / sys.float_info.epsilon) / max(
            cancellation(self._problem.alpha), 0.5
        )
        most = bits - math.log2(self._lengths.bulk / mesh.spacing)
        if self._plan.features.medium:  # a coefficient is taken at the points, which x must tell apart
            places = [mesh.anchor, *self._lengths.strong_cusps, *self._problem.finite_edges.values()]
            most = min(
                most, math.log2(mesh.spacing) - math.log2(_FEWEST_ULPS * math.ulp(max(map(abs, places))))
            )
        return max(int(most), 0)

    def sharpened(self, mesh: Mesh, halvings: int) -> Mesh:
        """The mesh on a finer lattice, with the singularities following it."""
        finer = replace(
            mesh, spacing=mesh.spacing / 2**halvings, cuts=tuple(c << halvings for c in mesh.cuts)
        )
        return finer.graded_to(self._singularities(finer))
