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


def triangles_in_place(rows: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    """The R of each run of so many rows, one below the other. `rows` is Fortran-ordered, and is destroyed."""
    assert rows.flags.f_contiguous and rows.flags.writeable and rows.dtype == np.float64
    assert counts.sum() == len(rows) and counts.min() > 0
    n, starts = rows.shape[1], np.cumsum(counts) - counts
    panel = max(4, min(n // 6, 64))
    reflectors, work = np.empty(panel * n), np.empty(panel * n)
    height, block = ctypes.c_int(), ctypes.c_int()
    m, nb, width, stride, info = map(ctypes.byref, (height, block, *map(ctypes.c_int, (n, len(rows), 0))))
    first, rest = rows.ctypes.data, (stride, reflectors.ctypes.data, nb, work.ctypes.data, info)
    for start, count in zip(starts.tolist(), counts.tolist()):
        height.value, block.value = count, min(panel, count, n)
        _dgeqrt(m, width, nb, first + start * rows.itemsize, *rest)
    place = np.arange(len(rows)) - np.repeat(starts, counts)
    tops = np.flatnonzero(place < n)
    return np.where(np.arange(n) >= place[tops, None], rows[tops], 0)
