"""Shares the problems among worker processes, and replaces a worker that ends."""

import json
import os
import queue
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path

from .outcome import REFUSED, Outcome

_TESTS = Path(__file__).resolve().parent.parent
# Open MPI would otherwise listen on every interface, and bind all the workers to one core.
_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


class _Worker:
    def __init__(self):
        self._process = None

    def judge(self, seed, number, family, cut_off):
        if self._process is None:
            paths = filter(None, [str(_TESTS), os.environ.get("PYTHONPATH")])
            self._process = subprocess.Popen(
                [sys.executable, "-m", "sweep.worker"],
                cwd=_TESTS.parent,
                env=_SETTINGS | os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        print(json.dumps([seed, number, family, cut_off]), file=self._process.stdin, flush=True)
        described, begun = self._reply(), time.perf_counter()
        if judged := self._reply():
            return judged
        wall, status = time.perf_counter() - begun, self.close()
        if described is None or status == 1:
            raise RuntimeError(f"the sweep itself failed at problem {number} of seed {seed}")
        if -status in (signal.SIGPROF, signal.SIGALRM):
            return replace(described, cpu=cut_off, wall=wall)
        return replace(described, verdict=REFUSED, message=f"crashed with status {status}", wall=wall)

    def _reply(self):
        line = self._process.stdout.readline()
        return Outcome(**json.loads(line)) if line else None

    def close(self):
        process, self._process = self._process, None
        if process is None:
            return 0
        process.communicate()
        return process.returncode


def sweep(seed, numbers, *, family=None, jobs=1, cut_off=20.0):
    """Yields the outcomes as they come."""
    idle, pool = queue.SimpleQueue(), ThreadPoolExecutor(jobs)
    for _ in range(jobs):
        idle.put(_Worker())

    def judge(number):
        worker = idle.get()
        try:
            return worker.judge(seed, number, family, cut_off)
        finally:
            idle.put(worker)

    try:
        for future in as_completed([pool.submit(judge, number) for number in numbers]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
        for _ in range(jobs):
            idle.get().close()
