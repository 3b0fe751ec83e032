"""The probability of at least k events in m trials."""

import numpy as np
from numpy.typing import ArrayLike

from relcore._base.checks import (
    as_floats,
    as_switch,
    broadcast_shape,
    check_all,
    check_range,
    unwrap,
)
from relcore._base.types import Floats, Integers, Numbers
from relcore._native.binomial import MAX_TRIALS, one_tail, tails


def binomial_tail(k: ArrayLike, m: ArrayLike, p: ArrayLike, *, log: bool = False) -> Numbers:
    """P(at least ``k`` of ``m`` independent events occur), when each has probability ``p``.

    This is the regularised incomplete beta function I_p(k, m - k + 1). The arguments broadcast
    like those of a ufunc. The relative error is under 1e-12 down to 1e-300, and the cost of a
    value is bounded however large ``m`` is. It is lowest when many ``p`` share one ``(k, m)``.

    Parameters
    ----------
    k, m : array_like
        Whole numbers with 0 <= k <= m < 2**53.
    p : array_like
        Probabilities from 0 to 1.
    log : bool
        Return the natural logarithm, which keeps its relative accuracy both where the probability
        underflows and where it rounds to 1.

    Returns
    -------
    float or ndarray

    Notes
    -----
    P(fewer than k) is ``-np.expm1(binomial_tail(k, m, p, log=True))``, however small it is.

    References
    ----------
    The expansion for large m is that of Temme (1987), with the deviance of Loader (2000).

    Examples
    --------
    >>> from relcore.kernels import binomial_tail
    >>> binomial_tail(4, 5, [0.5, 0.9])
    array([0.1875 , 0.91854])
    >>> round(binomial_tail(900, 1000, 0.1, log=True), 6)
    -1760.936941
    """
    log = log if type(log) is bool else as_switch("log", log)
    if type(k) is int and type(m) is int and 0 <= k <= m <= MAX_TRIALS:
        if isinstance(p, float) and 0 <= p <= 1:
            return one_tail(k, m, p, log)
        chance = as_floats("p", p)
        result = tails(np.array(k, np.int64), np.array(m, np.int64), chance, None, log)
    else:
        events, trials, chance = _as_whole("k", k), _as_whole("m", m), as_floats("p", p)
        result = _broadcast_tails(events, trials, chance, log)
    if result is None:
        # The kernel checks p as it goes, which saves a pass. This finds the row to name.
        check_range("p", chance, 0.0, 1.0, "must be from 0 to 1")
    return unwrap(result)


def _as_whole(name: str, value: ArrayLike) -> Integers:
    array = check_range(name, as_floats(name, value), 0, MAX_TRIALS, "must be from 0 to 2**53 - 1")
    whole = array.astype(np.int64)
    check_all(name, array, whole == array, "must be a whole number")
    return whole


def _broadcast_tails(k: Integers, m: Integers, p: Floats, log: bool) -> Floats | None:
    """Puts last the axes along which only ``p`` varies, so that each (k, m) is prepared once."""
    shape = broadcast_shape(k=k.shape, m=m.shape, p=p.shape)
    k, m = np.broadcast_arrays(k, m)
    check_all("k", k, k <= m, "must be at most m")
    pair_shape = (1,) * (len(shape) - k.ndim) + k.shape
    order = sorted(range(len(shape)), key=lambda axis: pair_shape[axis] == 1)
    runs = np.asarray(np.broadcast_to(p, shape).transpose(order), order="C")
    result = tails(k.ravel(), m.ravel(), runs, None, log)
    return None if result is None else np.asarray(result.transpose(np.argsort(order)), order="C")
