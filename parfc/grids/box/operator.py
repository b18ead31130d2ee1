"""The L of u_t = -L u + q on one lattice of a box:

    L u = M (Σ_i T_i (w_i u) + F u) + d u.

Each T_i is a Convolution and w_i is the function in its K. F has the stencils of the drift and of the
Brownian part, unless those are part of a T. M masks the region, and so do the w. The diagonal d has the sink
and the rates at the edges, and keeps the points outside the region at 0.

The nonconservative form has w_i (T_i u), and F's coefficients outside too. That is the transpose of the
conservative form with mirrored kernels.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from parfc.equation.box_problem import BoxProblem
from parfc.equation.kernels import NEAR, SIDES, Kernel, brownian_kernel, drift_kernel, jump_kernel
from parfc.equation.terms import GHOST_ROWS, Choices
from parfc.grids.box.convolution import Convolution
from parfc.grids.box.edges import edge_rates, mixed_edge_rates, unmet_faces
from parfc.grids.box.isotropic import Isotropic
from parfc.grids.box.lattice import Lattice
from parfc.grids.box.medium import Medium
from parfc.grids.box.product import Product
from parfc.grids.box.slabs import Store
from parfc.grids.box.stencils import Stencils, face_losses, mirrored, transposed_matrix
from parfc.linear.vectors import combine
from parfc.parallel.runtime import MPI, keeper
from parfc.schemes.records import Scheme
from parfc.space import Keep


@dataclass(frozen=True)
class Setting:
    """What all the lattices of a run share."""

    problem: BoxProblem
    choices: Choices
    force_length: float
    store: Store
    keep: Keep


def axis_jumps(setting: Setting, lattice: Lattice, axis: int) -> Kernel:
    """The line's jumps along an axis.

    A coarse level tempers them no faster than it can, at equal variance.
    """
    problem, line = setting.problem, lattice.axes[axis]
    alpha, decay = problem.alphas[axis], problem.tempering * line.spacing
    size = problem.strengths[axis][0] * line.spacing**-alpha * max(decay / 2, 1) ** (alpha - 2)
    decay = min(decay, 2) if alpha < 2 else 0.0
    return jump_kernel(setting.choices.scheme, alpha, problem.betas[axis], decay, line.points).times(size)


def _added(kernels: dict[int, Kernel], local: dict[int, Kernel]) -> dict[int, Kernel]:
    return kernels | {axis: kernels[axis].plus(k) if axis in kernels else k for axis, k in local.items()}


def local_kernels(scheme: Scheme, spacings: Any, velocities: Any, brownian: float) -> dict[int, Kernel]:
    """A constant drift and a constant Brownian part, by the axes along which there is either."""
    drifts = {
        axis: drift_kernel(scheme, 1 if velocity > 0 else -1).times(abs(velocity) / spacings[axis])
        for axis, velocity in enumerate(velocities)
        if velocity
    }
    if not brownian:
        return drifts
    return _added(drifts, {a: brownian_kernel(scheme).times(brownian / h**2) for a, h in enumerate(spacings)})


def convolution(
    setting: Setting, lattice: Lattice, axes: tuple[int, ...], local: dict[int, Kernel]
) -> Convolution:
    """The jumps along these axes, without any function in K, and some local kernels."""
    problem, isotropic, kernels = setting.problem, None, {}
    if problem.jumps == "axes":
        kernels = {axis: axis_jumps(setting, lattice, axis) for axis in axes}
    else:
        isotropic = Isotropic(problem.alpha, problem.strengths[0][0], lattice)
    return Convolution(lattice, isotropic, _added(kernels, local))


def split_drift(
    velocities: tuple[Any, ...], lattice: Lattice, stencil: dict[int, float], floor: float
) -> tuple[dict[tuple[int, int], Any], Any]:
    """(v u)_x upwind on both sides, and its diagonal: v = (w + v)/2 - (w - v)/2, with w = √(v² + c²)."""
    entries, diagonal = {}, 0.0
    for axis, (v, spacing) in enumerate(zip(velocities, lattice.spacings, strict=True)):
        if np.ndim(v) or v:
            w = np.hypot(v, floor) if np.ndim(v) else abs(v)
            for k in {side * k for k in stencil for side in SIDES}:
                along, against = stencil.get(k, 0), stencil.get(-k, 0)
                even, odd = (along + against) / (2 * spacing), (along - against) / (2 * spacing)
                entries[axis, k] = even * w + odd * v
            diagonal = diagonal + entries.pop((axis, 0))
    return entries, diagonal


class Operator:
    """Making one and its products are collective."""

    def __init__(self, setting: Setting, lattice: Lattice, medium: Medium, comm: Any) -> None:
        self.setting, self.lattice, self.medium, self.comm = setting, lattice, medium, comm
        self.rows = lattice.rows(comm.size, comm.rank)
        self.size, inside = len(lattice.owned(self.rows)), medium.inside
        problem, local = setting.problem, {}
        self.is_transposed = problem.is_transposed
        self.is_symmetric = medium.is_uniform and not (problem.velocity or any(problem.betas))
        if medium.is_uniform:
            local = local_kernels(
                setting.choices.scheme, lattice.spacings, medium.velocities, medium.brownian
            )
        self.terms = [convolution(setting, lattice, axes, local) for axes in medium.strengths]
        self.weights = [weight if np.ndim(weight) else inside for weight in medium.strengths.values()]
        self.products = [
            Product(lattice, term.isotropic, term.kernels, comm, setting.store) for term in self.terms
        ]
        self._local: Any = None
        self._local_losses: list[Any] = []
        if (problem.velocity or problem.brownian) and not medium.is_uniform:
            self._assemble_local()
        self._work = np.zeros(self.size if len(self.terms) > 1 or self._local else 0)
        self._edges, self._unmet = self._edge_losses(), unmet_faces(setting.problem, lattice)
        index, rates = (
            np.concatenate([np.zeros(0, int), *(part[k] for part in self._edges)]) for k in (1, 2)
        )
        self.edge_index, slots = np.unique(index, return_inverse=True)
        self.edge_rates = np.bincount(slots, rates, len(self.edge_index))
        self.diagonal = medium.sink if inside is None else np.where(inside, medium.sink, self.norm)

    def drift_stencils(self) -> tuple[dict[tuple[int, int], Any], Any]:
        """Those of L. Where a force turns, w must be smooth over a stencil, also on a coarse level."""
        choices, cells = self.setting.choices, self.lattice.spacings.max() / self.setting.force_length
        floor = choices.force_floor * max(GHOST_ROWS * cells, 1)
        return split_drift(self.medium.velocities, self.lattice, choices.scheme.drift_stencil, floor)

    def _local_stencils(self) -> tuple[dict[tuple[int, int], Any], Any]:
        """Those of F, and its diagonal."""
        entries, diagonal = self.drift_stencils()
        for axis, spacing in enumerate(self.lattice.spacings) if self.setting.problem.brownian else ():
            weights = brownian_kernel(self.setting.choices.scheme).near / spacing**2
            for k, weight in zip(NEAR[weights != 0].tolist(), weights[weights != 0], strict=True):
                entries[axis, k] = entries.get((axis, k), 0) + weight * self.medium.brownian
            diagonal = diagonal + entries.pop((axis, 0))
        return entries, diagonal

    def oriented(self, stencils: Stencils) -> Stencils:
        """Those of the one of L and Lᵀ that conserves mass."""
        return mirrored(stencils) if self.is_transposed else stencils

    def _assemble_local(self) -> None:
        keep, (stencils, diagonal) = self.setting.keep, self._local_stencils()
        self._local = keep(transposed_matrix(self.oriented(stencils), diagonal, self.lattice, self.comm))
        self._local_losses = face_losses(stencils, self.lattice, self.rows)
        self._vectors = [keep(vector) for vector in self._local.createVecs()]

    def _edge_losses(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The exits, the points and the rates of the corrections at the edges, where those are known."""
        problem, medium, found = self.setting.problem, self.medium, []
        for cut in medium.cuts if self.setting.choices.scheme.is_high_order else ():
            is_plain = not (problem.tempering or problem.betas[cut.axis])
            if not (is_plain or problem.brownian):
                continue
            weight = next(weight for axes, weight in medium.strengths.items() if cut.axis in axes)
            weight, brownian = (
                each[cut.index] if np.ndim(each) else each for each in (weight, medium.brownian)
            )
            strength = problem.strengths[cut.axis][0] * weight
            edge = cut, medium.cuts, problem.alphas[cut.axis], problem.jumps != "axes", self.lattice
            rates = strength * edge_rates(*edge)
            if problem.brownian:
                mixed, share = mixed_edge_rates(*edge, strength, brownian)
                # Skewed or tempered jumps have no rate, so that of plain ones fades out where they rule.
                rates = mixed if is_plain else mixed - share * rates
            found.append((cut.exits, cut.index, rates))
        return found

    @property
    def norm(self) -> float:
        return sum(self.norms)

    @cached_property
    def norms(self) -> tuple[float, float]:
        """Roughly those of the jumps with the Brownian part, and of the drift. Collective."""
        problem, lattice = self.setting.problem, self.lattice
        fields = [self.medium.brownian, *self.medium.strengths.values(), *self.medium.velocities]
        largest = np.array([np.abs(field).max(initial=0) for field in fields], float)
        self.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        factors = np.array([factor for factor, _ in problem.strengths])
        jumps = largest[1 : -problem.dimensions].max() * factors @ (2 / lattice.spacings) ** problem.alphas
        jumps += largest[0] * ((2 / lattice.spacings) ** 2).sum()
        return float(jumps), float(largest[-problem.dimensions :] @ (2 / lattice.spacings))

    def _add_local(self, x: np.ndarray, y: np.ndarray, outside: bool, matrix: Any) -> None:
        (given, result), inside = self._vectors, self.medium.inside
        given.array[:] = x if inside is None or outside else x * inside
        (matrix.mult if outside else matrix.multTranspose)(given, result)
        y += result.array_r * inside if outside and inside is not None else result.array_r

    def _move(self, x: np.ndarray, y: np.ndarray, transpose: bool, outside: bool, local: Any) -> None:
        """y = (Σ T_i w_i + F) x, perhaps with the T transposed, and perhaps with the coefficients outside."""
        for count, (product, weight) in enumerate(zip(self.products, self.weights, strict=True)):
            out = self._work if count else y
            product.apply(x, out, transpose, None if outside else weight)
            if outside and weight is not None:
                out *= weight
            if count:
                y += out
        if local:
            self._add_local(x, y, outside, local)

    def apply(self, x: np.ndarray, y: np.ndarray, identity: float, factor: float, transpose: bool) -> None:
        """y = (identity × I + factor × L) x."""
        inside, outside = self.medium.inside, transpose != self.is_transposed
        self._move(x * inside if outside and inside is not None else x, y, transpose, outside, self._local)
        if inside is not None:
            y *= inside
        y[self.edge_index] += self.edge_rates * x[self.edge_index]
        if np.ndim(self.diagonal):
            y += self.diagonal * x
        else:
            identity += factor * float(self.diagonal)
        combine(y, factor, [(identity, x)] if identity else [])

    def dense(self) -> np.ndarray:
        """L itself, on one rank."""
        transposed, unit = np.zeros((self.size, self.size)), np.zeros(self.size)
        for k, column in enumerate(transposed):
            unit[k - 1], unit[k] = 0, 1
            self.apply(unit, column, 0, 1, False)
        return transposed.T

    def _region_losses(self) -> np.ndarray:
        """The rate at which the conservative form takes each point's mass to those outside the region."""
        with ExitStack() as cleanup:
            local = self._local
            if local and self.is_transposed:
                local = keeper(cleanup)(transposed_matrix(*self._local_stencils(), self.lattice, self.comm))
            self._move(-1.0 * ~self.medium.inside, rates := np.zeros(self.size), True, True, local)
        return rates

    @cached_property
    def _column_sums(self) -> np.ndarray:
        """1ᵀL, the rate at which each point loses mass in all."""
        inside, sums = self.medium.inside, np.empty(self.size)
        self.apply(np.ones(self.size) if inside is None else 1.0 * inside, sums, 0, 1, True)
        return sums

    @cached_property
    def _losses(self) -> tuple[Any, Any, list[dict[int, np.ndarray]]]:
        """The rates of loss: of a few points by exit, out of the region, and along each term's axes."""
        parts = [
            (np.broadcast_to(exit, index.shape), index, rates)
            for exit, index, rates in self._edges + self._local_losses
        ]
        exits, index, rates = (
            np.concatenate([np.zeros(0, int), *(part[k] for part in parts)]) for k in range(3)
        )
        local = scipy.sparse.csr_array((rates, (exits, index)), (len(self.setting.problem.exits), self.size))
        to_region = None if self.medium.inside is None else self._region_losses()
        return local, to_region, [term.axis_leaks(self.rows) for term in self.terms]

    def rates(self, u: np.ndarray) -> np.ndarray:
        """This rank's share of the rates at which Σ u leaves by each exit. Collective at first.

        Those of the faces come from the kernels' own tails, so the balance of mass checks the product. In
        the nonconservative form they are the conservative form's, and one more has the rest of 1ᵀL.
        """
        (local, to_region, leaks), sink = self._losses, self.medium.sink
        rates = local @ u
        rates[-1] += sink @ u if np.ndim(sink) else sink * u.sum()
        if to_region is not None:
            rates[-2] += to_region @ u
        for term, weight, along_axes in zip(self.terms, self.weights, leaks, strict=True):
            moved = (u if weight is None else weight * u).reshape(len(self.rows), *self.lattice.shape[1:])
            if term.isotropic:
                rates[: 2 * moved.ndim] += term.isotropic.leaks(moved, self.rows)
            for axis, leak in along_axes.items():
                rates[2 * axis : 2 * axis + 2] += leak @ moved.sum(tuple(set(range(moved.ndim)) - {axis}))
        rates[-2] += rates[self._unmet].sum()
        rates[self._unmet] = 0
        return np.append(rates, self._column_sums @ u - rates.sum()) if self.is_transposed else rates


@dataclass(frozen=True)
class Shifted:
    """identity × I + factor × L as the product of a shell matrix."""

    operator: Operator
    identity: float
    factor: float
    name = "fft"

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        self.operator.apply(x, y, self.identity, self.factor, transpose)

    def describe(self) -> str:
        return self.operator.products[0].describe()
