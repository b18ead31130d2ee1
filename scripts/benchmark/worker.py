"""One measurement in a process of its own: worker.py FUNCTION JSON-ARGUMENTS prints its result as JSON."""

import cProfile
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import box_worker
import numpy as np
import peers
import scipy.linalg
import scipy.stats
from harness import median_seconds

import parfc
from parfc.parallel.launcher import size_and_rank

ALPHA, BETA = 0.7, 0.3
ROUGH = {"velocity": np.sin, "coefficient": lambda x: np.where(x < 0, 1.0, 10.0)}


def _shell_product(points: int, matvec: str) -> tuple[Callable[[], object], Any, Any]:
    matrix = parfc.fractional_matrix(ALPHA, BETA, points=points, spacing=1.0, matvec=matvec)
    x, y = matrix.createVecs()
    x.array[:] = np.random.default_rng(1).standard_normal(points)
    return partial(matrix.mult, x, y), x, y


def products(points: int, planning_seconds: float) -> dict[str, float]:
    """Nanoseconds a point for one product, once all the contestants are seen to agree."""
    windowed, vector, result = _shell_product(points, "windowed")
    x, weights = vector.array_r.copy(), parfc.weights(ALPHA, points)
    column, row = (1 + BETA) / 2 * weights, (1 - BETA) / 2 * weights
    column[0] = row[0] = weights[0]
    others = {
        "ducc0": peers.ducc_product(column, row),
        "FFTW": peers.fftw_product(column, row, planning_seconds),
        "scipy.fft": peers.scipy_product(column, row),
    }
    windowed()
    for name, product in others.items():
        if np.abs(product(x) - result.array_r).max() > 1e-14 * np.abs(result.array_r).max():
            raise ArithmeticError(f"{name} and the windowed product disagree")
    work = {"parfc windowed": windowed, "parfc fft": _shell_product(points, "fft")[0]}
    work |= {name: partial(product, x) for name, product in others.items()}
    work["copy"] = partial(np.copyto, x.copy(), x)
    seconds = median_seconds(work, 5 if points > 2**20 else 15)
    if points <= 2**22:
        seconds |= median_seconds(
            {"matmul_toeplitz": partial(scipy.linalg.matmul_toeplitz, (column, row), x)}, 1
        )
    return {name: 1e9 * value / points for name, value in seconds.items()}


def windowed_sizes(powers: list[int]) -> dict[str, float]:
    seconds = median_seconds({str(power): _shell_product(2**power, "windowed")[0] for power in powers}, 9)
    return {power: 1e9 * value / 2 ** int(power) for power, value in seconds.items()}


def profile(points: int) -> dict[str, float]:
    """Nanoseconds a point in each part of a windowed product."""
    product, rounds = _shell_product(points, "windowed")[0], 15
    product()
    with cProfile.Profile() as profiler:
        for _ in range(rounds):
            product()
    spent = {
        entry.code.co_name: 1e9 * entry.totaltime / rounds / points
        for entry in profiler.getstats()
        if not isinstance(entry.code, str)
    }
    return {
        "block FFTs": spent["convolve_rows"],
        "projection": spent["project"],
        "far field": spent["mult"] - spent["convolve_rows"] - spent["project"] - spent["expand"],
        "expansion": spent["expand"],
    }


def _flight(points: int, **terms: Any) -> Any:
    return parfc.Problem(ALPHA, BETA, domain=(-points / 200, points / 200), **terms)


def _prepared(problem: Any, cleanup: ExitStack, petsc_options: dict[str, str], **options: Any) -> Any:
    from parfc.linear.options import UserOptions
    from parfc.options import Options
    from parfc.parallel.runtime import MPI
    from parfc.planning.plan import Question
    from parfc.questions.prepare import Request, prepare

    request = Request(
        question=Question.EVOLUTION,
        problem=problem,
        options=Options(**options),
        petsc=UserOptions(petsc_options),
        comm=MPI.COMM_WORLD,
    )
    return cleanup.enter_context(prepare(request))


def _stepper(problem: Any, points: int, cleanup: ExitStack, **petsc_options: str) -> Any:
    from parfc.stepping.crank_nicolson import CrankNicolson
    from parfc.stepping.state import State

    run = _prepared(problem, cleanup, petsc_options, points=points, time=10, steps=100, damped_steps=0)
    return CrankNicolson(State.begin(run.plan, run.space), run.space, run.solver())


def _system(problem: Any, points: int, cleanup: ExitStack, **petsc_options: str) -> tuple[Any, Any, Any]:
    """The Crank–Nicolson stepper of a run, its product and its PC."""
    stepper = _stepper(problem, points, cleanup, **petsc_options)
    solver = stepper.solver
    x, y = solver.matrix.createVecs()
    x.array[:] = np.random.default_rng(1).standard_normal(x.local_size)
    return stepper, partial(solver.matrix.mult, x, y), partial(solver.ksp.getPC().apply, x, y)


