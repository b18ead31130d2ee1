"""C += A B on strided views. NumPy would need a temporary and a second pass, and SciPy's wrapper a copy."""

import ctypes

import numpy as np
from scipy.linalg import cython_blas


def _dgemm_address() -> int:
    capsule = cython_blas.__pyx_capi__["dgemm"]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return signature(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))


# BLAS's dgemm takes 13 pointers.
_dgemm = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(_dgemm_address())
_ONE = ctypes.byref(ctypes.c_double(1))
_WORTH_THE_CALL = 2**13  # a convention: for a result with fewer entries, NumPy's temporary stays in cache


def add_product(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    if c.size < _WORTH_THE_CALL or not all(map(_has_contiguous_rows, (a, b, c))):
        c += a @ b
        return
    if (len(a), *b.shape) != (len(c), a.shape[1], c.shape[1]):
        raise ValueError(f"cannot add {a.shape} times {b.shape} to {c.shape}")
    # Fortran sees each matrix transposed, so it computes Cᵀ += Bᵀ Aᵀ.
    m, n, k, b_step, a_step, c_step = (
        ctypes.byref(ctypes.c_int(size))
        for size in (c.shape[1], len(c), len(b), *(matrix.strides[0] // 8 for matrix in (b, a, c)))
    )
    _dgemm(
        b"N", b"N", m, n, k, _ONE, b.ctypes.data, b_step, a.ctypes.data, a_step, _ONE, c.ctypes.data, c_step
    )


def _has_contiguous_rows(matrix: np.ndarray) -> bool:
    return matrix.dtype == float and matrix.strides[1] == 8 and matrix.strides[0] >= 8 * matrix.shape[1] > 0
