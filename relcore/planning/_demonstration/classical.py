"""The size and length of a classical zero-failure or c-failure demonstration test."""

import math
from bisect import bisect_left

from scipy.special import betainccinv, betaincinv

from relcore._base.checks import as_integer, as_positive, as_probability
from relcore._base.errors import InputError
from relcore.kernels import binomial_tail

MAX_SIZE = 10**15


def demonstration_size(
    reliability: float,
    *,
    level: float = 0.95,
    max_failures: int = 0,
    test_time: float | None = None,
    mission_time: float | None = None,
    shape: float | None = None,
) -> int:
    """The fewest units that show ``reliability`` at confidence ``level``, if the test is passed.

    A product with just that reliability then has at most ``max_failures`` failures with
    probability at most 1 - ``level``.

    Parameters
    ----------
    reliability, level : float
        Strictly between 0 and 1.
    max_failures : int
        The failures that the test allows.
    test_time, mission_time, shape : float, optional
        Each unit is tested for one mission, unless the two times say otherwise. Unequal times
        need the known Weibull shape.

    Examples
    --------
    >>> from relcore.planning import demonstration_size
    >>> demonstration_size(0.9, level=0.9)
    22
    >>> demonstration_size(0.9, level=0.9, test_time=2000, mission_time=1000, shape=2)
    6
    """
    log_hazard = math.log(-math.log(as_probability("reliability", reliability)))
    level = as_probability("level", level)
    c = as_integer("max_failures", max_failures, low=0, high=MAX_SIZE - 1)
    if (test_time is None) != (mission_time is None):
        raise InputError("test_time and mission_time must be given together")
    shape = None if shape is None else as_positive("shape", shape)
    if test_time is not None:
        log_ratio = math.log(as_positive("test_time", test_time))
        log_ratio -= math.log(as_positive("mission_time", mission_time))
        if log_ratio and shape is None:
            raise InputError("shape is needed when test_time differs from mission_time")
        log_hazard += (shape or 0) * log_ratio

    # A size that meets the level exactly must not be lost to rounding, in p or in the tail.
    p = math.nextafter(-math.expm1(-math.exp(min(log_hazard, 700))), 1)
    wanted = math.log(level) * (1 + 1e-12)
    sizes = range(c + 1, MAX_SIZE + 1)
    place = bisect_left(sizes, wanted, key=lambda n: binomial_tail(c + 1, n, p, log=True))
    if place == len(sizes):
        raise InputError(
            f"level={level} cannot be met with {MAX_SIZE:.0e} units, as each fails with "
            f"probability {p:.3g}; test for longer"
        )
    return sizes[place]


def demonstration_time(
    reliability: float,
    n: int,
    *,
    mission_time: float,
    shape: float,
    level: float = 0.95,
    max_failures: int = 0,
) -> float:
    """How long to test each of ``n`` units to show ``reliability`` at ``mission_time``.

    Lives are Weibull with a known ``shape``. The other arguments are those of
    `demonstration_size`.

    Examples
    --------
    >>> from relcore.planning import demonstration_time
    >>> round(demonstration_time(0.9, 6, mission_time=1000, shape=2, level=0.9), 1)
    1908.5
    """
    mission_hazard = -math.log(as_probability("reliability", reliability))
    n, c = as_integer("n", n, high=MAX_SIZE), as_integer("max_failures", max_failures, low=0)
    if c >= n:
        raise InputError(f"max_failures must be below n, or the test cannot fail; it is {c} of {n}")
    mission_time, shape = as_positive("mission_time", mission_time), as_positive("shape", shape)
    level = as_probability("level", level)

    p = betaincinv(c + 1, n - c, level)
    if 0 < p < 0.5 and n > c + 1:
        # SciPy's inverse loses digits as n grows, which a Newton step in log p restores.
        log_tail, log_next = binomial_tail([c + 1, c + 2], n, p, log=True)
        p *= math.exp((log_tail - math.log(level)) / ((c + 1) * math.expm1(log_next - log_tail)))
    hazard = -math.log1p(-p) if p < 0.5 else -math.log(betainccinv(n - c, c + 1, level))
    log_ratio = math.log(hazard / mission_hazard) / shape if hazard else -math.inf
    log_time = math.log(mission_time) + log_ratio
    if not abs(log_time) < 708:
        raise InputError(f"with shape={shape} the test time is exp({log_time:.4g}), out of range")
    return math.exp(log_time)
