"""The coefficients and the region on one rank's points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from parfc.equation.box_functions import Place, check_values, lenient_values, values_at
from parfc.equation.box_gaps import check_gaps
from parfc.equation.box_problem import BoxProblem
from parfc.grids.box.edges import Cut, inside_and_cuts
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.sampling import Function, Sampler
from parfc.grids.box.spreading import shared_strengths, spreading_functions, term_shares
from parfc.inputs.gridded import Gridded
from parfc.parallel.collective import from_root, together


@dataclass(frozen=True)
class Medium:
    """Each field is a number, or an array that is 0 outside the region."""

    strengths: dict[tuple[int, ...], Any]  # the function in K, by the axes that share it, or else 1
    velocities: tuple[Any, ...]
    brownian: Any
    sink: Any
    inside: Any  # a mask, or None where there is no region
    cuts: list[Cut]
    has_jumps: bool = False  # whether any coefficient has rough cells

    def mapped(self, change: Callable[[np.ndarray], np.ndarray], inside: Any, cuts: list[Cut]) -> Medium:
        """The medium of another lattice, to which ``change`` takes an array."""

        def changed(field: Any) -> Any:
            return change(field) if np.ndim(field) else field

        strengths = {axes: changed(field) for axes, field in self.strengths.items()}
        velocities = tuple(map(changed, self.velocities))
        return Medium(strengths, velocities, changed(self.brownian), changed(self.sink), inside, cuts)

    @property
    def is_uniform(self) -> bool:
        """Whether all that moves the flight is alike everywhere."""
        return not any(map(np.ndim, [*self.strengths.values(), *self.velocities, self.brownian]))

    def spreading(self, problem: BoxProblem, lattice: Lattice) -> list[Any]:
        """The values of ``spreading_functions``."""
        fields = list(self.strengths.values())
        if not problem.brownian:
            return fields
        pairs = zip(term_shares(problem, lattice), [*fields, self.brownian], strict=True)
        return [sum(share * field for share, field in pairs)]


def mean_weight(spreading: Any) -> Function | None:
    """K u is smooth across a jump, so a mean over a cell has the weight 1/K."""
    return spreading and (lambda place: 1 / lenient_values(spreading, place).clip(min=1e-150))


def sampler_for(function: Any, probe: Function, lattice: Lattice, comm: Any) -> Sampler:
    """Collective. Gridded data that are no finer than the lattice have no features between its points."""
    is_coarse = isinstance(function, Gridded) and all(
        np.diff(x).min() > 0.99 * h for x, h in zip(function.axes, lattice.spacings, strict=True)
    )
    return Sampler(lattice, comm, None if is_coarse or has_cell_means(function) else probe)


def has_cell_means(function: Any) -> bool:
    """Return whether every point gets a local mean of the function, which is of second order."""
    return isinstance(function, Gridded) and function.is_piecewise_constant


def put(
    name: str,
    function: Any,
    sampler: Sampler,
    inside: Any,
    out: np.ndarray,
    *time: float,
    signed: bool = True,
    weight: Function | None = None,
) -> None:
    """A function on the points in the region, checked. ``weight`` is that of its means."""
    if has_cell_means(function):
        sampler.fill_means(function, out)
    else:
        sampler.fill(lambda place: values_at(name, function, place, *time), out)
    if inside is not None:
        out[~inside] = 0
    if not (np.isfinite(out).all() and (signed or out.min(initial=0) >= 0)):
        check_values(name, out.reshape(sampler.shape), sampler.place, *time, signed=signed)

    def sample(place: Place) -> np.ndarray:
        values = values_at(name, function, place, *time)
        return np.where(np.isfinite(values) & ((values >= 0) | signed), values, np.nan)

    sampler.average(sample, out, weight)
    if inside is not None:
        out[~inside] = 0


def sampled_medium(problem: BoxProblem, lattice: Lattice, comm: Any) -> Medium:
    """Collective."""
    if not np.isfinite(problem.domain).all():
        from_root(comm, lambda: check_gaps(problem, lattice.box))
    rows, rough = lattice.rows(comm.size, comm.rank), list[int]()
    with together(comm):
        inside, cuts = inside_and_cuts(problem, lattice, rows)

    def sampled(name: str, function: Any, axis: int = 0) -> Any:
        if not callable(function):
            return 1.0 if function is None else function
        weight = mean_weight(next(each for axes, each in spreadings.items() if axis in axes))
        sampler = sampler_for(function, partial(lenient_values, function), lattice, comm)
        rough.append(sampler.rough_cells)
        with together(comm):
            put(
                name,
                function,
                sampler,
                inside,
                out := np.empty(len(lattice.owned(rows))),
                signed=name == "velocity",
                weight=weight,
            )
        return out

    strengths, spreadings = shared_strengths(problem), spreading_functions(problem, lattice)
    return Medium(
        {axes: sampled(problem.strength_name, function, axes[0]) for axes, function in strengths.items()},
        tuple(sampled("velocity", function) for function in problem.velocities),
        sampled("brownian", problem.brownian),
        sampled("sink", problem.sink),
        inside,
        cuts,
        any(rough),
    )