def costs(points: int, ksp_type: str) -> dict[str, float]:
    """Nanoseconds a point for a product, a direct solve and a whole step."""
    with ExitStack() as cleanup:
        stepper, product, solve = _system(_flight(points), points, cleanup, ksp_type=ksp_type)
        seconds = median_seconds({"product": product, "solve": solve, "step": stepper.advance}, 15)
    return {name: 1e9 * value / points for name, value in seconds.items()}


def variable_product(points: int) -> dict[str, float]:
    with ExitStack() as cleanup:
        constant = _system(_flight(points, velocity=1), points, cleanup)[1]
        variable = _system(_flight(points, **ROUGH), points, cleanup, pc_type="none")[1]
        seconds = median_seconds({"constant": constant, "variable": variable}, 15)
    return {name: 1e9 * value / points for name, value in seconds.items()}


def rough_step(points: int) -> dict[str, float]:
    """Seconds for a step in a rough medium and for a constant product, and the bytes a point of the steps."""
    from parfc.parallel.memory import peak_resident_bytes

    with ExitStack() as cleanup:
        medium = _flight(points, **ROUGH)
        _stepper(medium, 1000, cleanup).advance()  # loads what a run of any size needs
        loaded = peak_resident_bytes()
        stepper = _stepper(medium, points, cleanup)
        for _ in range(3):  # until the guess has all its midpoints
            stepper.advance()
        used = peak_resident_bytes() - loaded
        product = _system(_flight(points), points, cleanup)[1]
        seconds = median_seconds({"product": product, "step": stepper.advance}, 15)
    return seconds | {"bytes": used / points}


