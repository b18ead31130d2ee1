"""A whole run in time: the stepper, its observers and its files put together."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from time import monotonic
from typing import Any, Protocol

from numpy.typing import ArrayLike

from parfc.equation.problem import Problem
from parfc.errors import BlowUp, InputError
from parfc.linear.options import PetscOptions
from parfc.options import TOLERANCE, PathLike
from parfc.parallel.collective import all_or_abort, together
from parfc.parallel.runtime import PETSc, communicator
from parfc.parallel.signals import catching_signals
from parfc.parallel.stopping import Clock
from parfc.planning.plan import Question
from parfc.questions.checks import check_data
from parfc.questions.differences import StepDifferences
from parfc.questions.fronts import Fronts
from parfc.questions.prepare import Prepared, Request, prepare
from parfc.questions.result import Ending, Result
from parfc.questions.verdict import verdict
from parfc.schemes.records import Scheme
from parfc.stepping.choice import Stepper, choose_stepper
from parfc.stepping.exponential import Interrupted
from parfc.stepping.state import State
from parfc.storage.contents import run_attributes
from parfc.storage.kept import Keeper
from parfc.storage.recorder import Recorder

Observer = Callable[[State], object]

_OF_SOLVES = ("ksp_", "pc_", "mat_", "log_")  # PETSc's options that change the solves, or show them


class Progress(Protocol):
    """An observer that is also told, in words, of the work before and within a step."""

    def __call__(self, state: State) -> None: ...

    def say(self, text: str) -> None: ...


def solve(
    problem: Problem,
    *,
    time: float,
    tolerance: float = TOLERANCE,
    grid: str = "auto",
    points: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    scheme: str | Scheme | None = None,
    matvec: str = "auto",
    preconditioner: str = "auto",
    steps: int | None = None,
    source_rule: str = "trapezoid",
    damped_steps: int | None = None,
    snapshots: int = 1,
    snapshot_times: ArrayLike = (),
    front: float | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: int | None = None,
    wall_time: float | None = None,
    probe: ArrayLike = (),
    output: PathLike | None = None,
    output_points: int | None = None,
    overwrite: bool = False,
    observers: Iterable[Observer] = (),
    petsc_options: PetscOptions | None = None,
    petsc_prefix: str | None = None,
    comm: Any = None,
) -> Result:
    """Follow the problem from t = 0 to ``time``. Collective.

    What you leave out of the grid and the steps is chosen to meet ``tolerance``. ``points`` or ``spacing``
    gives the uniform grid on a finite domain, and ``steps`` gives Crank–Nicolson. The keywords up to
    ``overwrite`` are the flags of ``parfc solve``, whose --help explains each.

    The result holds ``snapshots`` evenly spaced states, and the history of u at each place in ``probe``.
    With ``front`` it has that of the outermost places where u has this value.
    Each of the ``observers`` is called on every rank with the State, at the start and after every step.
    With a ``checkpoint``, the wall time or a signal may end the call early: see ``Result.finished``.
    A solution that blows up raises BlowUp, which has the time and the result so far.

    ``petsc_options`` last for this call only. With a ``petsc_prefix``, the solver reads only the PETSc
    options that begin with it. ``comm`` is a communicator of mpi4py or PETSc, by default the world.
    """
    started, comm = monotonic(), communicator(comm)
    with all_or_abort(comm), ExitStack() as cleanup:
        request = Request.of_call(Question.EVOLUTION, locals())
        if time is None:
            raise InputError("time must be a number, not None")
        if checkpoint is not None:
            cleanup.enter_context(catching_signals())
        return run(request, list(observers) if isinstance(observers, Iterable) else [observers], started)


def run(
    request: Request, observers: list[Observer], started: float, progress: Progress | None = None
) -> Result:
    """The run of a request whose wall time began at ``started``. Collective."""
    if not all(map(callable, observers)):
        raise InputError("observers must be functions of the state")
    say, clock = (
        progress.say if progress else lambda _: None,
        Clock(request.comm, started, request.options.wall_time),
    )

    def watch(text: str, is_worth_saving: bool) -> bool:
        say(text)
        return clock.stops_alone(is_worth_saving)

    with prepare(request, watch) as prepared:
        return _evolve(prepared, [*observers, progress] if progress else observers, clock, say)


def _evolve(
    prepared: Prepared, observers: list[Observer], clock: Clock, say: Callable[[str], None]
) -> Result:
    plan, space, recorder = prepared.plan, prepared.space, prepared.recorder

    def interrupted(start: float, stop: float, solves: int) -> bool:
        say(f"t = {start:.4g} of {plan.time:.4g}, {solves} solves into the step to {stop:.4g}")
        return clock.interrupts()

    def gives_up() -> bool:
        say("estimating the error")
        return clock.interrupts()

    with PETSc.Log.Stage("parfc set-up"):
        state = State.begin(plan, space)
        check_data(state)
        keeper, fronts = Keeper(state, prepared.request.in_memory), Fronts(state)
        recorder.restore(state)
        solver = prepared.solver()
        is_watched = any(name.startswith(_OF_SOLVES) for name in solver.options)
        known = [] if state.step or is_watched else plan.grid.known_history(plan)
        stepper = choose_stepper(state, space, solver, interrupted, known)
        attributes, differences = run_attributes(state, solver), StepDifferences()
        if is_settled := plan.grid.is_settled:
            recorder.start(attributes)
    with PETSc.Log.Stage("parfc steps"):
        clock.begin(16 * space.unknowns)
        stopped_by, blow_up = None, None
        try:
            stopped_by = (
                _march(stepper, recorder, clock, [fronts, differences, keeper], observers)
                if is_settled
                else space.comm.bcast(clock.reason)
            )
        except BlowUp as error:
            stopped_by, blow_up = "a blow-up", error
    seconds = monotonic() - prepared.begun
    with PETSc.Log.Stage("parfc results"):
        recorder.save(is_last=blow_up is not None)
        # The verdict may take solves of its own.
        del stepper
        solver.release()
        accuracy = verdict(state, solver.looseness, differences, gives_up) if state.finished else None
        estimate = accuracy.total if accuracy else None
        if state.finished:
            recorder.finish(estimate)
        ending = Ending(
            solver=solver,
            solve_seconds=seconds,
            accuracy=accuracy,
            stopped_by=stopped_by,
            kept=keeper.kept(state, attributes, estimate, recorder.written),
            warnings=prepared.warnings,
            notes=prepared.notes,
        )
        result = Result(state, ending)
    if blow_up:
        kept = f"; '{recorder.written}' has the run up to t = {state.time:.6g}" if recorder.written else ""
        blow_up.args, blow_up.result = (f"{blow_up}{kept}",), result
        raise blow_up
    return result


def _march(
    stepper: Stepper,
    recorder: Recorder,
    clock: Clock,
    own_observers: list[Observer],
    observers: list[Observer],
) -> str | None:
    """Step to the end, or return the reason for stopping before it."""
    state = stepper.state

    def notify() -> None:
        for collective in own_observers:
            collective(state)
        for observer in observers:
            with together(state.comm):
                state.show_to(observer)

    notify()
    while not state.finished:
        try:
            stepper.advance()
        except Interrupted:
            return clock.reason
        recorder.observe()
        notify()
        if state.finished:
            break
        if clock.after_step():
            return clock.reason
        if recorder.checkpoint_due(clock.saved_long_ago):
            with clock.saving():
                recorder.save()
    return None
