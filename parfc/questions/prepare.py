"""From a problem to a space that is ready to be solved on. All three questions begin here."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from parfc.equation.arguments import several_on_the_line
from parfc.equation.box_coverage import list_coverage_warnings
from parfc.equation.box_problem import BoxProblem
from parfc.equation.box_survey import survey_box
from parfc.equation.features import Features, find_features
from parfc.equation.problem import Problem
from parfc.equation.reaction_survey import with_reaction
from parfc.equation.scales import Scales
from parfc.errors import BlowUp, InputError, whole
from parfc.grids.choice import choose_grid
from parfc.laws.stable import StableLaw
from parfc.linear.krylov import LinearSolver
from parfc.linear.options import UserOptions
from parfc.options import Options
from parfc.parallel.collective import all_or_abort, collecting_warnings, from_root, warn_once
from parfc.parallel.runtime import PETSc, one_thread
from parfc.planning.grid import Watch, unwatched
from parfc.planning.plan import Plan, Question
from parfc.planning.timing import with_times
from parfc.questions import remarks
from parfc.questions.footprint import rank_bytes
from parfc.questions.limits import report_extreme_parameters, validate_magnitudes, validate_plan_size
from parfc.schemes.stability import is_stable, largest_stable_alpha
from parfc.space import Space, check_probes
from parfc.storage.recorder import Recorder
from parfc.toeplitz.capacity import check_capacity

_SHARE_OF_LIFE = 0.95  # up to which the grid must resolve a solution that blows up; a convention


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that a user has asked for."""

    question: Question
    problem: Problem
    options: Options
    petsc: UserOptions
    comm: Any
    in_memory: bool = False  # whether the result is to hold the snapshots and the probes' histories

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"problem must be a parfc.Problem, not {type(self.problem).__name__}")

    @classmethod
    def of_call(cls, question: Question, arguments: Mapping[str, Any]) -> Request:
        """The request in the arguments of ``solve``, ``stationary`` or ``exit_time``."""
        prefix = arguments["petsc_prefix"]
        return cls(
            question=question,
            problem=arguments["problem"],
            options=Options.among(arguments),
            petsc=UserOptions(arguments["petsc_options"], "" if prefix is None else prefix),
            comm=arguments["comm"],
            in_memory=True,
        )

    @property
    def is_kept(self) -> bool:
        """Whether anyone will see more than the summary."""
        return self.in_memory or self.options.output is not None


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """A settled plan with its space and its files. ``cleanup`` releases them."""

    request: Request
    plan: Plan
    space: Space
    recorder: Recorder
    cleanup: ExitStack
    warnings: list[str]  # grows as the run goes on
    begun: float  # by the monotonic clock

    @property
    def notes(self) -> list[str]:
        return [*self.recorder.notes, *remarks.notes(self.plan, self.request.is_kept)]

    def solver(self, space: Space | None = None) -> LinearSolver:
        """A KSP for the space, or for a part of it. Collective."""
        return LinearSolver(self.plan.needs, space or self.space, self.cleanup)


@contextmanager
def prepare(request: Request, watch: Watch = unwatched) -> Iterator[Prepared]:
    """Plan, see that the run fits, take up a checkpoint, settle the grid, and build its space. Collective."""
    comm, begun = request.comm, monotonic()
    # An error on one rank must end the job before that rank begins to destroy shared objects.
    with (
        one_thread(),
        collecting_warnings() as warnings,
        report_extreme_parameters(request.problem, request.options),
        ExitStack() as cleanup,
        all_or_abort(comm),
    ):
        with PETSc.Log.Stage("parfc set-up"):
            recorder = Recorder(request.options, comm, cleanup)
            plan = make_plan(replace(request, options=recorder.options_for(request.problem)))
            check_capacity(plan.grid.unknowns, rank_bytes(plan), comm)
            _warn_of_instability(plan, comm)
            plan = recorder.adopt(plan)
            plan = settled(plan, comm, lambda text, is_new: watch(text, is_new and not recorder.holds_steps))
            # Again, since the grid may have grown.
            validate_plan_size(plan)
            check_capacity(plan.grid.unknowns, rank_bytes(plan), comm)
            for text in from_root(comm, lambda: plan.grid.doubts(plan)):
                warn_once(comm, text)
            if isinstance(box_problem := plan.problem, BoxProblem):
                for text in from_root(comm, lambda: list(list_coverage_warnings(box_problem))):
                    warn_once(comm, text)
            space = plan.grid.space(plan, comm, cleanup)
        yield Prepared(
            request=request,
            plan=plan,
            space=space,
            recorder=recorder,
            cleanup=cleanup,
            warnings=warnings,
            begun=begun,
        )


