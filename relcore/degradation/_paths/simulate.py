"""Simulate a repeated-measures degradation test."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import make_design
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Integers, Seed
from relcore._native import base
from relcore.degradation._paths.data import per_characteristic


def simulate_paths(
    n_units: int,
    times: Any,
    *,
    b0: Any,
    logA: Any,
    sigma: Any,
    gamma: Any = 1.0,
    sd_b0: Any = 0.0,
    sd_logA: Any = 0.0,
    correlation: Any = None,
    X: Any = None,
    effects: Any = None,
    increasing: Any = True,
    rng: Seed = None,
) -> tuple[Floats, Floats, Integers]:
    """Draw a test from the model of `sample_paths`.

    Parameters
    ----------
    n_units : int
    times : array-like
        The times of the readings; or a row of them for each unit.
    b0, logA, sigma, gamma, sd_b0, sd_logA, increasing
        One value, or one for each of P characteristics.
    correlation : array-like, shape (2P, 2P), optional
        Among every b0 and then every logA. By default they are independent.
    X : array-like, optional
        A row of covariates for each unit.
    effects : array-like, shape (n_covariates,) or (P, n_covariates)
    rng : optional

    Returns
    -------
    response : ndarray, shape (n_rows, P)
    time, units : ndarray, shape (n_rows,)
        ``units`` counts from 0, so ``X[units]`` is the ``X`` of `sample_paths`.

    Examples
    --------
    >>> response, time, units = simulate_paths(2, [0, 3], b0=1, logA=0, gamma=2, sigma=0)
    >>> response.T, time, units
    (array([[ 1., 10.,  1., 10.]]), array([0., 3., 0., 3.]), array([0, 0, 1, 1]))
    """
    n_units = checks.as_integer("n_units", n_units)
    times = checks.check_non_negative("times", checks.as_floats("times", times))
    if not times.size or times.ndim == 0 or times.shape[:-1] not in ((), (n_units,)):
        raise InputError(f"times must be a vector or a row for each unit, not shaped {times.shape}")
    given = {
        name: check(name, checks.as_floats(name, value))
        for name, value, check in (
            ("b0", b0, checks.check_finite),
            ("logA", logA, checks.check_finite),
            ("gamma", gamma, checks.check_positive),
            ("sigma", sigma, checks.check_non_negative),
            ("sd_b0", sd_b0, checks.check_non_negative),
            ("sd_logA", sd_logA, checks.check_non_negative),
        )
    }
    rises = checks.as_flags("increasing", increasing)
    slopes = checks.as_floats("effects", [] if effects is None else effects)
    slopes = np.atleast_2d(checks.check_finite("effects", slopes))
    root = None if correlation is None else _root_of(correlation)
    sizes = [x.size for x in (*given.values(), rises)]
    n_paths = max(*sizes, len(slopes), 1 if root is None else len(root) // 2)
    n_times = times.shape[-1]
    checks.check_size("the test", 40 * n_units * (n_times + 2) * (n_paths + 1))
    b0, logA, gamma, sigma, sd_b0, sd_logA = (
        per_characteristic(name, value, n_paths) for name, value in given.items()
    )
    sign = np.where(per_characteristic("increasing", rises, n_paths), 1, -1)
    X, _ = make_design(X, n_units)
    if slopes.shape not in ((1, X.shape[1]), (n_paths, X.shape[1])):
        raise InputError(f"effects must have a column for each of the {X.shape[1]} covariates in X")
    if root is not None and len(root) != 2 * n_paths:
        raise InputError(f"correlation must have {2 * n_paths} rows, for every b0 and every logA")

    uniforms = base.uniforms(draw_key(rng), 0, n_units, (2 + n_times) * n_paths)
    own, noise = np.split(base.apply("normal_quantile", uniforms), [2 * n_paths], axis=1)
    own = own if root is None else own @ root
    log_rate = logA + sd_logA * own[:, n_paths:] + X @ slopes.T
    time = np.broadcast_to(times, (n_units, n_times)).flatten()
    units = np.repeat(np.arange(n_units), n_times)
    with np.errstate(divide="ignore", over="ignore"):
        rise = np.exp(log_rate[units] + gamma * np.log(time)[:, None])
    start = b0 + sd_b0 * own[:, :n_paths]
    response = start[units] + sign * rise + sigma * noise.reshape(-1, n_paths)
    if not np.isfinite(response).all():
        raise InputError("these parameters give readings beyond the range of a float")
    return response, time, units


def _root_of(correlation: Any) -> Floats:
    """The symmetric square root, which a singular matrix has too."""
    matrix = checks.check_finite("correlation", checks.as_floats("correlation", correlation))
    is_square = matrix.ndim == 2 and len(matrix) == matrix.shape[1] > 0
    if not (is_square and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("correlation must be a symmetric matrix with ones on its diagonal")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-10:
        raise InputError(f"correlation must have no negative eigenvalue, but has {values[0]:.3g}")
    root: Floats = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root
