"""Starting the benchmark's processes, and printing its targets."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

_MPIEXEC = Path(sys.executable).with_name("mpiexec")
_ENVIRONMENT = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _launch(ranks: int, *words: object) -> Any:
    command = [str(_MPIEXEC), "-n", str(ranks), sys.executable, *map(str, words)]
    run = subprocess.run(command, env=_ENVIRONMENT, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if run.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{run.stderr}")
    return json.loads(run.stdout.splitlines()[-1])


def work(task: str, *arguments: object, ranks: int = 1) -> Any:
    return _launch(ranks, Path(__file__).with_name("worker.py"), task, json.dumps(arguments))


def solve(ranks: int, flags: str) -> Any:
    return _launch(ranks, "-m", "parfc", "solve", "--json", *flags.split())


def fit(ranks: int, flags: str) -> Any:
    return _launch(ranks, "-m", "parfc", "fit", "--json", *flags.split())


def median_run(runs: list[Any]) -> Any:
    return sorted(runs, key=lambda run: run["solve_seconds"])[len(runs) // 2]


class Sections:
    """Each public method is a section."""

    def __init__(self, quick: bool, plot: str | None) -> None:
        self._quick, self._plot = quick, plot
        self._shrink = 8 if quick else 0  # powers of two

    def _target(self, what: str, value: float, relation: str, target: float) -> None:
        met = value >= target if relation == ">=" else value <= target
        verdict = "" if self._quick else ": met" if met else ": MISSED"
        print(f"  => {what}: {value:.3g} (target {relation} {target:g}{verdict})")


def median_seconds(work: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The contestants take turns, so that a busy spell on the machine slows them alike."""
    times: dict[str, list[float]] = {name: [] for name in work}
    for _ in range(rounds + 1):
        for name, task in work.items():
            begun = time.perf_counter()
            task()
            times[name].append(time.perf_counter() - begun)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
