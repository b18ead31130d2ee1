"""The graded grid as a space. Its vector joins those of two or three lattices, all on rank 0."""

import math
import sys
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from parfc.equation.survey import joined
from parfc.gains.reaction import Reaction
from parfc.grids.graded.lattice import Lattice
from parfc.grids.graded.mesh import Member, Mesh
from parfc.grids.graded.quadrature import Quadrature
from parfc.grids.graded.view import GradedView
from parfc.grids.graded.walls import LAYER_POINTS, across_layers, straight_walls, walls_of
from parfc.parallel.collective import from_root, together
from parfc.parallel.runtime import MPI
from parfc.planning.plan import Plan
from parfc.space import MASS, Inlet, Keep, Nodes, Space, System
from parfc.toeplitz.shell import MatrixShell, PreconditionerShell, python_matrix


def assemble(plan: Plan, mesh: Mesh, members: Iterable[Member], comm: Any) -> list[Lattice]:
    """These lattices, on rank 0 alone. Collective."""
    with together(comm):
        return [Lattice(plan, mesh, member) for member in members if comm.rank == 0]


class GradedSpace(Space):
    conserves_mass = True
    view: GradedView

    def __init__(self, plan: Plan, mesh: Mesh, lattices: list[Lattice], x: np.ndarray, comm: Any) -> None:
        """A space that shows u at x. Only rank 0 has ``lattices``, and the answer's come first."""
        self.plan, self.mesh, self.lattices, self.comm = plan, mesh, lattices, comm
        self.probes, frame_velocity = np.array(plan.options.probe), plan.choices.frame_velocity
        ends = np.cumsum([0] + [lattice.cells.unknowns for lattice in lattices])
        self.slices = [slice(*ends[k : k + 2]) for k in range(len(lattices))]
        parts = [(lattice.medium, lattice.member.answer) for lattice in lattices if lattice.member.answer]
        self.size, self.answer_size = int(ends[-1]), int(ends[len(parts)])
        self._walls = {"answer": straight_walls(plan, mesh.spacing), "control": walls_of(plan)}
        self.view = GradedView(
            mesh, parts, x, plan.problem.domain, self._walls["answer"], frame_velocity, comm
        )
        # In a moving frame, or beyond the trusted cells, a probe is no fixed combination of the unknowns.
        is_fixed = not frame_velocity and np.array_equal(self.probes, self.probes.clip(*mesh.trusted))
        self.fixed_probes = self.probes if is_fixed else self.probes[:0]
        self.linear_readings = plan.first_probe + len(self.fixed_probes)
        self._rows = self.reading_rows("answer") if lattices else np.zeros((self.linear_readings, 0))
        self.unknowns = comm.bcast(self.size)
        if not plan.features.has_mass:  # so that every octave of a level tail counts alike
            widths = np.concatenate([np.zeros(0), *(a.cells.widths[a.cells.cell_of] for a in lattices)])
            self.norm_weights = np.minimum(plan.lengths.bulk / widths, 1) ** 0.5

    def everywhere(self) -> np.ndarray:
        masses = np.concatenate([np.zeros(0), *(lattice.balance[MASS] for lattice in self.lattices)])
        return np.divide(1, masses, out=np.zeros(self.size), where=masses > 0)

    def value_rows(self, x: np.ndarray, share: str) -> sparse.csr_array:
        """The matrix from a vector to u at x, of the "answer" or the "control". On rank 0."""

        def rows(x: np.ndarray) -> sparse.csr_array:
            return sparse.hstack([getattr(a.member, share) * a.medium.rows(x) for a in self.lattices], "csr")

        layer = LAYER_POINTS * self.mesh.spacing
        # The control looks from further in, and at every wall, so that it does not share the answer's error.
        return across_layers(rows, x, self._walls[share], layer, layer * (1 + (share == "control")))

    def reading_rows(self, share: str) -> np.ndarray:
        """The same for the linear readings."""
        balance = np.hstack([getattr(lattice.member, share) * lattice.balance for lattice in self.lattices])
        return np.vstack([balance, self.value_rows(self.fixed_probes, share).toarray()])

    @cached_property
    def is_trusted(self) -> np.ndarray:
        """Which nodes of the finest lattice must be right. On rank 0."""
        x = self.lattices[0].cells.x
        return (x > self.mesh.trusted[0]) & (x < self.mesh.trusted[1])

    def parts(self) -> list[tuple[Space, slice]]:
        spaces: list[tuple[Space, slice]] = []
        for k in range(self.comm.bcast(len(self.lattices))):
            alone = [lattice.alone() for lattice in self.lattices[k : k + 1]]
            space = GradedSpace(self.plan, self.mesh, alone, np.zeros(0), self.comm)
            spaces.append((space, self.slices[k] if alone else slice(0)))
        return spaces

    def initial(self) -> np.ndarray:
        with together(self.comm):
            return np.concatenate([np.zeros(0), *(lattice.initial() for lattice in self.lattices)])

    def source(self, time: float, out: np.ndarray) -> None:
        for lattice, part in zip(self.lattices, self.slices, strict=True):
            out[part] = lattice.source(time)

    def inlets(self, share: str = "answer") -> list[Inlet]:
        size = math.sqrt(self.plan.lengths.bulk / self.mesh.spacing)
        return [
            Inlet(
                side,
                np.concatenate([np.zeros(0), *(a.entering[side] for a in self.lattices)]),
                sum(getattr(a.member, share) * a.counted[side] for a in self.lattices),
                size,
            )
            for side in self.plan.problem.inlets
        ]

    def nodes(self) -> Nodes:
        return self._nodes

    @cached_property
    def _nodes(self) -> Nodes:
        """Those of Gauss's rule between the medium's panels. Only the trusted ones count."""
        if not self.lattices:
            return Nodes(places=lambda: iter(()), volumes=0.0)
        rules = [Quadrature(a.cells, None, joined(self.plan.features.medium)) for a in self.lattices]
        x, (low, high) = np.concatenate([rule.x for rule in rules]), self.mesh.trusted
        volumes = np.concatenate([rule.lengths for rule in rules]) / len(rules)
        pairs = zip(self.lattices, rules, strict=True)
        return Nodes(
            places=lambda: iter([(slice(None), [x])]),
            volumes=volumes * ((x > low) & (x < high)),
            to_values=sparse.block_diag([a.medium.rows(rule.x) for a, rule in pairs], "csr"),
            to_vector=sparse.block_diag([rule.fit() for rule in rules], "csr"),
        )

    def steady_reaction(self, vector: np.ndarray) -> np.ndarray:
        """The vector of f. On rank 0."""
        alone = GradedSpace(self.plan, self.mesh, self.lattices, np.zeros(0), MPI.COMM_SELF)
        return Reaction(self.plan, alone).steady_rate(vector)

    def entering(self, share: str) -> np.ndarray:
        """What a unit value beyond each inlet adds to the mass and the rates (inlets, columns). On rank 0."""
        masses, columns = self.reading_rows(share)[MASS], self.plan.first_probe
        return np.reshape(
            [each.rates(masses @ each.vector, columns) for each in self.inlets(share)], (-1, columns)
        )

    def system(self, identity: float, factor: float, keep: Keep) -> System:
        def diagonal() -> np.ndarray:
            return entries().diagonal() if self.lattices else np.zeros(0)

        def entries() -> np.ndarray:
            return scipy.linalg.block_diag(
                *(lattice.operator.shifted(identity, factor) for lattice in self.lattices)
            )

        def precondition(pc: Any, _: str) -> None:
            pc.setType("python")
            pc.setPythonContext(PreconditionerShell(DenseInverse(self, identity, factor)))

        title = f"{identity:g} I + {factor:g} L on graded cells, scheme {self.plan.choices.scheme.name}"
        shell = MatrixShell(_DenseProduct(self, identity, factor), title, diagonal)
        matrix = keep(python_matrix(shell, (self.size, self.unknowns), self.comm))

        def gross(x: np.ndarray) -> float:
            pairs = zip(self.lattices, self.slices, strict=True)
            return self.comm.allreduce(
                sum(factor * a.operator.column_sizes @ np.abs(x[part]) for a, part in pairs)
            )

        # The rows differ in size by many orders, so only ``gross`` shows the residual's floor.
        # The condition number given here is therefore nominal: times rounding, it is 1e-9.
        return System(matrix, entries, precondition, 1e-9 / sys.float_info.epsilon, False, gross=gross)

    def local_mass(self, vector: np.ndarray) -> float:
        return float(self._rows[0] @ vector)

    def trace(self, vector: np.ndarray) -> np.ndarray:
        trace = np.empty(self.linear_readings + self.unknowns)
        if self.size:
            trace[: self.linear_readings], trace[self.linear_readings :] = self._rows @ vector, vector
        self.comm.Bcast(trace)
        return trace

    def readings(self, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
        readings = np.zeros((len(traces), self.plan.first_probe + len(self.probes)))
        readings[:, : self.linear_readings] = traces[:, : self.linear_readings]
        if not self.plan.features.has_mass:
            readings[:, MASS] = np.inf
        if len(self.probes) > len(self.fixed_probes):
            pairs = zip(traces[:, self.linear_readings :], times, strict=True)
            moving = from_root(
                self.comm, lambda: [self.view.evaluate(vector, t, self.probes) for vector, t in pairs]
            )
            readings[:, self.plan.first_probe :] = moving
        return readings

    def fluxes(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        def on_root() -> np.ndarray:
            problem, frame_velocity = self.plan.problem, self.plan.choices.frame_velocity
            x, levels = places - frame_velocity * time, problem.inlet_values(time)
            pairs = zip(self.lattices, self.slices, strict=True)
            past_cells = sum(a.member.answer * a.fluxes(vector[part], levels, x) for a, part in pairs)
            return past_cells + frame_velocity * self.view.evaluate(vector, time, places)

        return from_root(self.comm, on_root)

    def watch(self, vector: np.ndarray, shift: float) -> None:
        """Every node is watched as it is."""

    def watched(self, traces: np.ndarray) -> np.ndarray:
        cells, modes = self.lattices[0].cells, traces[:, self.linear_readings :][:, self.slices[0]]
        return (cells.to_nodes @ modes.T).T * self.is_trusted

    def unwatched(self, vector: np.ndarray) -> float:
        return 0.0


class _DenseProduct:
    name = "dense"

    def __init__(self, space: GradedSpace, identity: float, factor: float) -> None:
        self._space, self._identity, self._factor = space, identity, factor

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        for lattice, part in zip(self._space.lattices, self._space.slices, strict=True):
            y[part] = lattice.operator.apply(self._identity, self._factor, x[part], transpose)

    def describe(self) -> str:
        return f"dense, {len(self._space.mesh.sizes)} cells on {len(self._space.lattices)} lattice(s)"


class DenseInverse(_DenseProduct):
    name = "direct"

    def apply(self, x: np.ndarray, y: np.ndarray, transpose: bool = False) -> None:
        for lattice, part in zip(self._space.lattices, self._space.slices, strict=True):
            y[part] = lattice.operator.solve(self._identity, self._factor, x[part], transpose)
