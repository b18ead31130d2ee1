"""The limits of 32-bit BLAS and of double precision, as errors that name what the user can change."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from parfc.equation.problem import Problem
from parfc.errors import InputError, ParfcError, SolveError
from parfc.options import Options
from parfc.parallel.launcher import is_shared, mark_shared
from parfc.planning.partition import validate_vector_length
from parfc.planning.plan import Plan
from parfc.stepping.control import NOTHING

# About the reciprocal of the machine epsilon. Beyond it, or below its reciprocal, a value may absorb others.
_EXTREME_MAGNITUDE = 1e15
# Of u's decay in the first instants. Step-size control was measured to fail from 1e30 on, after seconds.
_MAX_INITIAL_STIFFNESS = 1e100
_MIN_AMPLITUDE = 10 * NOTHING  # the exponential method takes a vector with a smaller norm for zero


def validate_magnitudes(plan: Plan) -> None:
    """Raise InputError for data or rates that adaptive steps cannot represent in double precision."""
    problem, features, time = plan.problem, plan.features, plan.options.time
    if time is None or plan.steps:
        return
    amplitudes = {name: _get_amplitude(getattr(problem, name)) for name in ("initial", "source", "outside")}
    if features.initial:
        amplitudes["initial"] = features.initial.peak
    if amplitudes["initial"] > 0:
        sink = 0.0 if callable(problem.sink) else problem.sink
        is_retarded = problem.capacity and plan.scales.age(time) < time / _MAX_INITIAL_STIFFNESS
        if is_retarded or sink * time > _MAX_INITIAL_STIFFNESS:
            raise InputError(
                f"{'capacity' if is_retarded else 'sink'} reduces u by a factor of over "
                f"{_MAX_INITIAL_STIFFNESS:g} by time = {time:g}, which adaptive steps cannot follow"
            )
    name = max(amplitudes, key=amplitudes.__getitem__)
    if 0 < amplitudes[name] < _MIN_AMPLITUDE and not problem.reaction:
        raise InputError(
            f"{name} is at most {amplitudes[name]:g}, which underflows in double precision: rescale u"
        )


def validate_plan_size(plan: Plan) -> None:
    """Raise InputError if a rank's vector, with those of any immobile zones, is too long for BLAS."""
    if plan.grid.name == "graded":
        return  # its own cap on the cells is far lower
    points = plan.grid.sizes()["points"]
    shape = tuple(points) if isinstance(points, list) else (points,)
    validate_vector_length(shape, plan.ranks, plan.rows)


def _iterate_numbers(value: Any) -> Iterator[float]:
    """Yield the numbers in a parameter: a number, a constant formula, or nested sequences of those."""
    if isinstance(value, tuple | list):
        for item in value:
            yield from _iterate_numbers(item)
    elif isinstance(value, float):
        yield value
    elif isinstance(text := getattr(value, "label", None), str):
        with suppress(ValueError):
            yield float(text)


def _get_amplitude(value: Any) -> float:
    """Return the largest magnitude of constant data, 0 for None, and infinity for any other data."""
    if value is None:
        return 0.0
    if isinstance(value, tuple | list):
        return max(map(_get_amplitude, value))
    return max(map(abs, _iterate_numbers(value)), default=math.inf)


def find_extreme_parameters(problem: Problem, options: Options) -> list[str]:
    """Return "name = value" for each parameter whose magnitude is near the limits of double precision."""
    descriptions = []
    for record in (problem, options):
        for field in dataclasses.fields(record):
            for number in _iterate_numbers(getattr(record, field.name)):
                is_too_small = 0 < abs(number) < 1 / _EXTREME_MAGNITUDE
                if is_too_small or _EXTREME_MAGNITUDE < abs(number) < math.inf:
                    descriptions.append(f"{field.name} = {number:g}")
                    break
    return descriptions


@contextmanager
def report_extreme_parameters(problem: Problem, options: Options) -> Iterator[None]:
    """Name the extreme parameters, if there are any, in a numerical error that the block raises.

    Whether a value overflows depends on the other parameters and on the grid, so no fixed range applies.
    """
    try:
        yield
    except (ArithmeticError, ValueError) as error:
        parameters = ", ".join(find_extreme_parameters(problem, options))
        if not parameters or isinstance(error.__cause__, OSError):
            raise
        if isinstance(error, InputError | SolveError):
            error.args = (f"{error} (extreme values: {parameters})",)
            raise
        replacement: ParfcError = InputError(
            f"the run exceeds the range of double precision with {parameters}: rescale x, t or u"
        )
        if is_shared(error):
            mark_shared(replacement)
        raise replacement from error
