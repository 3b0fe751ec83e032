"""The usual sets of offsets for co-occurrence matrices."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.types import Integers

DIRECTIONS = ((0, 1), (-1, 1), (-1, 0), (-1, -1))


def lag_offsets(max_lag: int = 6, *, time_lags: int | None = 1) -> Integers:
    """Offsets along rows, columns and both diagonals, in space and in time.

    The defaults give the 49 displacements of Aretusi et al. (2010), for a stack whose axes are
    (time, row, column). First come the 24 in one frame: (0, k), then (-k, k), (-k, 0) and
    (-k, -k), each for k = 1 to ``max_lag``. Each time lag then adds the same 24 and the pure lag.

    Parameters
    ----------
    max_lag : int
        The longest step in space.
    time_lags : int or None
        The longest step in time. With 0, pairs lie in one frame of the stack. With None, the
        offsets have no time axis, and suit a single image.

    Examples
    --------
    >>> lag_offsets().shape
    (49, 3)
    >>> lag_offsets(1, time_lags=None).tolist()
    [[0, 1], [-1, 1], [-1, 0], [-1, -1]]
    """
    max_lag = checks.as_integer("max_lag", max_lag)
    n_times = 1 + (0 if time_lags is None else checks.as_integer("time_lags", time_lags, low=0))
    checks.check_size("the offsets", 24 * (4 * max_lag + 1) * n_times)
    lags = np.arange(1, max_lag + 1, dtype=np.int64)
    in_space: Integers = (np.array(DIRECTIONS)[:, None] * lags[:, None]).reshape(-1, 2)
    if time_lags is None:
        return in_space
    offsets = np.zeros((n_times, len(in_space) + 1, 3), np.int64)
    offsets[:, :, 0] = np.arange(n_times)[:, None]
    offsets[:, :-1, 1:] = in_space
    return np.delete(offsets.reshape(-1, 3), len(in_space), axis=0)


def polar_offsets(distances: Any, angles: Any) -> Integers:
    """The (row, column) offsets that scikit-image's ``graycomatrix`` uses.

    Each is (d sin a, d cos a), with halves rounded away from zero. So a positive angle, in
    radians, points down the image, and distances 1 and 2 share the diagonal offset (1, 1).

    Returns
    -------
    int64 array of shape (n_distances * n_angles, 2)
        The angle varies fastest.

    Examples
    --------
    >>> polar_offsets([1, 3], [0, np.pi / 4]).tolist()
    [[0, 1], [1, 1], [0, 3], [2, 2]]
    """
    distances = np.atleast_1d(checks.as_floats("distances", distances))
    angles = np.atleast_1d(checks.as_floats("angles", angles))
    checks.check_vector("distances", distances)
    checks.check_vector("angles", angles)
    checks.check_range("distances", distances, -1e15, 1e15, "must be at most 1e15 in size")
    checks.check_finite("angles", angles)
    checks.check_size("the offsets", 16 * len(distances) * len(angles))
    # At 30° the last bit decides, so use the C library's sine, and round by adding a half.
    exact = distances[:, None, None] * [(math.sin(a), math.cos(a)) for a in angles]
    return np.asarray(exact + np.copysign(0.5, exact), np.int64).reshape(-1, 2)
