"""The box as a space."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.blas import dasum

from parfc.equation.box_functions import check_values, in_words, lenient_values, values_at
from parfc.equation.box_survey import mixture
from parfc.errors import InputError
from parfc.grids.box.inverses import fast_inverse
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.medium import mean_weight, put, sampled_medium, sampler_for
from parfc.grids.box.multigrid import Level, shell
from parfc.grids.box.operator import Operator, Setting, Shifted
from parfc.grids.box.slabs import Store
from parfc.grids.box.sparse import near_matrix, shifted_copy
from parfc.grids.box.spreading import spreading_functions
from parfc.grids.box.view import BoxView
from parfc.linear.vectors import summed
from parfc.parallel.collective import together
from parfc.parallel.runtime import MPI, keeper
from parfc.planning.plan import Plan
from parfc.space import FFT_NOISE, Keep, Nodes, Space, System
from parfc.toeplitz.shell import PreconditionerShell

_WATCHED_POINTS = 1024  # at which a step's error is measured; the others are bounded


class TooCoarse(InputError):
    """The lattice has no point where the problem needs one."""


class BoxSpace(Space):
    view: BoxView

    def __init__(self, plan: Plan, lattice: Lattice, comm: Any, cleanup: ExitStack) -> None:
        problem: Any = plan.problem
        self._plan, self._problem, self._lattice, self.comm = plan, problem, lattice, comm
        medium = sampled_medium(problem, lattice, comm)
        self._inside, self.view = medium.inside, BoxView(problem, lattice, medium, comm)
        if self._inside is not None and not comm.allreduce(bool(self._inside.any()), MPI.LOR):
            raise TooCoarse(
                "no point of the lattice lies in the region: give more points, or a smaller domain"
            )
        length = min(scales.force_length for scales in plan.features.along)  # type: ignore[attr-defined]
        self.operator = Operator(
            Setting(problem, plan.choices, length, Store(), keeper(cleanup)), lattice, medium, comm
        )
        self._finest, self.unknowns, self.size = Level(self.operator), lattice.points, self.operator.size
        places = np.reshape(plan.options.probe, (-1, problem.dimensions))
        with together(comm):
            self._probes = self.view.reader(places)
            self._point = (
                None if problem.source_at is None else self._unit_mass("source_at", problem.source_at)
            )
        self.linear_readings, self._watched = plan.first_probe + len(places), np.zeros(0, int)
        # With K outside, the equation over K is the one that conserves, so the data's means have that weight.
        spreading, *_ = spreading_functions(problem, lattice).values()
        self._weight = mean_weight(spreading) if problem.is_transposed else None
        if problem.source is not None and self._point is None:
            probe = partial(mixture, problem, plan.features.active_times)
            self._source_sampler = sampler_for(problem.source, probe, lattice, comm)

    def _unit_mass(self, name: str, place: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """This rank's points of a unit mass at a place, and their values."""
        index, weights = next(each[1:] for each in self.view.stencils(np.array([place])) if len(each[0]))
        if not weights.sum() > 0:
            raise TooCoarse(
                f"no point of the lattice is next to {name} {in_words(place, 6)}: give more points"
            )
        mine = self.view.owns(index)
        return index[mine] - self.view.owned.start, weights[mine] / (weights.sum() * self._lattice.cell)

    def everywhere(self) -> np.ndarray:
        return np.ones(self.size) if self._inside is None else self._inside.astype(float)

    def initial(self) -> np.ndarray:
        problem = self._problem
        if self._plan.seeks_mode:
            # A reference starts tilted, so it differs from the run if wells are too deep to share the mass.
            grid = np.ix_(*(np.linspace(-1, 1, n) for n in self._lattice.shape))
            tilt = np.exp(
                self._plan.only_peak
                * sum(x / 2**k for k, x in enumerate([grid[0][self.view.rows], *grid[1:]]))
            )
            return self.everywhere() * tilt.ravel() / (self._lattice.cell * self.unknowns)
        if not problem.from_point:
            sampler = sampler_for(
                problem.initial, partial(lenient_values, problem.initial), self._lattice, self.comm
            )
        with together(self.comm):
            u = np.zeros(self.size)
            if problem.from_point:
                index, values = self._unit_mass("start", problem.start)
                u[index] = values
            else:
                put("initial", problem.initial, sampler, self._inside, u, weight=self._weight)
                if not self._plan.shows_u:
                    self._add_rims(u)
        self.view.initial_size = self.comm.allreduce(self._lattice.cell * dasum(u) if len(u) else 0.0)
        return u

    def _add_rims(self, data: np.ndarray) -> None:
        """Give the points next to a face the half cell beyond them, or the mass would be of first order."""
        for cut in self.operator.medium.cuts if self._plan.choices.scheme.is_high_order else ():
            data[cut.index[cut.exits < 2 * self._problem.dimensions]] *= 1.5

    def source(self, time: float, out: np.ndarray) -> None:
        problem = self._problem
        if self._point is None:
            sampler, clock = self._source_sampler, problem.clock + time
            put("source", problem.source, sampler, self._inside, out, clock, weight=self._weight)
            return
        place, (index, values) = np.array(problem.source_at)[:, None], self._point
        check_values(
            "source",
            rate := values_at("source", problem.source, place, problem.clock + time),
            place,
            problem.clock + time,
        )
        out[:] = 0
        out[index] = rate * values

    def nodes(self) -> Nodes:
        def places() -> Iterator[tuple[slice, Any]]:
            for first, grid in self.view.data_places():
                start = first - self.view.owned.start
                yield slice(start, start + math.prod(map(np.size, grid))), grid

        return Nodes(places=places, volumes=self._lattice.cell, inside=self._inside, noise=FFT_NOISE)

    def system(self, identity: float, factor: float, keep: Keep) -> System:
        operator, problem = self.operator, self._problem

        def sparse() -> Any:
            return keep(shifted_copy(keep(near_matrix(operator, True)), identity, factor))

        def precondition(pc: Any, name: str) -> None:
            if name == "multigrid":
                self._finest.install(pc, identity, factor, keep)
            else:
                pc.setType("python")
                pc.setPythonContext(PreconditionerShell(fast_inverse(name, operator, identity, factor)))

        title = f"{f'I + {factor:g} L' if identity else 'L'}, {problem.jumps} jumps, alpha {problem.alpha}"
        matrix = shell(
            Shifted(operator, identity, factor), title, lambda: keep(sparse().getDiagonal()).array_r
        )
        # L's smallest eigenvalue belongs to a wave as long as the box.
        size = factor * operator.norm
        condition = (abs(identity) + size) / (
            abs(identity) + size * min(self._lattice.shape) ** -problem.highest_order
        )
        return System(
            keep(matrix),
            lambda: identity * np.eye(self.size) + factor * operator.dense(),
            precondition,
            condition,
            symmetric=operator.is_symmetric,
            sparse=sparse,
        )

    def local_mass(self, vector: np.ndarray) -> float:
        return self._lattice.cell * float(vector.sum())

    def trace(self, vector: np.ndarray) -> np.ndarray:
        (rows, columns, weights), mine = self._probes, self.view.owns(self._watched)
        probes = np.bincount(rows, weights * vector[columns], len(self._plan.options.probe))
        watched = np.zeros(len(mine))
        watched[mine] = vector[self._watched[mine] - self.view.owned.start]
        rates = self._lattice.cell * self.operator.rates(vector)
        rates = np.append(rates, np.zeros(self._plan.first_probe - 1 - len(rates)))  # L has no reaction
        return summed(np.concatenate([[self.local_mass(vector)], rates, probes, watched]), self.comm)

    def watch(self, vector: np.ndarray, shift: float) -> None:
        peak = self.view.x(np.array(self.view.peak(vector)))
        self._watched = self.comm.bcast(self.view.thinned(_WATCHED_POINTS, [peak]))

    def watched(self, traces: np.ndarray) -> np.ndarray:
        return traces[:, self.linear_readings :]