def settled(plan: Plan, comm: Any, watch: Watch = unwatched) -> Plan:
    """The plan with its grid chosen: if u blows up, then for the time before. Collective."""
    try:
        return plan.settled(comm, watch)
    except BlowUp as blow_up:
        saved = [time for time in plan.schedule.snapshots.values() if time < blow_up.time]
        time = max([_SHARE_OF_LIFE * blow_up.time, *saved])
    options = replace(
        plan.options, time=time, steps=None, damped_steps=None, snapshots=1, snapshot_times=saved
    )
    shorter = with_times(replace(plan, options=options), time, comm)
    return replace(plan, grid=settled(shorter, comm, watch).grid)


def make_plan(request: Request, ranks: int | None = None) -> Plan:
    """The choices that take no solve, for this many ranks or those of the request. Collective."""
    problem, options, comm = request.problem, request.options, request.comm
    problem.check_start()
    if isinstance(problem.exact, str):
        problem = replace(problem, exact=StableLaw.of(problem))
    _check_axes(options, problem.dimensions)
    check_probes(options.probe, problem.domain)

    def look_around() -> tuple[Features, Scales]:
        if isinstance(problem, BoxProblem):
            return survey_box(problem, options.time)
        features = find_features(problem, options.time)
        features = with_reaction(problem, options.time, features) if problem.reaction else features
        return features, Scales.of(problem, features, options.time)

    features, scales = from_root(comm, look_around)
    plan = Plan(
        question=request.question,
        problem=problem,
        options=options,
        ranks=whole("ranks", comm.size if ranks is None else ranks),
        features=features,
        scales=scales,
        grid=choose_grid(problem, options, features, scales),
        petsc=request.petsc,
        tracks_probes=request.is_kept and bool(options.time and options.probe),
    )
    validate_magnitudes(plan)
    if options.time is not None:
        plan = with_times(plan, options.time, comm)
    validate_plan_size(plan)
    plan = replace(plan, grid=plan.grid.with_solver(plan, comm))
    for text in remarks.doubtful_settings(plan):
        warn_once(comm, text)
    return plan


def _check_axes(options: Options, dimensions: int) -> None:
    """Refuse a value for each axis if there are not as many axes."""
    for name, values in (
        ("points", [options.points]),
        ("spacing", [options.spacing]),
        ("probe", options.probe),
    ):
        for value in (value for value in values if isinstance(value, tuple)):
            if dimensions == 1:
                raise several_on_the_line(name)
            if len(value) != dimensions:
                raise InputError(f"{name} needs {dimensions} values, one for each axis, but has {len(value)}")


def rehearse_solver(plan: Plan, comm: Any) -> None:
    """Raise the errors that PETSc finds only as it sets a KSP up, on a matrix of no size. Collective."""
    if not (chosen := plan.needs.method().chosen):
        return
    # Two levels of multigrid fit this grid, and the run's own count may not.
    given = {**(plan.petsc.given or {}), **({"pc_mg_levels": 2} if "pc_mg_levels" in chosen else {})}
    stand_in = Request(
        question=Question.EVOLUTION,
        problem=Problem(1.5, domain=(-1, 1) * plan.problem.dimensions),
        options=Options(time=1, steps=1, points=63 if plan.problem.dimensions == 1 else 9),
        petsc=replace(plan.petsc, given=given),
        comm=comm,
    )
    with prepare(stand_in) as prepared:
        prepared.solver().shift(1, 1)


def _warn_of_instability(plan: Plan, comm: Any) -> None:
    scheme, alpha = plan.choices.scheme, max(plan.problem.alphas)
    if not scheme.is_high_order and not is_stable(scheme, alpha):
        warn_once(
            comm,
            f"scheme '{scheme.name}' is unstable at alpha = {alpha:g} (it is stable up to "
            f"{largest_stable_alpha(scheme):.4f}), so errors may grow: use 'third-order'",
        )
