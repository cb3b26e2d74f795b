"""LAPACK's recursive QR, for large blocks.

numpy's and scipy's wrappers copy the matrix and hold the interpreter lock, so threads would take turns.
Through scipy's Cython interface and ctypes, it runs in place and in parallel.
"""

import ctypes
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_lapack

_LARGEST_INT = 2**31 - 1


def _dgeqrt() -> Callable[..., None] | None:
    """The routine, if its integers are the C ints that we pass: another width would corrupt memory."""
    try:
        capsule = cython_lapack.__pyx_capi__["dgeqrt"]
        name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
            ("PyCapsule_GetName", ctypes.pythonapi)
        )
        pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
            ("PyCapsule_GetPointer", ctypes.pythonapi)
        )
    except (AttributeError, KeyError):
        return None
    signature = name_of(capsule)  # Cython names each capsule by its function's C type
    if not takes_c_ints(signature.decode()):
        return None
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 9)(pointer_of(capsule, signature))


def takes_c_ints(signature: str) -> bool:
    """Whether a C type is that of dgeqrt(m, n, nb, a, lda, t, ldt, work, info) with plain ints."""
    types = re.findall(r"([\w ]+?) ?\*", signature)
    return len(types) == 9 and all(types[i].strip() == "int" for i in (0, 1, 2, 4, 6, 8))


DGEQRT = _dgeqrt()


def triangles_in_place(rows: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    """The R of each run of so many rows, one below the other. `rows` is Fortran-ordered, and is destroyed."""
    assert rows.flags.f_contiguous and rows.flags.writeable and rows.dtype == np.float64
    assert counts.sum() == len(rows) and counts.min() > 0
    n, starts = rows.shape[1], np.cumsum(counts) - counts
    if DGEQRT is None or rows.size > _LARGEST_INT:
        return np.vstack([np.linalg.qr(run, mode="r") for run in np.split(rows, starts[1:])])
    panel = max(4, min(n // 6, 64))
    reflectors, work = np.empty(panel * n), np.empty(panel * n)
    height, block = ctypes.c_int(), ctypes.c_int()
    m, nb, width, stride, info = map(ctypes.byref, (height, block, *map(ctypes.c_int, (n, len(rows), 0))))
    first, rest = rows.ctypes.data, (stride, reflectors.ctypes.data, nb, work.ctypes.data, info)
    for start, count in zip(starts.tolist(), counts.tolist()):
        height.value, block.value = count, min(panel, count, n)
        DGEQRT(m, width, nb, first + start * rows.itemsize, *rest)
    place = np.arange(len(rows)) - np.repeat(starts, counts)
    tops = np.flatnonzero(place < n)
    return np.where(np.arange(n) >= place[tops, None], rows[tops], 0)
