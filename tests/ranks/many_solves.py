"""Solves that leave nothing behind: many_solves.py few|thousands

A few show any growth of the heap, of Python's objects or of the options. The thousands are more than MPICH
has communicators.
"""

import ctypes
import gc
import sys
import warnings

import numpy as np
from mpi4py import MPI

import parfc
from parfc.parallel.memory import peak_resident_bytes
from parfc.parallel.runtime import PETSc


class Heap(ctypes.Structure):
    """glibc's struct mallinfo2."""

    _fields_ = (("a", ctypes.c_size_t * 4), ("mapped", ctypes.c_size_t), ("b", ctypes.c_size_t * 2))
    _fields_ += (("used", ctypes.c_size_t), ("c", ctypes.c_size_t * 2))


def held():
    """The bytes that malloc has given out, and Python's objects."""
    gc.collect()
    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Heap
    return np.array([mallinfo().used + mallinfo().mapped, len(gc.get_objects())])


def solve():
    comm = MPI.COMM_WORLD.Dup()
    parfc.solve(
        problem, points=500, time=0.1, steps=1, matvec="fft", petsc_options={"ksp_type": "bcgs"}, comm=comm
    )
    comm.Free()


def growth(work, count=10):
    """What one call leaves. A leak shows in every round, and a cache that fills only in some."""
    marks = [held()]
    for _ in range(3):
        for _ in range(count):
            work()
        marks.append(held())
    return np.diff(marks, axis=0).min(axis=0) / count


warnings.simplefilter("ignore")
problem, before = parfc.Problem(0.5, 1, domain=(-1, 1)), PETSc.Options().getAll()
if sys.argv[1] == "few":
    most_bytes, (grown_bytes, grown_objects) = 1200, growth(solve)  # under the size of an empty Vec
    assert grown_bytes < most_bytes and grown_objects < 1, (grown_bytes, grown_objects)
    # The same measure must see the smallest things that a solve could forget.
    for leak in (lambda: PETSc.Vec().createSeq(1).incRef(), lambda: MPI.COMM_WORLD.Dup().Barrier()):
        assert growth(leak)[0] > most_bytes
else:
    for count in range(2200 if MPI.get_vendor()[0] == "MPICH" else 700):
        if count == 200:
            gc.collect()
            settled = peak_resident_bytes()
        solve()
    assert peak_resident_bytes() - settled < 4e6, peak_resident_bytes() - settled
assert PETSc.Options().getAll() == before
