"""What a run may ask of any kind of grid before, after and beside its solves.

A Grid is a light record of choices. The Space that it builds holds the large arrays.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from parfc.equation.terms import Choices
from parfc.errors import InputError
from parfc.linear.method import Method
from parfc.options import Options
from parfc.planning.schedule import SHIFTS_IN_A_STEP
from parfc.space import MASS, Piece, Space

if TYPE_CHECKING:
    from parfc.planning.plan import Plan

NOTICEABLE_MASS = 0.01  # a convention: a smaller share of the mass gets no warning
_STIFFEST = 1e15  # beyond this the identity in I + τL/2 is lost to rounding

# Asked on rank 0 while a grid is chosen, with words for the user and whether anything would be saved that is
# new. It says whether to stop.
Watch = Callable[[str, bool], bool]


def check_stiffness(plan: "Plan") -> None:
    if plan.steps and not plan.stiffness < _STIFFEST:
        raise InputError(
            f"a step times the norm of L is {2 * plan.stiffness:.1e}, beyond double precision: take more "
            "steps or fewer points, or rescale the problem"
        )


def unwatched(text: str, has_advanced: bool) -> bool:
    return False


@dataclass(frozen=True)
class Reference:
    """Another answer to a run's question, to measure its error against. It lives on rank 0."""

    values: Callable[[np.ndarray], np.ndarray]  # u at any places
    places: np.ndarray  # where it is worth comparing
    error: float  # its own, in the worst of its numbers
    blind: float = 0.0  # it says nothing this close to an edge
    readings: np.ndarray | None = None  # the final mass, and the rates to the left, the right and the sink
    flows: np.ndarray | None = None  # of a run in time, as in its history


@dataclass(frozen=True)
class Accuracy:
    """The estimated error of a result, which is that of its worst number, and its two parts."""

    total: float
    worst: str | None  # that number's name, unless the grid's trials judged all together
    in_time: float
    in_space: float
    cause: str | None  # "time" or "space", whichever part is larger, unless loose solves hide that
    advice: str | None


@dataclass(frozen=True, kw_only=True)
class Errors:
    """What a grid has measured of a run's errors, by solves of its own."""

    errors: dict[str, float]  # of "u" and of the summary's numbers, each as a share of its own yardstick
    in_time: float  # the largest part of any that is due to the steps
    truncation: float  # the same for the faces that parfc has put on an open domain
    order: int  # at which the rest falls with the spacing


