"""Long arithmetic: numpy object arrays of 512-bit floats, about 154 decimal digits.

Importing this module loads gmpy2, so import it only where long numbers are in play.
"""

from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

BITS = 512


def activate() -> None:
    """gmpy2 keeps its precision per thread, so each thread that computes must come through here."""
    if gmpy2.get_context().precision != BITS:
        gmpy2.set_context(gmpy2.context(precision=BITS))


def array(values: Any) -> NDArray[Any]:
    """Decimal strings, integers or doubles as long numbers."""
    return apply("mpfr", np.asarray(values).astype(object))


def apply(function: str, values: Any) -> NDArray[Any]:
    activate()
    return np.asarray(np.frompyfunc(getattr(gmpy2, function), 1, 1)(values), dtype=object)


def cross_products(rows: NDArray[Any]) -> NDArray[Any]:
    """The upper triangle of Z′Z. Zeros are skipped, which makes dummy columns nearly free."""
    width = rows.shape[1]
    gram = array(np.zeros((width, width)))
    filled = rows.astype(bool)
    for i in range(width):
        for j in range(i, width):
            both = np.flatnonzero(filled[:, i] & filled[:, j])
            if len(both):
                gram[i, j] = rows[both, i] @ rows[both, j]
    return gram


def cholesky(gram: NDArray[Any]) -> NDArray[Any]:
    """R with R′R = the cross-products. A dependent column leaves a row of zeros."""
    root = array(np.zeros(gram.shape))
    for j in range(len(gram)):
        row = gram[j, j:] - root[:j, j] @ root[:j, j:]
        if row[0] > gram[j, j] * 2.0 ** (32 - BITS):
            root[j, j:] = row / gmpy2.sqrt(row[0])
    return root
