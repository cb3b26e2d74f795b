"""LAPACK's recursive QR, for large blocks.

numpy's and scipy's wrappers copy the matrix and hold the interpreter lock, so threads would take turns.
Through scipy's Cython interface and ctypes, it runs in place and in parallel.
"""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_lapack


def _routine(name: str, arguments: int) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(pointer_of(capsule, name_of(capsule)))


_dgeqrt = _routine("dgeqrt", 9)


def triangle_in_place(rows: NDArray[Any]) -> NDArray[Any]:
    """R of a Fortran-ordered matrix of doubles, which is destroyed."""
    assert rows.flags.f_contiguous and rows.flags.writeable and rows.dtype == np.float64
    m, n = rows.shape
    panel = min(m, n, max(4, min(n // 6, 64)))
    reflectors, work = np.empty(panel * n), np.empty(panel * n)
    height, width, block, info = (ctypes.byref(ctypes.c_int(value)) for value in (m, n, panel, 0))
    _dgeqrt(
        height, width, block, rows.ctypes.data, height, reflectors.ctypes.data, block, work.ctypes.data, info
    )
    return np.triu(rows[:n])
