"""The uniform grid as a space."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any

import numpy as np

from parfc.equation.features import mixed_source
from parfc.equation.functions import Field, evaluate, leniently
from parfc.equation.problem import DELTA
from parfc.equation.terms import make_terms
from parfc.grids.axis import Axis, lagrange_weights, pulse_weights
from parfc.grids.thinning import thin
from parfc.grids.uniform.coarse_terms import coarse_terms
from parfc.grids.uniform.medium import sampled_fields
from parfc.grids.uniform.multigrid import Hierarchy
from parfc.grids.uniform.operator import Operator
from parfc.grids.uniform.product import OperatorProduct, WoodburyInverse
from parfc.grids.uniform.sampling import Sampler
from parfc.grids.uniform.stretch import Stretch
from parfc.parallel.collective import together
from parfc.parallel.runtime import MPI, keeper, private
from parfc.planning.plan import Plan
from parfc.space import FFT_NOISE, LEFT, Inlet, Keep, Nodes, Space, System, View
from parfc.toeplitz.diagonals import TAIL_START
from parfc.toeplitz.layout import Layout
from parfc.toeplitz.shell import PreconditionerShell, make_inverse, shell_matrix

_WATCHED_POINTS = 400  # at which a step's error is measured; tuned: more see more, and lengthen every trace


class UniformView(View):
    x_kind = "lattice"

    def __init__(self, axis: Axis, order: int, comm: Any) -> None:
        self.axis, self._order, self._comm = axis, order, comm
        self.points, self.domain = axis.points, axis.domain
        self.owned = Layout(axis.points, comm.size).owned(comm.rank)

    def x(self, index: range | np.ndarray) -> np.ndarray:
        return self.axis.x(index)

    def index(self, x: np.ndarray) -> np.ndarray:
        return np.rint(self.axis.position(x)).clip(0, self.points - 1).astype(np.int64)

    def data_places(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((self.owned.start + part.start, x) for part, x in self.axis.chunks(self.owned))

    def u(self, vector: np.ndarray, time: float) -> np.ndarray:
        return vector

    def values(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        first, weights = lagrange_weights(self.axis.position(places), self._order, 0, self.points)
        index = first.astype(np.int64)[:, None] + np.arange(weights.shape[1])
        return (self.at(vector, index) * weights).sum(axis=1)

    def thinned(self, count: int, centres: Sequence[float]) -> np.ndarray:
        return thin(self.points, count, [self.axis.position(x) for x in centres])

    def error_norm(self, vector: np.ndarray, time: float, exact: Field) -> float:
        """sqrt(h) ‖u - exact‖₂, as in the paper."""
        with together(self.comm):
            errors = (
                vector[part] - evaluate("exact", exact, x, time) for part, x in self.axis.chunks(self.owned)
            )
            squares = sum(float(error @ error) for error in errors)
        return math.sqrt(self.axis.spacing * self.comm.allreduce(squares))


class UniformSpace(Space):
    def __init__(self, plan: Plan, axis: Axis, comm: Any, cleanup: ExitStack) -> None:
        problem, choices, probes = plan.problem, plan.choices, plan.options.probe
        self._plan, self._problem, self._choices, self._features = plan, problem, choices, plan.features
        self._axis, self.comm, self._cleanup = axis, comm, cleanup
        order = choices.scheme.interpolation_points
        self.view = UniformView(axis, order, comm)
        self.unknowns, self.size = axis.points, len(self.view.owned)
        terms = make_terms(problem, choices, axis.spacing, axis.points)
        with together(comm):
            fields = sampled_fields(plan, terms, axis, self.view.owned)
        self.operator = Operator(terms, axis, problem.start, order, comm, fields)
        self._probes = [self.operator.point(x) for x in probes]
        self.linear_readings = plan.first_probe + len(probes)
        self._watched = np.zeros(0, int)

    def initial(self) -> np.ndarray:
        problem, axis, owned = self._problem, self._axis, self.view.owned
        with together(self.comm):
            u = np.zeros(self.size)
        function: Any = problem.initial
        if problem.table and problem.table.lattice == (axis.domain, axis.points):
            problem.table.fill(owned.start, u, self.comm)
            return u
        with together(self.comm):
            if callable(function):
                sampler = Sampler(axis, owned, self._features.initial, partial(leniently, function))
                sampler.fill(partial(evaluate, "initial", function), u)
            elif problem.initial == DELTA:
                self.operator.point(problem.start).add_to(u, 1 / axis.spacing)
            else:
                first, masses = pulse_weights(axis.position(problem.start))
                Stretch.of(int(first), masses, owned).add_to(u, 1 / axis.spacing)
        return u

    @cached_property
    def _source_sampler(self) -> Sampler:
        mixed = partial(mixed_source, self._problem, self._features.active_times)
        return Sampler(self._axis, self.view.owned, self._features.source_places, mixed)

    def source(self, time: float, out: np.ndarray) -> None:
        if (place := self._problem.source_at) is None:
            self._source_sampler.fill(lambda x: self._problem.source_values(x, time), out)
        else:
            out[:] = 0
            rate = self._problem.source_values(np.array([place]), time)[0]
            self.operator.point(place).add_to(out, rate / self._axis.spacing)

    def inlets(self) -> list[Inlet]:
        size = math.sqrt(max(self._plan.lengths.bulk / self._axis.spacing, 1))
        inlets = []
        for side, inflow in self.operator.terms.inlets.items():
            vector, counted = (
                self.operator.entering(side, terms) for terms in (inflow.added, inflow.counted)
            )
            inlets.append(Inlet(side, vector, self.local_mass(counted), size))
        return inlets

    def nodes(self) -> Nodes:
        return Nodes(
            places=lambda: ((part, [x]) for part, x in self._axis.chunks(self.view.owned)),
            volumes=self._axis.spacing,
            noise=FFT_NOISE,
        )

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(
            self.operator, partial(coarse_terms, self._problem, self._choices), keeper(self._cleanup)
        )

    def system(self, identity: float, factor: float, keep: Keep) -> System:
        operator, problem = self.operator, self._problem
        product = OperatorProduct(operator, identity, factor, self._plan.grid.matvec)
        title = (
            f"{f'I + {factor:g} L' if identity else 'L'}, scheme {self._choices.scheme.name}, "
            f"alpha {problem.alpha:g}, beta {problem.parameters()['beta']}"
        )
        diagonal = partial(operator.band, identity, factor, 0)
        matrix = keep(shell_matrix(operator.oriented(product), operator.layout, self.comm, title, diagonal))

        def precondition(pc: Any, name: str) -> None:
            if name == "multigrid":
                self._hierarchy.install(pc, matrix, identity, factor, keep)
                return
            inverse = make_inverse(
                product.toeplitz, product.diagonals, operator.layout, private(self.comm), name
            )
            if operator.rank_ones:
                inverse = WoodburyInverse(inverse, operator, factor)
            pc.setType("python")
            pc.setPythonContext(PreconditionerShell(operator.oriented(inverse)))

        # L's smallest eigenvalue belongs to a wave as long as the domain.
        size = factor * self._norm
        condition = (identity + size) / (identity + size * self._axis.points**-problem.highest_order)
        symmetric = not (
            problem.is_skewed or problem.velocity or operator.rank_ones or operator.strength is not None
        )
        rtols = {} if self._plan.is_triangular else {"circulant": self._tail_rtol(factor)}
        # A kernel sums to 0, so the entries that its size leaves out add at most as much again.
        off_identity = abs(identity - 1) + 2 * size + factor * abs(operator.shift)
        if operator.rank_ones or callable(problem.sink):
            off_identity = math.inf
        entries = partial(operator.dense, identity, factor)
        return System(matrix, entries, precondition, condition, symmetric, rtols, off_identity=off_identity)

    def _tail_rtol(self, factor: float) -> float:
        """A hundredth of the entry that carries mass across the domain.

        The circulant is wrong at the ends of the domain unless L is triangular, and there a tail may be far
        smaller than the usual rtol times the peak.
        """
        alpha, axis = self._problem.alpha, self._axis
        share, distance = (1 - abs(self._plan.scales.beta)) or 2, max(axis.points, TAIL_START)
        entry = factor * self._plan.scales.strength * axis.spacing**-alpha * distance ** (-1 - alpha)
        return max(0.01 * share * entry, 1e-16)

    @cached_property
    def _norm(self) -> float:
        pairs = zip(self.operator.terms.convolutions, self.operator.fields.weights, strict=True)
        local = sum(term.kernel.size * (1 if w is None else w.max(initial=0)) for term, w in pairs)
        return self.comm.allreduce(float(local), MPI.MAX)

    def local_mass(self, vector: np.ndarray) -> float:
        return self._axis.spacing * float(vector.sum())

    @cached_property
    def _column_sums(self) -> np.ndarray:
        """h 1ᵀL in the nonconservative form: the rate at which each point loses mass in all."""
        product = OperatorProduct(self.operator, 0, self._axis.spacing, self._plan.grid.matvec)
        product.apply(np.ones(self.size), sums := np.empty(self.size))
        return sums

    def trace(self, vector: np.ndarray) -> np.ndarray:
        trace = self.operator.balance(vector)
        if len(trace) < self._plan.first_probe:  # the makers
            by_form = [self._column_sums @ vector - trace[LEFT:].sum()] if self._problem.is_transposed else []
            trace = np.concatenate([trace, by_form, np.zeros(len(self._problem.makers) - len(by_form))])
        if self._probes or len(self._watched):
            watched, mine = np.zeros(len(self._watched)), self.view.owns(self._watched)
            watched[mine] = vector[self._watched[mine] - self.view.owned.start]
            trace = np.concatenate([trace, [probe.dot(vector) for probe in self._probes], watched])
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, trace)
        return trace

    def watch(self, vector: np.ndarray, shift: float) -> None:
        peak = self.view.peak(vector)
        chosen = thin(self.unknowns, _WATCHED_POINTS, [peak, peak + shift / self._axis.spacing])
        self._watched = self.comm.bcast(chosen)  # unlike processors might round differently

    def watched(self, traces: np.ndarray) -> np.ndarray:
        return traces[:, self.linear_readings :]
