"""The life functions of the C interface, for code compiled by Numba. Importing this imports Numba.

The data are as for `relcore.life.fit`, as NumPy arrays; X has two dimensions. Each function returns
a value of `relcore.Status` first, and unless that is 0 its numbers are NaN.
"""

import ctypes
from typing import Any

import numpy as np
from numba import njit
from numba.extending import get_cython_function_address

__all__ = [
    "free_workspace",
    "life_fit",
    "life_fit_batch",
    "life_loglik",
    "life_quantile",
    "new_workspace",
]

_TYPES: dict[str, Any] = {
    "a": ctypes.c_size_t,
    "n": ctypes.c_ssize_t,
    "i": ctypes.c_int,
    "d": ctypes.c_double,
}


def _function(name: str, result: str, arguments: str) -> Any:
    """Of capi.pxd. A letter stands for an address, a size, an int or a double."""
    prototype = ctypes.CFUNCTYPE(_TYPES.get(result), *(_TYPES[letter] for letter in arguments))
    return prototype(get_cython_function_address("relcore.capi", name))


_new = _function("new_workspace", "a", "")
_free = _function("free_workspace", "", "a")
_fit = _function("life_fit", "i", "aaadaaaa")
_fit_batch = _function("life_fit_batch", "i", "aaanidaaaaa")
_loglik = _function("life_loglik", "i", "aaaadaaa")
_quantiles = _function("life_quantiles", "i", "aaadanadaaaa")


@njit
def _flat(array: Any, dtype: Any) -> Any:
    """The entries in C order, as ``dtype``. None gives no entries."""
    if array is None:
        return np.empty(0, dtype)
    return np.asarray(array, dtype).ravel()


@njit
def _text(word: str) -> Any:
    letters = np.zeros(len(word) + 1, np.uint8)
    for i, letter in enumerate(word):
        letters[i] = min(ord(letter), 255)
    return letters


@njit
def _address(array: Any) -> int:
    return np.intp(array.ctypes.data) if array.size else 0  # type: ignore[return-value]


@njit
def _sample(time: Any, failed: Any, X: Any, upper: Any, counts: Any, entry: Any) -> Any:
    """A Sample of capi.pxd, and the arrays that it points to. Unless their sizes agree it has no
    rows, which C refuses."""
    n, p, is_valid = time.shape[-1], 0, True
    flags, design = _flat(failed, np.bool_), _flat(X, np.float64)
    rest = _flat(upper, np.float64), _flat(counts, np.float64), _flat(entry, np.float64)
    if failed is not None:
        is_valid &= flags.size == time.size and (flags == failed.ravel()).all()
    if X is not None:
        p = X.shape[-1]
        is_valid &= X.ndim > 1 and design.size in (n * p, time.size * p)
    for column in rest:
        is_valid &= column.size in (0, time.size)
    times, sample = _flat(time, np.float64), np.empty(8, np.intp)
    sample[0], sample[1], sample[2] = n * is_valid, _address(times), _address(flags)
    for j in range(3):
        sample[3 + j] = _address(rest[j])
    sample[6], sample[7] = p, _address(design)
    return sample, (times, flags, design, rest)


@njit
def _finish(status: int, outputs: Any, inputs: Any) -> None:
    """Taking the inputs keeps Numba from freeing them while C has only their addresses."""
    if status:
        outputs[:] = np.nan


@njit(nogil=True)
def new_workspace() -> int:
    """Scratch memory for one thread at a time. Pass it to `free_workspace` once, at the end."""
    return _new()  # type: ignore[no-any-return]


@njit(nogil=True)
def free_workspace(workspace: int) -> None:
    """Release what `new_workspace` made."""
    _free(workspace)


@njit(nogil=True)
def life_fit(
    workspace: int,
    time: Any,
    failed: Any = None,
    X: Any = None,
    dist: str = "weibull",
    upper: Any = None,
    counts: Any = None,
    entry: Any = None,
    sigma: float = 0.0,
) -> tuple[int, Any, float, float]:
    """Fit one sample.

    Parameters
    ----------
    workspace : int
        From `new_workspace`.
    time, failed, X, dist, upper, counts, entry
        As for `relcore.life.fit`.
    sigma : float
        Fixes the scale, unless it is 0.

    Returns
    -------
    status, coef, sigma, loglik
    """
    sample, arrays = _sample(time, failed, X, upper, counts, entry)
    name, out = _text(dist), np.empty(sample[6] + 3)
    sample[0] *= time.ndim == 1
    to = _address(out)
    status = _fit(workspace, _address(name), _address(sample), sigma, to + 16, to, to + 8, 0)
    _finish(status, out, (name, sample, arrays))
    return status, out[2:], out[0], out[1]


