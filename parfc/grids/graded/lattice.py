"""The equation on the cells of one lattice: a dense matrix, its data and its balance of mass."""

import copy
import math
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from parfc.equation.functions import Profile, evaluate, values_of
from parfc.equation.kernels import SIDES, Kernel, drift_kernel
from parfc.equation.problem import PULSE
from parfc.equation.terms import GHOST_ROWS, Choices, Convolution, Outflow, Terms, clearing_rate, make_terms
from parfc.errors import InputError
from parfc.grids.axis import pulse_weights
from parfc.grids.graded.cells import SMOOTH_CELL, Cells
from parfc.grids.graded.far_end import FarEnd
from parfc.grids.graded.medium import Medium
from parfc.grids.graded.mesh import GIVEN_LATTICE, Member, Mesh
from parfc.grids.graded.quadrature import Quadrature
from parfc.grids.graded.stencil import cancellation, projection
from parfc.linear.conserving import ConservingMatrix
from parfc.planning.plan import Plan
from parfc.space import LEFT, MASS, RIGHT, SINK

_ROUNDING = 1e-13  # of the sums that make an entry, with a safety factor


class Lattice:
    """The equation on one lattice, whose ``operator`` is L.

    The rows of ``balance`` give the mass, and the rates at the edges and the sink.
    """

    def __init__(self, plan: Plan, mesh: Mesh, member: Member) -> None:
        problem, choices, cells = plan.problem, plan.choices, Cells(mesh, member)
        self._problem, self._features, self._mesh, self.member = problem, plan.features, mesh, member
        self.cells, self.medium, self._order = cells, Medium(plan, cells), choices.scheme.interpolation_points
        self._points = float(cells.cuts[-1] - cells.cuts[0])
        terms = make_terms(problem, choices, cells.spacing, self._points)
        self._inlets = terms.inlets
        self._matrix = np.zeros((cells.unknowns, cells.unknowns), order="F")
        self.balance = np.zeros((plan.first_probe, cells.unknowns))
        self.balance[MASS] = cells.sums
        self._flow = -1 if terms.is_transposed else 1  # the sign of v in the matrix that is assembled
        self.ends = {
            side: FarEnd(plan, cells.anchor, cells.edges[-(side > 0)], self._flow) for side in mesh.open_sides
        }
        # The net rate at which each unknown's mass passes an end where a level goes on. It has not left.
        self._passing = {side: np.zeros(cells.unknowns) for side in SIDES}
        self._crossing = dict.fromkeys(self._level_sides, 0.0)  # that at which a last cell's level clears all
        for side in self._level_sides:
            self.ends[side].refuse_an_infinite_inflow()
        weights = [self._weights(term) for term in terms.convolutions]
        for term, blocks in zip(terms.convolutions, weights, strict=True):
            self._add_convolution(term, blocks)
        if problem.velocity and mesh.members != GIVEN_LATTICE:
            self._upwind_between_cells(choices)
        for side, speed in self._streams.items():
            self._add_outflow(Outflow(side, np.array([speed / cells.spacing])), False)
        for outflow in terms.outflows:
            self._add_outflow(outflow, terms.is_transposed)
        for side in (side for side in self._level_sides if self.ends[side].keeps_a_level):
            self._carry_level(side, choices.frame_velocity)
        if callable(terms.sink):
            self._sink = cells.diagonal(self._products("sink", terms.sink))
            self._add_sparse(self._sink)
            self.balance[SINK] = cells.sums @ self._sink
        else:
            self._sink = terms.sink * sparse.eye_array(cells.unknowns)
        self.balance *= cells.spacing
        if terms.reset:
            self._add_sparse(terms.reset * sparse.eye_array(cells.unknowns))
            self._add_rank_one(
                -terms.reset * cells.point_mass(problem.start, self._order), self.balance[MASS]
            )
        # Where only rounding is left of the jumps, it must at least damp, or the matrix could be singular.
        is_swamped = (cells.sizes ** cancellation(problem.alpha) * _ROUNDING > 1)[cells.cell_of] & (
            cells.order_of > 0
        )
        self._matrix[is_swamped, is_swamped] *= 1 + _ROUNDING
        losses = self.balance[LEFT:].sum(axis=0) + sum(self._passing.values())
        sink = 0.0 if callable(terms.sink) else terms.sink
        self.balance[SINK] += sink * self.balance[MASS]
        # The finest cells come first, or pivoting would put their rounding into the tails. The masses come
        # last, and of those the cell at the anchor, where the flight begins. Only springs follow that.
        distances = np.abs(cells.cell_of - cells.at(np.array(cells.anchor)))
        ranks = np.where(cells.order_of, np.array(cells.levels)[cells.cell_of], -distances)
        springs = [cells.outermost(side) for side in self._level_sides]
        ranks[springs] = 1
        order = np.lexsort((ranks, cells.order_of == 0))
        self.operator = ConservingMatrix(
            self._matrix, sink, self.balance[MASS], losses, order, terms.is_transposed, len(springs)
        )
        if terms.is_transposed:
            self._rebalance(terms, weights)
        self.entering = {side: self._entering(side, inflow.added) for side, inflow in terms.inlets.items()}
        self.counted = {
            s: self.balance[MASS] @ self._entering(s, each.counted) for s, each in terms.inlets.items()
        }

    def _entering(self, side: int, terms: list[Convolution]) -> np.ndarray:
        """What these terms of an inflow bring to the unknowns."""
        cells, inflow = self.cells, self._inlets[side]
        total = cells.edge_vector(-side, np.array([inflow.to_wall]))
        for term in terms:
            total += self._leak(term.kernel, side, self._weights(term))
        if inflow.clearing < math.inf and not self._lets_out(-side):
            last = cells.outermost(-side)  # where what lands beyond the cells waits
            total[last] += inflow.clearing / cells.sums[last]
        return total

    def _rebalance(self, terms: Terms, weights: list[list[np.ndarray]]) -> None:
        """Give the edges the rates of L, in place of those of Lᵀ. The form takes what is left of mᵀL."""
        cells, balance = self.cells, self.balance
        for side in (side for side in SIDES if side not in self._problem.walls and self._lets_out(side)):
            pairs = zip(terms.kernels, weights, strict=True)
            balance[LEFT + (side > 0)] = cells.spacing * sum(
                self._leak(k, side, blocks) for k, blocks in pairs
            )
        for out in terms.outflows:
            column, last = (cells.edge_vector(out.side, v) for v in (out.column, np.ones(1)))
            balance[LEFT + (out.side > 0)] += (column @ balance[MASS]) * last
        balance[SINK + 1] = self.operator.apply(0, 1, balance[MASS], transpose=True) - balance[LEFT:].sum(
            axis=0
        )

    def _add_outflow(self, outflow: Outflow, transpose: bool) -> None:
        column, row = (self.cells.edge_vector(outflow.side, v) for v in (outflow.column, np.ones(1)))
        column, row = (row, column) if transpose else (column, row)
        self._add_rank_one(column, row)
        self.balance[LEFT + (outflow.side > 0)] += (column @ self.cells.sums) * row

    def alone(self) -> Lattice:
        """A copy of this lattice that is the whole answer."""
        twin = copy.copy(self)
        twin.member = self.member._replace(answer=1)
        return twin

    def _products(self, name: str, function: Profile) -> list[np.ndarray]:
        rule = Quadrature(self.cells, self._problem.varying[name], self._features.coefficients[name])
        return rule.products(function(rule.x))

    def _weights(self, term: Convolution) -> list[np.ndarray]:
        """For each cell, the matrix from the unknowns of u to those of its weight times u, if it has one."""
        factors = [
            self.medium.products if name == self._problem.leading_name else self._products(name, factor)
            for name, factor in term.factors.items()
        ]
        return [reduce(np.matmul, blocks) for blocks in zip(*factors, strict=True)]

    def _add_convolution(self, term: Convolution, weights: list[np.ndarray]) -> None:
        cells, matrix = self.cells, self._matrix
        for factor, kernel in term.kernel.parts:
            projected = projection(kernel)
            if kernel.is_local:
                for target, source, block in projected.near_blocks(cells):
                    weighted = block @ weights[source] if weights else block
                    matrix[cells.part(target), cells.part(source)] += factor * weighted
            else:
                dense = np.empty_like(matrix) if matrix.diagonal().any() else matrix  # the first fills it
                projected.fill(dense, cells, factor)
                for cell, weight in enumerate(weights):
                    dense[:, cells.part(cell)] = dense[:, cells.part(cell)] @ weight
                if dense is not matrix:
                    matrix += dense
        for side in SIDES:
            leak = self._leak(term.kernel, side, weights)
            if side in self._level_sides and not term.kernel.is_local:
                self._continue_level(term, side, leak)
            else:
                flows_in = term.kernel.is_local and term.kernel.leak(side, GHOST_ROWS).sum() < 0
                self._place_leak(side, leak, flows_in)

    @cached_property
    def _level_sides(self) -> list[int]:
        """Those on which data that do not decay go on beyond the cells. A transpose keeps a level anyway."""
        is_endless = not self._features.has_mass and self._flow > 0
        return [side for side in SIDES if is_endless and not self._lets_out(side)]

    def _continue_level(self, term: Convolution, side: int, leak: np.ndarray) -> None:
        """Let the last cell's level go on beyond it, and send its jumps from there.

        That cell neither pays for them nor keeps the ``leak``, since the two need not balance.
        """
        cells, last = self.cells, self.cells.outermost(side)
        weight = term.weight(cells.edges[[-(side > 0)]]) / cells.sums[last]
        entering = self._leak(term.kernel.mirrored, side, []) * weight
        self._matrix[:, last] -= entering
        self._passing[side] += cells.spacing * leak
        self._passing[side][last] -= cells.spacing * entering @ cells.sums
        if self.ends[side].is_endless:
            rate = clearing_rate(self._problem, term.kernel, side, cells.spacing, self._points)
            self._crossing[side] += cells.spacing * rate * np.sum(weight)

    def _carry_level(self, side: int, frame_velocity: float) -> None:
        """Let a drift bring the last cell's level in from beyond."""
        cells, level = self.cells, np.zeros(self.cells.unknowns)
        last = cells.outermost(side)
        velocity = values_of(self._problem.velocity, cells.edges[[-(side > 0)]]) - frame_velocity
        level[last] = max(-side * velocity[0], 0) / cells.sums[last]
        self._add_rank_one(-cells.edge_vector(side, np.ones(1)) / cells.spacing, level)
        self._passing[side] -= level

    def _leak(self, kernel: Kernel, side: int, weights: list[np.ndarray]) -> np.ndarray:
        """The rate at which each unknown passes an end."""
        leak = np.sum([factor * projection(part).leak(self.cells, side) for factor, part in kernel.parts], 0)
        return leak @ self.cells.diagonal(weights) if weights else leak

    def _lets_out(self, side: int) -> bool:
        return side not in self._mesh.open_sides or self._mesh.lets_escape or self.ends[side].runs_away

    def _place_leak(self, side: int, leak: np.ndarray, flows_in: bool) -> None:
        """What passes an end goes to the last point, waits in the last cell, or has left."""
        cells, is_open = self.cells, side in self._mesh.open_sides
        if side in (*self._problem.walls, *self._streams) or (is_open and flows_in):
            self._add_rank_one(-cells.edge_vector(side, np.ones(1)), leak)
        elif not self._lets_out(side):
            last = cells.outermost(side)
            self._matrix[last] -= leak / cells.sums[last]
        else:
            self.balance[LEFT + (side > 0)] += leak

    def _add_rank_one(self, column: np.ndarray, row: np.ndarray) -> None:
        rows = np.flatnonzero(column)
        self._matrix[rows] += np.outer(column[rows], row)

    def _add_sparse(self, matrix: sparse.sparray) -> None:
        entries = matrix.tocoo()
        self._matrix[entries.row, entries.col] += entries.data

    def _upwind_between_cells(self, choices: Choices) -> None:
        """Take the drift's flux between two cells from the upwind one.

        A high-order stencil takes it from both, which sends errors upstream.
        With J the steps there and θ the downwind share, adding θ JᵀJ diag(|v|)/h makes it the upwind cell's
        alone. That vanishes where the flux is resolved, and moves no mass.

        For α > 1 the jumps allow no step. Damping a cell's last φ_n at the rate 2 (2n + 1) |v|/w then does
        the same: what the cell cannot resolve becomes Radau's polynomial, which is 0 at the upwind end.
        """
        cells, steps, velocity = self.cells, self.cells.steps(), self._problem.velocity
        if callable(velocity):
            blocks = self._products("velocity", lambda x: choices.smooth_speed(x, velocity(x)))
            speeds = cells.diagonal(blocks)
        else:
            speeds = abs(velocity - choices.frame_velocity) * sparse.eye_array(cells.unknowns)
        downwind_share = -drift_kernel(choices.scheme, 1).leak(-1, GHOST_ROWS).sum()
        self._add_sparse(steps.T @ steps @ speeds * (downwind_share / cells.spacing))
        if self._problem.highest_order > 1:
            is_last = (cells.order_of + 1 == cells.counts[cells.cell_of]) & (cells.sizes >= SMOOTH_CELL)[
                cells.cell_of
            ]
            rates = 2 * (2 * cells.order_of + 1) * speeds.diagonal() / cells.widths[cells.cell_of]
            self._add_sparse(sparse.diags_array(np.where(is_last, rates, 0)))

    @cached_property
    def _streams(self) -> dict[int, float]:
        """The speed, by side, at which a drift that outruns the jumps leaves the lattice's far end.

        Absorbed there, it would form a layer too thin for the last cell, and send ripples back. So that end
        is a wall which lets only the stream through.
        """
        if not self._mesh.lets_escape or self._problem.highest_order <= 1:
            return {}
        speeds = SIDES * values_of(self._problem.velocity, self.cells.edges[[0, -1]]) * self._flow
        return {side: speeds[int(side > 0)] for side in self._mesh.open_sides if speeds[int(side > 0)] > 0}

    def fluxes(self, vector: np.ndarray, levels: np.ndarray, x: np.ndarray) -> np.ndarray:
        """What passes each x stays beyond it, or the sink or the right edge takes it from there."""
        if not math.isfinite(sum([*self._crossing.values(), *(a.clearing for a in self._inlets.values())])):
            raise InputError(
                "at alpha <= 1 without tempering, the jumps from an inlet or from data that do not decay "
                "have no finite flux"
            )
        gains = self._sink @ vector - self.operator.apply(0, 1, vector)
        leaving = (self.balance[RIGHT] + self._passing[1]) @ vector
        for side, rate in self._crossing.items():
            leaving -= side * rate * vector[self.cells.outermost(side)]
        for side, level in zip(self.entering, levels, strict=True):
            gains += level * self.entering[side]
            leaving -= level * self.counted[side] * (side > 0)
            if self._lets_out(-side) and -side not in self._problem.walls:
                leaving -= level * side * self.cells.spacing * self._inlets[side].clearing
        return self.cells.mass_beyond(gains, x) + leaving

    def initial(self) -> np.ndarray:
        problem, cells = self._problem, self.cells
        if callable(problem.initial):
            rule = Quadrature(cells, problem.initial, self._features.initial)
            return rule.fit() @ evaluate("initial", problem.initial, rule.x)
        if problem.initial == PULSE and self._mesh.members == GIVEN_LATTICE:
            first, masses = pulse_weights((problem.start - cells.anchor) / cells.spacing - 0.5)
            return cells.lattice_vector(int(first), masses / cells.spacing)
        return cells.point_mass(problem.start, self._order)

    @cached_property
    def _source_fit(self) -> tuple[np.ndarray, np.ndarray]:
        if (place := self._problem.source_at) is not None:
            return np.array([place]), self.cells.point_mass(place, self._order)[:, None]
        rule = Quadrature(self.cells, self._problem.source, self._features.source_places)
        return rule.x, rule.fit()

    def source(self, time: float) -> np.ndarray:
        x, fit = self._source_fit
        return fit @ self._problem.source_values(x, time)
