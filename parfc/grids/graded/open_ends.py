"""An open side: the mass of a tail that outreaches the cells, and answers that hang on where those end."""

import math
from collections.abc import Iterator

import numpy as np

from parfc.equation.functions import values_of
from parfc.grids.graded.lattice import Lattice
from parfc.grids.graded.mesh import Mesh
from parfc.grids.graded.space import GradedSpace
from parfc.grids.graded.stencil import cancellation
from parfc.planning.grid import NOTICEABLE_MASS
from parfc.planning.plan import Plan, Question
from parfc.space import LEFT, MASS
from parfc.steady.states import no_such_state

_SHELL = 64.0  # the ratio of a shell's outer radius to its inner one
# A series counts as divergent from this ratio on, and a profile if this share of it does not stay in place
# when the cells end sooner. It is tuned to lie just below 1, where a sum would magnify every error.
_DIVERGENT = 0.97


def lets_escape(plan: Plan) -> bool:
    """Whether mass must get away to infinity: that of a source does, unless a sink takes it everywhere."""
    problem = plan.problem
    if plan.question is Question.STATIONARY:
        return problem.is_fed and not problem.reaction and (callable(problem.sink) or not problem.sink)
    return plan.question is Question.EXIT_TIME


def whole_mass(masses: np.ndarray, distances: np.ndarray, radius: float) -> float:
    """The sum of the masses within this radius, continued as the geometric series of its last two shells."""
    inner, middle, outer = (float(masses[distances < radius / _SHELL**k].sum()) for k in (2, 1, 0))
    if (outer - middle) * outer <= 1e-8 * outer**2:  # the last shell adds next to nothing
        return outer
    ratio = (outer - middle) / (middle - inner) if (middle - inner) * outer > 0 else math.inf
    return outer + (outer - middle) * ratio / (1 - ratio) if ratio < _DIVERGENT else math.inf


def _radius(plan: Plan, mesh: Mesh) -> tuple[float, float, float]:
    """Where shells are measured from, how far the cells are trusted, and how far their masses are."""
    origin = next(iter(plan.problem.finite_edges.values()), mesh.anchor)
    reach = max(abs(end - origin) for end in mesh.trusted)
    # Far out the ends are felt. Where mass escapes, rounding may swamp u before that.
    radius = reach / _SHELL
    if mesh.lets_escape and (power := cancellation(plan.problem.alpha)) > 0:
        nearest = max(plan.lengths.bulk, abs(plan.scales.centre - origin)) * _SHELL**4
        radius = min(radius, max(nearest, mesh.spacing * 1e8 ** min(1 / power, 8)))
    return origin, reach, radius


def doubts_of_the_ends(plan: Plan, space: GradedSpace, vector: np.ndarray, mass: float) -> Iterator[str]:
    """Warnings of numbers that hang on where the cells end."""
    if not plan.time and np.isinf(mass) and _may_end_further_out(plan, space.mesh):
        yield "the infinite answer may be finite, since a weak force or sink acts only beyond the cells"
    if not (plan.features.has_mass or plan.features.endless_inlets):
        rates = space.lattices[0].balance[LEFT : LEFT + 2] * vector[space.slices[0]]
        if (far := abs(rates[:, ~space.is_trusted].sum())) > plan.options.tolerance * abs(rates.sum()):
            yield (
                f"what has left is at least {far / abs(rates.sum()):.0e} of itself too small, and may be "
                "infinite, since data that do not decay reach the edge from any distance"
            )


def doubts_of_a_front(
    plan: Plan, space: GradedSpace, vectors: np.ndarray, times: np.ndarray
) -> Iterator[str]:
    """A warning if a reaction has made u vary where the cells end. ``vectors`` are those at these times."""
    if not (plan.problem.reaction and plan.time):
        return
    mesh, cells = space.mesh, space.lattices[0].cells
    peaks = np.abs(cells.to_nodes @ vectors[:, space.slices[0]].T)[space.is_trusted].max(axis=0)
    for side in mesh.open_sides:
        x = mesh.anchor + (mesh.trusted[side > 0] - mesh.anchor) * np.array([1 / 4, 1])
        nearer, last = space.value_rows(x, "answer") @ vectors.T
        if (passed := np.abs(nearer - last) > NOTICEABLE_MASS * peaks).any():
            yield (
                f"from about t = {times[passed][0]:.4g} on the front has outrun the cells, which end at "
                f"|x| = {abs(x[1]):.0e}, so the mass and the front are too small"
            )