@njit(nogil=True)
def life_fit_batch(
    workspace: int,
    time: Any,
    failed: Any = None,
    X: Any = None,
    dist: str = "weibull",
    upper: Any = None,
    counts: Any = None,
    entry: Any = None,
    sigma: float = 0.0,
) -> tuple[Any, Any, Any, Any]:
    """Fit each row of ``time``, in vector lanes.

    Parameters
    ----------
    workspace, time, failed, X, dist, upper, counts, entry, sigma
        As for `life_fit`, with a further, first axis for the samples. X may do without it.

    Returns
    -------
    status, coef, sigma, loglik
        Arrays with a row for each sample.
    """
    sample, arrays = _sample(time, failed, X, upper, counts, entry)
    n, p, name = len(time), sample[6] + 1, _text(dist)
    sample[0] *= time.ndim == 2
    out, statuses = np.empty(n * (p + 2)), np.empty(n, np.int64)
    shares_X, to = arrays[2].size < time.size * (p - 1), _address(out)
    status = _fit_batch(
        workspace,
        _address(name),
        _address(sample),
        n,
        shares_X,
        sigma,
        to + 16 * n,
        to,
        to + 8 * n,
        0,
        _address(statuses),
    )
    _finish(status, out, (name, sample, arrays))
    if status:
        statuses[:] = status
    return statuses, out[2 * n :].reshape(n, p), out[:n], out[n : 2 * n]


@njit(nogil=True)
def life_quantile(
    workspace: int,
    p: float,
    time: Any,
    failed: Any = None,
    X: Any = None,
    at: Any = None,
    dist: str = "weibull",
    upper: Any = None,
    counts: Any = None,
    entry: Any = None,
    sigma: float = 0.0,
    level: float = 0.95,
    method: str = "wald",
) -> tuple[int, float, float, float]:
    """Fit one sample, and give a quantile with its two-sided limits.

    Parameters
    ----------
    workspace, time, failed, X, dist, upper, counts, entry, sigma
        As for `life_fit`.
    p : float
        The share that has failed by then.
    at : array, optional
        The covariates to predict at.
    level : float
    method : {"wald", "lr"}

    Returns
    -------
    status, estimate, low, high
    """
    sample, arrays = _sample(time, failed, X, upper, counts, entry)
    name, how, x, out = _text(dist), _text(method), _flat(at, np.float64), np.full(4, float(p))
    sample[0] *= time.ndim == 1 and x.size == sample[6]
    to = _address(out)
    status = _quantiles(
        workspace,
        _address(name),
        _address(sample),
        sigma,
        _address(x),
        1,
        to + 24,
        level,
        _address(how),
        to,
        to + 8,
        to + 16,
    )
    _finish(status, out, (name, how, x, sample, arrays))
    return status, out[0], out[1], out[2]


@njit(nogil=True)
def life_loglik(
    workspace: int,
    coef: Any,
    sigma: float,
    time: Any,
    failed: Any = None,
    X: Any = None,
    dist: str = "weibull",
    upper: Any = None,
    counts: Any = None,
    entry: Any = None,
) -> tuple[int, float]:
    """The value of the log-likelihood, as for a sampler of your own.

    Parameters
    ----------
    workspace, time, failed, X, dist, upper, counts, entry
        As for `life_fit`.
    coef : array
        The intercept, then the slopes.
    sigma : float

    Returns
    -------
    status, loglik
    """
    sample, arrays = _sample(time, failed, X, upper, counts, entry)
    name, point, out = _text(dist), _flat(coef, np.float64), np.empty(1)
    sample[0] *= time.ndim == 1 and point.size == sample[6] + 1
    status = _loglik(
        workspace, _address(name), _address(sample), _address(point), sigma, _address(out), 0, 0
    )
    _finish(status, out, (name, point, sample, arrays))
    return status, out[0]
