"""Extended precision: numpy object arrays of 512-bit floats, about 154 decimal digits.

Importing this module loads gmpy2, so import it only where extended precision is in use.
"""

import gmpy2
import numpy as np
from numpy.typing import ArrayLike, NDArray

BITS = 512
ExtendedArray = NDArray[np.object_]


def activate() -> None:
    """gmpy2 keeps its precision per thread, so each thread that computes must come through here."""
    if gmpy2.get_context().precision != BITS:
        gmpy2.set_context(gmpy2.context(precision=BITS))


def array(values: ArrayLike) -> ExtendedArray:
    """Decimal strings, integers or doubles in extended precision."""
    return apply("mpfr", np.asarray(values).astype(object))


def apply(function: str, values: ArrayLike) -> ExtendedArray:
    """The function of gmpy2 that has this name, on each value."""
    activate()
    return np.asarray(np.frompyfunc(getattr(gmpy2, function), 1, 1)(values), dtype=object)


def cross_products(rows: ExtendedArray) -> ExtendedArray:
    """The upper triangle of Z′Z. Zeros are skipped, which makes dummy columns nearly free."""
    width = rows.shape[1]
    gram = array(np.zeros((width, width)))
    nonzero = rows.astype(bool)
    for i in range(width):
        for j in range(i, width):
            both = np.flatnonzero(nonzero[:, i] & nonzero[:, j])
            if len(both):
                gram[i, j] = rows[both, i] @ rows[both, j]
    return gram


def cholesky(gram: ExtendedArray) -> ExtendedArray:
    """R with R′R = the cross-products. A dependent column leaves a row of zeros."""
    root = array(np.zeros(gram.shape))
    for j in range(len(gram)):
        row = gram[j, j:] - root[:j, j] @ root[:j, j:]
        noise = gram[j, j] * 2.0 ** (32 - BITS)
        if row[0] > noise:
            root[j, j:] = row / gmpy2.sqrt(row[0])
    return root
