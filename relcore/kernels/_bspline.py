"""The design matrix of a B-spline basis."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._native import bspline

MAX_DEGREE = 1000
# Steps of the recurrence in one call of the kernel, since Ctrl-C acts between calls.
STEPS_PER_CALL = 2**26


def bspline_basis(
    x: Any,
    knots: Any,
    degree: int,
    *,
    derivative: int = 0,
    sparse: bool = False,
    extrapolate: bool = False,
) -> Any:
    """Every B-spline of a knot vector, or a derivative of each, at the points ``x``.

    Parameters
    ----------
    x : array-like
        Points in any order, within the base interval ``[knots[degree], knots[-degree - 1]]``.
        A single number counts as one point.
    knots : array-like
        The full knot vector, as in SciPy: in order, with any repeats.
    degree : int
        3 for cubics. There are ``len(knots) - degree - 1`` functions.
    derivative : int
        Its order. At a knot, a value that jumps is taken from the right, except at the right end
        of the base interval, which is closed.
    sparse : bool
        Return a ``scipy.sparse.csr_array`` that stores ``degree + 1`` entries a row.
    extrapolate : bool
        Continue the end pieces beyond the base interval, rather than refuse such points.

    Returns
    -------
    ndarray or csr_array
        A row for each point and a column for each function.

    References
    ----------
    de Boor (1978), A Practical Guide to Splines, chapter 10.

    Examples
    --------
    >>> bspline_basis([0, 0.5, 2], [0, 0, 0, 1, 2, 2, 2], 2)
    array([[1.   , 0.   , 0.   , 0.   ],
           [0.25 , 0.625, 0.125, 0.   ],
           [0.   , 0.   , 0.   , 1.   ]])
    """
    sparse = checks.as_switch("sparse", sparse)
    extrapolate = checks.as_switch("extrapolate", extrapolate)
    degree = checks.as_integer("degree", degree, 0, MAX_DEGREE)
    derivative = min(checks.as_integer("derivative", derivative, 0), degree + 1)
    knots = _as_knots(knots, degree)
    x = np.atleast_1d(checks.as_floats("x", x))
    if x.ndim != 1:
        checks.check_vector("x", x)
    if extrapolate:
        checks.check_finite("x", x)
    else:
        low, high = float(knots[degree]), float(knots[-degree - 1])
        checks.check_range("x", x, low, high, f"must lie in the base interval [{low}, {high}]")

    n, n_functions = len(x), len(knots) - degree - 1
    width = degree + 1 if sparse else n_functions
    checks.check_size("the design matrix", n * width * (12 if sparse else 8))
    entries = np.empty((n, width)) if sparse else np.zeros((n, width))
    columns = np.empty((n, width), np.int32) if sparse else None
    step = STEPS_PER_CALL // (degree + 2) ** 2
    for start in range(0, n, step):
        rows = slice(start, start + step)
        indices = None if columns is None else columns[rows]
        bspline.fill_matrix(x[rows], knots, degree, derivative, entries[rows], indices)
    if derivative or extrapolate:
        checks.check_finite("the basis, which overflows at this scale,", entries)
    if columns is None:
        return entries

    from scipy.sparse import csr_array

    row_starts = np.arange(0, n * width + 1, width, dtype=np.int32)
    return csr_array((entries.ravel(), columns.ravel(), row_starts), shape=(n, n_functions))


def _as_knots(value: Any, degree: int) -> Floats:
    knots = checks.check_finite("knots", checks.as_vector("knots", value))
    if len(knots) < 2 * degree + 2:
        raise InputError(
            f"knots must be the full vector, with at least {2 * degree + 2} entries for degree "
            f"{degree}, but has {len(knots)}"
        )
    is_falling = knots[1:] < knots[:-1]
    if is_falling.any():
        checks.refuse("knots", knots, int(is_falling.argmax()) + 1, "must never decrease")
    if not math.isfinite(float(knots[-1]) - float(knots[0])):
        raise InputError("knots span more than the largest float; rescale them")
    if knots[degree] == knots[-degree - 1]:
        raise InputError(
            f"knots leave no base interval: entries {degree} to {len(knots) - degree - 1} are equal"
        )
    return knots
