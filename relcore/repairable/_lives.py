"""One life, as the maintenance methods need it. A life below zero is a failure on starting."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._lifetime.life import Life, as_life
from relcore._likelihood.limits import Request, limits
from relcore._likelihood.quantity import Restore, by_differences

WALD_NOTE = "These are Wald limits, which are too narrow for a life fitted to few failures."


def read_life(value: Any, X: Any) -> Life:
    life = as_life("life", value, X)
    if math.prod(life.shape) != 1:
        raise InputError(f"life must be one life, not an array of them of shape {life.shape}")
    if life.lowest:
        chance = -math.expm1(log_survival(life, 0.0))
        if chance >= 0.5:
            raise InputError(f"life must be positive, but is negative with chance {chance:.3g}")
        if chance > 1e-6:
            warn(
                f"life is negative with chance {chance:.3g}, which is taken as a failure on "
                "starting; if that is not meant, use a life that is positive, such as a lognormal",
                DataWarning,
            )
    return life


def log_survival(life: Life, t: Numbers) -> Floats:
    flat = np.ravel(t)
    with np.errstate(all="ignore"):
        logs = np.ravel(life.log_survival(flat))
        if np.isnan(logs).any():
            # Far into the upper tail, some of SciPy's formulas give NaN.
            other = np.fmax(np.log(-np.expm1(np.ravel(life.log_cdf(flat)))), -math.inf)
            logs = np.where(np.isnan(logs), other, logs)
    return np.asarray(np.minimum(logs, 0.0)).reshape(np.shape(t))


def cdf(life: Life, t: Numbers) -> Floats:
    return np.asarray(0.0 - np.expm1(log_survival(life, t)))


def density(life: Life, t: Numbers) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.fmax(np.exp(life.log_density(np.ravel(t))), 0.0)).reshape(np.shape(t))


def limits_of(
    life: Life,
    function: Callable[[Life], Numbers],
    request: Request,
    restore: Restore = np.exp,
) -> Interval:
    """For a function of the life, on a scale where its estimate is nearly normal."""
    with np.errstate(all="ignore"):
        if life.maximum is None:
            value = restore(function(life))
            return Interval(value, value, value)
        quantity = by_differences(life.maximum, lambda point: function(life.at(point)), restore)
        return limits(life.maximum, quantity, request)