def inverse_error(points: int) -> dict[str, float]:
    """Against a solve refined with residuals in extended precision, for ‖γL‖ = 1000."""
    from parfc.equation.kernels import jump_kernel
    from parfc.parallel.runtime import MPI
    from parfc.schemes.records import choose_scheme
    from parfc.toeplitz.inverse import DirectInverse
    from parfc.toeplitz.layout import Layout

    worst: dict[str, float] = {}
    k = np.arange(1 - points, points)
    for alpha, beta in ((0.3, 0.5), (0.7, 0.3), (0.99, 0.8), (1.5, 0.0), (1.9, 0.5)):
        kernel = jump_kernel(choose_scheme(None, alpha), alpha, beta, 0, points)
        diagonals = kernel.diagonals(1, 1000 / kernel.size)
        inverse = DirectInverse(diagonals, Layout(points, 1), MPI.COMM_SELF)
        y, x, correction = np.zeros((3, points))
        y[points // 3] = 1
        inverse.apply(y, x)
        residual = y - np.convolve(diagonals.values(k).astype(np.longdouble), x, "valid")
        inverse.apply(residual.astype(float), correction)
        relative, index = np.abs(correction / x), np.arange(points)
        errors = {
            "of the peak": np.abs(correction) / x.max(),
            "from two blocks off the source on": relative[
                np.abs(index - points // 3) > 2 * Layout(points, 1).block
            ],
            "in the last tenth on either side": relative[np.abs(index / points - 0.5) > 0.4],
        }
        worst = {name: max(worst.get(name, 0), values.max()) for name, values in errors.items()}
    return worst


def _timed_solve(problem: Any, rounds: int, **options: Any) -> tuple[Any, float]:
    """The median time of whole calls, with their set-up and their error estimate."""
    results = []
    seconds = median_seconds({"": lambda: results.append(parfc.solve(problem, **options))}, rounds)
    return results[-1], seconds[""]


def to_tolerance(case: str, points: int) -> dict[str, float]:
    """Without steps, against expm_multiply on the same matrix."""
    problem, duration = parfc.example("smirnov"), 2**0.5
    if case != "smirnov":
        problem, duration = parfc.Problem(ALPHA, BETA, domain=(-1500, 1500)), 2.0
    starts = []
    parfc.solve(
        problem, points=points, time=duration, observers=[lambda state: starts.append(state.u.copy())]
    )
    result, seconds = _timed_solve(problem, 9 if case == "smirnov" else 3, points=points, time=duration)
    h = np.ptp(problem.domain) / (points + 1)
    weights = h**-problem.alpha * parfc.weights(problem.alpha, points)
    column, row = (1 + problem.beta) / 2 * weights, (1 - problem.beta) / 2 * weights
    column[0] = row[0] = weights[0]
    theirs = []
    peer = {"": lambda: theirs.append(peers.exponential(column, row, starts[0], duration))}
    return {
        "seconds": seconds,
        "solves": result.solves,
        "error_l2": result.error_l2,
        "expm_multiply": median_seconds(peer, 5 if case == "smirnov" else 1)[""],
        "difference": np.abs(theirs[0] - result.u).max() / result.u.max(),
    }


def whole_line() -> dict[str, float]:
    law, x = parfc.StableLaw(0.8, 0.5), np.linspace(-10, 10, 1000)
    with tempfile.TemporaryDirectory() as folder:
        files = {"output": Path(folder, "flight.nc"), "overwrite": True}
        result, seconds = _timed_solve(parfc.Problem(0.8, 0.5), 3, time=2, probe=[0, 1e9], **files)
    peer = median_seconds({"": lambda: scipy.stats.levy_stable.pdf(x, 0.8, 0.5, scale=law.scale(2))}, 3)[""]
    error = np.abs(result.probe(x) - law(x, 2)).max() / law(x, 2).max()
    return {
        "seconds": seconds,
        "scipy": peer,
        "error": error,
        "tail": abs(result.probes[1] / law(1e9, 2) - 1),
    }


class _Counting:
    """A communicator that counts what passes through it. Any other call fails."""

    def __init__(self, comm: Any) -> None:
        self._comm, self.size, self.rank = comm, comm.size, comm.rank
        self.bytes = self.messages = 0

    def Sendrecv(self, data: np.ndarray, destination: int, **receive: Any) -> None:
        if destination >= 0:
            self.bytes, self.messages = self.bytes + data.nbytes, self.messages + 1
        self._comm.Sendrecv(data, destination, **receive)

    def Send(self, data: np.ndarray, destination: int) -> None:
        self.bytes, self.messages = self.bytes + data.nbytes, self.messages + 1
        self._comm.Send(data, destination)

    def Recv(self, data: np.ndarray, source: int) -> None:
        self._comm.Recv(data, source)

    def Alltoallv(self, send: list[Any], receive: list[Any]) -> None:
        _, (counts, _), line = send
        self.bytes += (sum(counts) - counts[self.rank]) * line.size
        self.messages += self.size - 1
        self._comm.Alltoallv(send, receive)


def traffic(points: int) -> dict[str, list[int]]:
    """The most bytes and messages that any rank sends in one product or one solve."""
    from parfc.equation.kernels import jump_kernel
    from parfc.parallel.runtime import MPI
    from parfc.schemes.records import SCHEMES
    from parfc.toeplitz.circulant import CirculantProduct
    from parfc.toeplitz.inverse import DirectInverse
    from parfc.toeplitz.layout import Layout
    from parfc.toeplitz.windowed import WindowedProduct

    world, counts = MPI.COMM_WORLD, {}
    layout = Layout(points, world.size)
    diagonals = jump_kernel(SCHEMES["shifted"], ALPHA, BETA, 0, points).diagonals(1, 1)
    x, y = np.ones((2, len(layout.owned(world.rank))))
    builders: list[Any] = [WindowedProduct, DirectInverse, CirculantProduct.of]
    for build in builders:
        comm, setting_up = _Counting(world), ("bcast", "Allreduce", "send", "recv")
        vars(comm).update({name: getattr(world, name) for name in setting_up})
        product = build(diagonals, layout, comm)
        comm.bytes = comm.messages = 0
        for name in setting_up:
            delattr(comm, name)
        product.apply(x, y)
        counts[product.name] = [world.allreduce(count, MPI.MAX) for count in (comm.bytes, comm.messages)]
    return counts


def saving(points: int, folder: str) -> dict[str, float]:
    """Seconds for a snapshot, a checkpoint and dd, with their syncs, and the bytes of u sent to rank 0."""
    from parfc.parallel import stream
    from parfc.parallel.runtime import MPI
    from parfc.stepping.state import State
    from parfc.storage.contents import run_attributes
    from parfc.storage.recorder import Recorder

    world, received, on_root = MPI.COMM_WORLD, [0], stream._on_root

    def counted(local: np.ndarray, sizes: list[int]) -> Any:
        received[0] += 8 * sum(sizes[1:])
        return on_root(local, sizes)

    def with_dd() -> None:
        if world.rank == 0:
            target = Path(tempfile.mkdtemp(dir=folder), "dd")
            size = f"count={max(points // 2**19, 1)}"
            subprocess.run(
                ["dd", "if=/dev/zero", f"of={target}", "bs=4M", size, "conv=fsync", "status=none"], check=True
            )
        world.Barrier()

    stream._on_root = counted
    with ExitStack() as cleanup:
        work = {"dd": with_dd}
        for name in ("output", "checkpoint"):
            file = {name: Path(folder, name)}
            run = _prepared(_flight(points), cleanup, {}, points=points, time=1, steps=6, snapshots=6, **file)
            space, recorder = run.space, run.recorder
            recorder.restore(state := State.begin(run.plan, space))
            recorder.start(run_attributes(state, run.solver()))
            state.vector += np.random.default_rng(1).random(space.size)

            def save(state: State = state, recorder: Recorder = recorder) -> None:
                state.history.step += 1
                recorder.observe()
                recorder.save()

            work[name] = save
        return median_seconds(work, 5) | {"received": received[0]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", parfc.ParfcWarning)
    tasks: list[Any] = [products, windowed_sizes, profile, costs, variable_product, inverse_error]
    tasks += [rough_step, to_tolerance, whole_line, traffic, saving, peers.smirnov, *box_worker.TASKS]
    outcome = {task.__name__: task for task in tasks}[sys.argv[1]](*json.loads(sys.argv[2]))
    if size_and_rank()[1] == 0:
        print(json.dumps(outcome))
