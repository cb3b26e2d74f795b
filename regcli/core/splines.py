"""B-splines and natural cubic splines, with the bases of R's splines package, in either precision."""

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, norm, to_double


def b_splines(x: Vector, knots: Vector, degree: int, derivative: int = 0) -> Matrix:
    """`knots` are in order, from one boundary to the other. Beyond those, the outer pieces go on.

    By the recursion of Cox and de Boor, on the degree + 1 functions that are not 0 in each row's interval.
    """
    t = np.concatenate([np.repeat(knots[:1], degree), knots, np.repeat(knots[-1:], degree)])
    interval = np.searchsorted(to_double(knots[1:-1]), to_double(x), side="right") + degree
    zero = x * 0
    pieces = [zero + 1]
    for k in range(1, degree + 1):
        differentiate = k > degree - derivative
        raised = [zero] * (k + 1)
        for j, piece in enumerate(pieces):
            start, end = t[interval + j - k + 1], t[interval + j + 1]
            falling, rising = (-k, k) if differentiate else (end - x, x - start)
            raised[j] = raised[j] + piece * falling / (end - start)
            raised[j + 1] = piece * rising / (end - start)
        pieces = raised
    basis = np.repeat(zero[:, None], len(t) - degree - 1, axis=1)
    for j, piece in enumerate(pieces):
        basis[np.arange(len(x)), interval - degree + j] = piece
    return basis


def natural_splines(x: Vector, knots: Vector) -> Matrix:
    """Cubic between the boundaries and straight beyond them. All are 0 at the lower one."""
    ends = knots[[0, -1]]
    inside = np.where(x < ends[0], ends[0], np.where(x > ends[1], ends[1], x))
    slopes = b_splines(ends, knots, 3, derivative=1)[(x > ends[1]).astype(int)]
    basis = b_splines(inside, knots, 3) + (x - inside)[:, None] * slopes
    curvature = b_splines(ends, knots, 3, derivative=2)
    return basis[:, 1:] @ _complement(curvature[:, 1:].T)


def _complement(columns: Matrix) -> Matrix:
    """An orthonormal basis of what is orthogonal to the columns: the rest of Q in Householder's QR."""
    q = columns[:1, :1] * 0 + np.eye(len(columns))
    for j in range(columns.shape[1]):
        v = q.T @ columns[:, j]
        v[:j] = v[:j] * 0
        v = v / norm(v)
        v[j] += -1 if v[j] < 0 else 1
        q = q - np.outer(q @ v, v) / abs(v[j])
    return q[:, columns.shape[1] :]
