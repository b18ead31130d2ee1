"""What a question needs of a grid. A vector is this rank's part of the unknowns, as a NumPy array."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parfc.equation.functions import Field
from parfc.errors import InputError, ParfcError, finite
from parfc.parallel.runtime import MPI

# The columns of a reading: the mass, the rates at which it leaves, and then u at each probe. These are the
# line's first. ``Plan.rates`` and ``Plan.first_probe`` serve any problem.
MASS, LEFT, RIGHT, SINK = range(4)

FFT_NOISE = 1e-14  # of the peak: a bound on the rounding that transforms spread over a lattice

Keep = Callable[[Any], Any]  # takes charge of destroying a PETSc object, and returns it


@dataclass(frozen=True)
class Line:
    """Values along an axis, of which this rank has those from the index ``first`` on."""

    values: np.ndarray
    first: int
    points: int
    x: Callable[[np.ndarray], np.ndarray]
    comm: Any


class View(ABC):
    """Turns vectors into values. It is light, and outlives the run in its Result.

    u is shown at ``points`` places in all, of which this rank has those in ``owned``. In a box a place
    is a row of coordinates, and the points are numbered as in a C array.
    """

    points: int
    owned: range
    domain: Any  # a pair of ends, or one for each axis
    x_kind: str  # "lattice" if u at the points is the vector itself, and else "samples"
    _comm: Any

    @property
    def comm(self) -> Any:
        if self._comm is None:
            raise ParfcError("this copy of a result holds one rank's part, apart from the other ranks")
        return self._comm

    def __getstate__(self) -> dict[str, Any]:
        world = self._comm == MPI.COMM_WORLD
        return vars(self) | {
            "_comm": (self._comm.size, self._comm.rank, world) if self._comm else (0, 0, False)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        size, rank, world = state["_comm"]
        at_home = world and (size, rank) == (MPI.COMM_WORLD.size, MPI.COMM_WORLD.rank)
        vars(self).update(state, _comm=MPI.COMM_SELF if size == 1 else MPI.COMM_WORLD if at_home else None)

    @abstractmethod
    def x(self, index: range | np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def index(self, x: np.ndarray) -> np.ndarray:
        """The indices of the points that are nearest to x."""

    @abstractmethod
    def data_places(self) -> Iterator[tuple[int, Any]]:
        """This rank's share of the places at which the grid sees data, in chunks with their first index."""

    @abstractmethod
    def u(self, vector: np.ndarray, time: float) -> np.ndarray:
        """The values at this rank's points."""

    @abstractmethod
    def values(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        """u anywhere, on every rank. Collective."""

    @abstractmethod
    def thinned(self, count: int, centres: Sequence[Any]) -> np.ndarray:
        """The indices of at most ``count`` points that still show a peak at each centre, and the tails."""

    @abstractmethod
    def error_norm(self, vector: np.ndarray, time: float, exact: Field) -> float:
        """The L2 norm of u - exact. Collective."""

    def coordinates(self, own: bool) -> dict[str, np.ndarray]:
        """Those of each axis by name, for this rank's points or for all."""
        return {"x": self.x(self.owned if own else range(self.points))}

    def lines(self, u: np.ndarray, sign: int) -> list[Line]:
        """For each axis, u along it: in a box the largest across it, or with a negative sign the least.

        Collective.
        """
        return [Line(u, self.owned.start, self.points, self.x, self.comm)]

    def saved(self, count: int, centres: Sequence[Any]) -> np.ndarray:
        """Like ``thinned``, for an output, whose points must make a grid."""
        return self.thinned(count, centres)

    def saved_coordinates(self, index: np.ndarray | None) -> dict[str, np.ndarray]:
        """Those of the saved points, or of all."""
        return self.coordinates(own=False) if index is None else {"x": self.x(index)}

    def owns(self, index: np.ndarray) -> np.ndarray:
        return (index >= self.owned.start) & (index < self.owned.stop)

    def at(self, u: np.ndarray, index: np.ndarray) -> np.ndarray:
        """u at a few global indices, on every rank. Collective."""
        values, mine = np.zeros(index.shape), self.owns(index)
        values[mine] = u.reshape(-1)[index[mine] - self.owned.start]
        self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def peak(self, u: np.ndarray) -> int:
        """The global index of the largest value. Collective."""
        mine = (float(u.flat[local := int(u.argmax())]), self.owned[local]) if u.size else (-np.inf, 0)
        return self.comm.allreduce(mine, MPI.MAXLOC)[1]


@dataclass(frozen=True)
class System:
    """identity × I + factor × L for PETSc."""

    matrix: Any
    entries: Callable[[], np.ndarray]  # the whole dense matrix, on one rank
    precondition: Callable[[Any, str], None]  # makes a PC into the preconditioner of this name
    condition: float  # roughly
    symmetric: bool
    rtols: dict[str, float] = field(default_factory=dict)  # tighter ones that some preconditioners need
    # The size of the terms that cancel in the product with a vector. Collective.
    gross: Callable[[np.ndarray], float] | None = None
    sparse: Callable[[], Any] | None = None  # a sparse matrix near it, for PETSc's own preconditioners
    off_identity: float = np.inf  # a bound on the 2-norm of this matrix minus I


@dataclass(frozen=True)
class Piece:
    """A stretch of a history that ends at a whole vector."""

    vector: np.ndarray
    traces: np.ndarray
    flows: np.ndarray
    solves: int = 0
    iterations: int = 0
    error: float = 0.0  # what its steps have left, as a share of the peak


@dataclass(frozen=True)
class Inlet:
    """What a unit value beyond an edge adds to u_t.

    It is huge next to the edge, where L nearly cancels it.
    """

    side: int
    vector: np.ndarray
    counted: (
        float  # this rank's share of the mass in that vector which comes by the edge, and not by the form
    )
    size: float  # the norm of a vector that is 1 all over the flight

    def rates(self, mass: float, columns: int) -> np.ndarray:
        """What it adds to the rates of loss, if this is its vector's mass.

        They follow the mass in a reading.
        """
        rates = np.zeros(columns)
        rates[LEFT + (self.side > 0)] = -self.counted
        rates[SINK + 1 : SINK + 2] = self.counted - mass
        return rates


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """The places at which a function of u is taken on this rank. On a lattice they are its points."""

    places: Callable[
        [], Iterator[tuple[slice, Sequence[np.ndarray]]]
    ]  # short runs, with an array for each axis
    volumes: Any  # what each stands for, or one number; 0 where u is not judged
    to_values: Any = None  # the matrices from a vector to u there and back, unless they are the identity
    to_vector: Any = None
    inside: np.ndarray | None = None  # a mask, outside of which u stays 0
    noise: float = 0.0  # the share of the peak that the rounding of products leaves everywhere


class Space(ABC):
    """All methods but ``source``, ``readings`` and ``watched`` are collective."""

    view: View
    comm: Any
    unknowns: int
    conserves_mass = False  # whether its exact inverse keeps the balance of mass, however near singular
    size: int  # of this rank's vector
    linear_readings: int  # how many of a trace's first numbers are readings as they stand
    norm_weights: np.ndarray | None = None  # of the unknowns, where the plain 2-norm of the data is infinite

    def weighted(self, vector: np.ndarray) -> np.ndarray:
        return vector if self.norm_weights is None else vector * self.norm_weights

    def everywhere(self) -> np.ndarray:
        """The vector of some u that is positive at all places."""
        return np.ones(self.size)

    def parts(self) -> list[tuple[Space, slice]]:
        """The blocks of L that do not act on each other, each with its stretch of the vector."""
        return [(self, slice(None))]

    @abstractmethod
    def initial(self) -> np.ndarray: ...

    @abstractmethod
    def source(self, time: float, out: np.ndarray) -> None: ...

    def inlets(self) -> list[Inlet]:
        """One for each of the problem's."""
        return []

    @abstractmethod
    def nodes(self) -> Nodes: ...

    @abstractmethod
    def system(self, identity: float, factor: float, keep: Keep) -> System: ...

    @abstractmethod
    def trace(self, vector: np.ndarray) -> np.ndarray:
        """A short linear image of a vector, the same on every rank, that gives its readings and
        watched values.
        """

    @abstractmethod
    def local_mass(self, vector: np.ndarray) -> float:
        """This rank's share of the mass. Not collective."""

    def readings(self, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The mass, the rates and the probes, a row for each trace."""
        return traces[:, : self.linear_readings]

    def fluxes(self, vector: np.ndarray, time: float, places: np.ndarray) -> np.ndarray:
        """The rate at which L and the inlets take mass past each place, to the right."""
        raise InputError("only the graded grid gives a flux")

    @abstractmethod
    def watch(self, vector: np.ndarray, shift: float) -> None:
        """Have traces follow this vector's peak, which will move by about ``shift``, and its tails."""

    @abstractmethod
    def watched(self, traces: np.ndarray) -> np.ndarray:
        """u at some places from left to right, a row for each trace. On rank 0."""

    def unwatched(self, vector: np.ndarray) -> float:
        """A bound on |u| at all other places."""
        return self.comm.allreduce(max(vector.max(initial=0), -vector.min(initial=0)), MPI.MAX)


def check_probes(places: Any, domain: Any) -> np.ndarray:
    """Places in a domain, as an array (n) on the line and (n, d) in a box."""
    ends = np.reshape(domain, (-1, 2))
    if len(ends) > 1 and (lengths := {np.size(x) for x in places} - {len(ends)}):
        raise InputError(f"a probe needs {len(ends)} values, one for each axis, but has {min(lengths)}")
    checked = np.array([finite("probe", x) for x in np.ravel(places).tolist()]).reshape(-1, len(ends))
    for x in checked[((checked < ends[:, 0]) | (checked > ends[:, 1])).any(axis=1)]:
        box = " × ".join(f"({low:g}, {high:g})" for low, high in ends)
        raise InputError(f"probe {','.join(f'{each:g}' for each in x)} is outside the domain {box}")
    return checked if len(ends) > 1 else checked[:, 0]
