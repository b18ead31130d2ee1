"""parfc check"""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from parfc.cli import report
from parfc.errors import ParfcError
from parfc.linear.options import PetscOptions
from parfc.paper.examples import example
from parfc.parallel.collective import from_root
from parfc.parallel.runtime import MPI, PETSc, versions
from parfc.questions.evolve import solve
from parfc.toeplitz.transforms import LIBRARY

_LARGEST_ERROR = 1e-4  # thirty times the discretisation error of the small solve


def _blas_libraries() -> list[tuple[str, str]]:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return [
        (f"{pool['internal_api']} {pool['version']}", pool.get("architecture") or "its own") for pool in pools
    ]


def main(_: dict[str, Any], options: PetscOptions, comm: Any) -> int:
    hosts = set(comm.allgather(MPI.Get_processor_name()))
    libraries = sorted({library for each in comm.allgather(_blas_libraries()) for library in each})
    lines = [
        *versions().items(),
        ("indices", f"{np.iinfo(PETSc.IntType).bits}-bit"),
        ("transforms", LIBRARY),
        ("blas", "; ".join(f"{name} with {kernel} kernels" for name, kernel in libraries) or "unknown"),
        ("ranks", f"{comm.size} on {len(hosts)} host(s)"),
    ]
    from_root(comm, lambda: report.show({}, lines, False))
    errors = {}
    for matvec in ("fft", "windowed"):
        result = solve(
            example("polynomial"),
            points=1000,
            time=0.25,
            steps=16,
            matvec=matvec,
            petsc_options=options,
            comm=comm,
        )
        errors[matvec] = result.error_l2 or 0.0
        if not errors[matvec] < _LARGEST_ERROR:
            raise ParfcError(f"a small solve with {matvec} products has the error {result.error_l2:.1e}")
    verdict = ", ".join(f"{matvec} error {error:.2e}" for matvec, error in errors.items())
    from_root(comm, lambda: report.show({}, [("small solve", f"ok: {verdict}")], False))
    return 0