def _may_end_further_out(plan: Plan, mesh: Mesh) -> bool:
    """Whether a force or a sink that the summed shells hardly felt would cut off a tail beyond them."""
    (origin, _, radius), problem = _radius(plan, mesh), plan.problem
    for side in mesh.open_sides:
        r = radius * _SHELL ** np.array([-2, 2])
        v, k, strength = (
            values_of(f, origin + side * r) for f in (problem.velocity, problem.sink, problem.strength)
        )
        near, far = (k - side * v / r * (problem.alpha > 1)) * r**problem.alpha / (strength + 1e-300)
        if 0 < 2 * near < far and near < _SHELL:
            return True
    return False


def _mass(plan: Plan, space: GradedSpace, lattice: Lattice, vector: np.ndarray) -> float:
    mesh, cells, masses = space.mesh, lattice.cells, lattice.balance[MASS] * vector
    origin, reach, radius = _radius(plan, mesh)
    distances = np.abs(cells.edges[:-1] + cells.widths / 2 - origin)[cells.cell_of]
    far = np.abs(masses[distances > reach / 2]).sum()
    if not mesh.open_sides or far < (1 - _DIVERGENT) * plan.options.tolerance * abs(masses.sum()):
        return float(masses.sum())
    # The shells end where cells do. Those of the control end sooner, and so show the series' own error.
    octaves = math.ceil(math.log2(radius / mesh.spacing)) - (0 if lattice.member.answer else 2)
    return whole_mass(masses, distances, math.ldexp(mesh.spacing, octaves))


def steady_totals(plan: Plan, space: GradedSpace, vector: np.ndarray, shares: tuple[str, ...]) -> np.ndarray:
    """The mass and the rates of the "answer" or the "control". A mode is given unit mass first. On rank 0."""
    masses = np.array(
        [_mass(plan, space, a, vector[part]) for a, part in zip(space.lattices, space.slices, strict=True)]
    )
    if plan.seeks_mode:
        if not np.isfinite(masses).all() or masses.min() < 1 - _DIVERGENT:
            raise no_such_state(
                "nothing holds the flight, or so weakly that its mass runs off beyond any reach"
            )
        vector /= np.repeat(masses, [lattice.cells.unknowns for lattice in space.lattices])
        masses[:] = 1
    totals = np.array([space.reading_rows(share)[: plan.first_probe] @ vector for share in shares])
    totals += [plan.problem.inlet_values(0.0) @ space.entering(share) for share in shares]
    if plan.problem.reaction:
        made = space.steady_reaction(vector)
        totals[:, plan.reacted] = [-space.reading_rows(share)[MASS] @ made for share in shares]
    weights = np.array([[getattr(lattice.member, share) for lattice in space.lattices] for share in shares])
    totals[:, MASS] = weights @ masses if np.isfinite(masses).all() and plan.features.has_mass else math.inf
    return totals


def refuse_a_profile_that_grows(plan: Plan, space: GradedSpace, vector: np.ndarray, lost: float) -> None:
    """A profile exists only if it does not hang on where the cells end, and all of the source gets away."""
    if plan.problem.source is None:  # inlets alone never raise u above their levels
        return
    near = np.array([plan.scales.centre + plan.lengths.bulk * space.mesh.open_sides[0]])
    longer, shorter = ((space.lattices[k].medium.rows(near) @ vector[space.slices[k]])[0] for k in (0, -1))
    source = space.lattices[0].balance[MASS] * space.lattices[0].source(0.0)
    changes = np.array([longer - shorter, lost - source.sum()])
    if not all(np.abs(changes) <= (1 - _DIVERGENT) * np.array([abs(longer), np.abs(source).sum()])):
        raise no_such_state("the source's mass does not get away fast enough, so u grows for ever")


def share_from_beyond(space: GradedSpace, vector: np.ndarray) -> float:
    """What a steady profile lacks of its peak, since a force would bring in the source beyond the cells.

    That is the rest of the geometric series of the last two shells' parts in it.
    """
    lattice, lacking = space.lattices[0], 0.0
    cells = lattice.cells
    means = np.abs(lattice.source(0.0)) * (cells.order_of == 0)

    def peak(own: np.ndarray) -> float:
        return float(np.abs(cells.to_nodes @ own)[space.is_trusted].max())

    for side in (side for side, end in lattice.ends.items() if end.squeezes and end.is_endless):
        shares = (cells.x - cells.anchor) / (cells.edges[-(side > 0)] - cells.anchor)
        shells = (means * (shares > _SHELL ** -(k + 1)) * (shares <= _SHELL**-k) for k in (0, 1))
        outer, inner = (peak(lattice.operator.solve(0, 1, shell)) for shell in shells)
        if outer > _DIVERGENT * inner:
            raise no_such_state(
                "the force brings in the source's mass from far away faster than it is lost, so u grows "
                "for ever"
            )
        lacking += outer**2 / (inner - outer) if outer else 0.0
    return lacking / (peak(vector[space.slices[0]]) + 1e-300)
