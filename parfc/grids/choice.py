"""The one place that picks a kind of grid, for a run and for the reference that checks it."""

from parfc.equation.box_problem import BoxProblem
from parfc.equation.features import Features
from parfc.equation.problem import Problem
from parfc.equation.scales import Scales
from parfc.equation.terms import Choices, outflow_sides
from parfc.errors import InputError
from parfc.grids.axis import Axis
from parfc.grids.box.grid import BoxGrid
from parfc.grids.graded.grid import GradedGrid, frame_velocity
from parfc.grids.uniform.grid import UniformGrid
from parfc.grids.uniform.points import CHEAP_POINTS, MOST_POINTS, needed_points, widths_crossed
from parfc.options import Options
from parfc.planning.grid import Grid
from parfc.schemes.records import choose_scheme

# A peak needs fine cells all along its path, which leaves the graded grid dense solves and nothing to save.
# The number of widths from which on the uniform grid is taken is tuned.
_WIDTHS_FOR_UNIFORM = 64
_FLOOR_SPAN = 1e6  # force lengths, out to which a force may change its sign; ten digits of it are left there


def choose_grid(
    problem: Problem, options: Options, features: Features, scales: Scales, for_reference: bool = False
) -> Grid:
    """The grid of a run, or that of a reference, whose cost must not grow with the run's size."""
    if isinstance(problem, BoxProblem):
        return BoxGrid.first(problem, options, features)
    if options.grid == BoxGrid.name or options.preconditioner == "sine":
        what = "the box" if options.grid == BoxGrid.name else "the sine preconditioner"
        raise InputError(f"{what} is for two and three dimensions, and this problem is on the line")
    scheme = choose_scheme(options.scheme or (None if options.gives_lattice else "high-order"), problem.alpha)
    axis = None if for_reference else _axis(problem, options, features, scales)
    is_fixed = options.gives_lattice or options.front is not None  # a front is looked for among fixed points
    choices = Choices(
        scheme,
        force_floor=scales.force / 2,
        floor_span=() if axis else (scales.centre, _FLOOR_SPAN * max(scales.force_length, scales.width)),
        outflow_sides=outflow_sides(problem, axis.spacing) if axis else (),
        frame_velocity=0.0 if is_fixed else frame_velocity(problem, features, scales, options.time),
    )
    if axis is None or options.grid == GradedGrid.name:
        return GradedGrid(choices=choices, axis=axis)
    return UniformGrid(choices=choices, axis=axis)


def _axis(problem: Problem, options: Options, features: Features, scales: Scales) -> Axis | None:
    """The lattice on a finite domain, unless refinement is to find it."""
    is_finite, time = len(problem.finite_edges) == 2, options.time
    if options.points and not is_finite:
        raise InputError("points need a finite domain: give one, or leave the points to parfc")
    if is_finite and options.gives_lattice:
        return Axis.covering(problem.domain, options.points, options.spacing)
    if options.grid == UniformGrid.name:
        if not is_finite:
            raise InputError("the uniform grid needs a finite domain")
        if time is None:
            raise InputError("the uniform grid needs points or spacing for this question")
        return Axis(problem.domain, min(needed_points(problem, options, time, features, scales), MOST_POINTS))
    if (
        options.grid == "auto"
        and is_finite
        and time is not None
        and not (problem.is_fed or problem.reset)
        and widths_crossed(problem, time, scales) > _WIDTHS_FOR_UNIFORM
        and (points := needed_points(problem, options, time, features, scales)) <= CHEAP_POINTS
    ):
        return Axis(problem.domain, points)
    return None