@dataclass(frozen=True, kw_only=True)
class Grid(ABC):
    name: ClassVar[str]
    solve_share: ClassVar[float] = 1e-4  # of the tolerance, for each solve, since their errors add up
    shifts_in_a_step: ClassVar[int] = SHIFTS_IN_A_STEP
    has_dear_solves: ClassVar[bool] = False  # whether they iterate, so that a step should take few
    measures_itself: ClassVar[bool] = False  # whether ``own_errors`` takes the place of all references

    choices: Choices
    matvec: str = "auto"
    preconditioner: str = "auto"

    # Choosing it

    @property
    @abstractmethod
    def points(self) -> int | None:
        """The points of its lattice, where they are known before any solve."""

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The spacing of those points, or 0."""

    @abstractmethod
    def norm(self, plan: "Plan") -> float:
        """Roughly ‖L‖ where the mass begins, or infinity if that is not known yet."""

    @abstractmethod
    def natural_time(self, plan: "Plan") -> float:
        """See ``Plan.natural_time``."""

    @abstractmethod
    def distances(self, plan: "Plan") -> list[float]:
        """From the centre of the data to each edge that the flight can reach, and to each tracked probe."""

    @abstractmethod
    def default_damping(self, plan: "Plan", step: float, stiffness: float) -> int:
        """How many of the first Crank–Nicolson steps to damp. On rank 0."""

    @abstractmethod
    def with_solver(self, plan: "Plan", comm: Any) -> Grid:
        """This grid with its product and its preconditioner chosen. Collective."""

    def settled(self, plan: "Plan", comm: Any, watch: Watch = unwatched) -> Grid:
        """This grid with all the choices that take trial solves, unless ``watch`` stops those. Collective."""
        return self

    @property
    def is_settled(self) -> bool:
        return True

    def known_history(self, plan: "Plan") -> list[Piece]:
        """The whole run, if a trial has made it already."""
        return []

    def loosest_rtol(self, plan: "Plan") -> float:
        """That of any solve. This one keeps a far tail, which is tiny beside the peak."""
        return 1e-10

    def tolerance(self, plan: "Plan") -> float:
        """The error that the steps may make on it."""
        return plan.options.tolerance

    @abstractmethod
    def space(self, plan: "Plan", comm: Any, cleanup: ExitStack) -> Space:
        """The space of a settled grid. Collective."""

    # Its size

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """The size of the linear systems, or 0 until it is known."""

    @property
    def shown_points(self) -> int:
        """The number of places at which u is saved, or 0 until it is known."""
        return self.unknowns

    def saved_sizes(self, most: int | None) -> dict[str, int]:
        """The length of each axis of a snapshot that has at most so many points."""
        return {"x": min(self.shown_points, most or self.shown_points)}

    @abstractmethod
    def working_ranks(self, plan: "Plan") -> int:
        """How many of the plan's ranks hold unknowns."""

    @abstractmethod
    def rank_bytes(self, plan: "Plan", method: Method, vectors: int) -> float:
        """What the busiest rank allocates, if the steps and the KSP hold this many vectors."""

    @abstractmethod
    def preconditioners(self, plan: "Plan") -> tuple[str, ...]:
        """The preconditioners that it can build for this problem."""

    @abstractmethod
    def sizes(self) -> dict[str, Any]:
        """Its entries in a summary: ``spacing``, ``unknowns``, ``points``, and ``grid_size`` in words."""

    # Its place in a checkpoint

    @abstractmethod
    def identity(self, plan: "Plan", parameters: dict[str, Any]) -> dict[str, Any]:
        """The plan's parameters, less or plus those that do not or do change the unknowns on it."""

    @property
    def layout_digest(self) -> str | None:
        """A name for what each unknown means, where the identity leaves that open."""
        return None

    def stored(self, plan: "Plan") -> dict[str, Any]:
        """What it needs to be the same grid again, as JSON values and one-dimensional arrays of doubles."""
        return {}

    @abstractmethod
    def resumed(self, plan: "Plan", identity: dict[str, Any], stored: dict[str, Any] | None) -> Grid | None:
        """This grid as a saved run had it, or None if its vector cannot serve this plan."""

    # Its share of the error

    @abstractmethod
    def is_regular(self, plan: "Plan", x: np.ndarray, blind: float = 0.0) -> np.ndarray:
        """Which of these places are away from edges and cusps, by at least ``blind``, and from jumps of u."""

    def own_errors(self, state: Any, gives_up: Callable[[], bool]) -> Errors | None:
        """The errors of a finished State, unless they cannot be measured or time runs out. Collective."""
        return None

    @property
    def trial_error(self) -> float | None:
        """The error that its own trial solves measured, if it made any."""
        return None

    def trial_answer(self, plan: "Plan") -> Reference | None:
        """The answer of its last trial, which has no error in time. On rank 0."""
        return None

    def coarser(self, options: Options) -> tuple[Options, float] | None:
        """Options for a grid that can cancel a first-order error, and the ratio of the spacings."""
        return None

    def judges_itself(self, plan: "Plan") -> bool:
        """Whether ``trial_error`` is its whole error in space, so that no reference is needed."""
        return False

    @abstractmethod
    def shortfall(self, plan: "Plan", accuracy: Accuracy) -> str | None:
        """A warning, if what it chose for itself has missed the tolerance."""

    def doubts(self, plan: "Plan") -> list[str]:
        """Warnings of data that it may miss. On rank 0."""
        return []

    def is_lossless(self, plan: "Plan", rate: float) -> bool:
        """Whether a mode's rate of loss is only the grid's own doing, so that it is a stationary density."""
        return False

    def steady_mass(self, plan: "Plan", space: Space, vector: np.ndarray) -> float:
        """The mass of a steady solution, perhaps infinite. A mode is left with unit mass. Collective."""
        return float(space.trace(vector)[MASS])
