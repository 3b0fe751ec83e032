"""Exact limits for the power law (Crow 1974, 1982)."""

import math

import numpy as np

from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.interval import Interval
from relcore._likelihood.limits import Request
from relcore._native import base
from relcore.repairable._histories import Histories, free_counts


def count_free_events(histories: Histories, is_plain_power_law: bool) -> int:
    """The events whose times are free, if the design has exact limits; else 0."""
    is_common_end = np.ptp(histories.end) == 0 and not histories.ends_at_event.any()
    is_whole = histories.upper is None and not histories.start.any()
    if is_plain_power_law and is_whole and (histories.n_units == 1 or is_common_end):
        return int(free_counts(histories).sum())
    return 0


def require_exact(n_free: int, is_offered: bool) -> None:
    if not (n_free and is_offered):
        raise InputError(
            "method='exact' is for the shape, and the MTBF at the end of the watch, of a power law "
            "without covariates, from exact times of one unit or of units all watched from 0 to "
            "the same age; use 'lr'"
        )


def _chances(request: Request) -> list[float]:
    return [0.5 * math.erfc(-root / math.sqrt(2)) for root in request.roots]


def shape_limits(shape: float, n: int, n_free: int, request: Request) -> Interval:
    """n times the true shape over its estimate is gamma, with the shape ``n_free``."""
    from scipy.special import gammaincinv

    return Interval(shape, *(shape * gammaincinv(n_free, p) / n for p in _chances(request)))


def mtbf_limits(mtbf: float, n: int, n_free: int, request: Request) -> Interval:
    """Both cases give limits for y, which is n² times the estimated MTBF over the true one."""
    from scipy import special

    spread = 1 / math.sqrt(n)
    logs = math.log(n_free) + spread * np.arange(-40, 12, 0.1)
    weights = special.softmax(n_free * logs - np.exp(logs))

    def stopped_by_event(log_y: float, is_low: bool) -> float:
        """y is the product of two gamma variables, with the shapes n - 1 and n."""
        return float(weights @ special.gammainc(n, np.exp(log_y - logs)))

    def stopped_by_time(log_y: float, is_low: bool) -> float:
        """Given the sum of log times, a count k has a chance that goes as y^k / (k! (k - 1)!)."""
        middle = math.exp(log_y / 2)
        reach = 12 * math.sqrt(middle) + 30
        k = np.arange(max(1, int(middle - reach)), int(middle + reach))
        chances = special.softmax(k * log_y - special.gammaln(k + 1) - special.gammaln(k))
        return float(chances[k >= n + is_low].sum())

    chance_below = stopped_by_time if n_free == n else stopped_by_event

    def limit(p: float, is_low: bool) -> float:
        if p in (0, 1) or (n == 1 and not is_low):
            return 0.0 if is_low else math.inf
        start = 2 * math.log(n)
        step = spread if chance_below(start, is_low) < 1 - p else -spread
        status, log_y = base.find_root(
            lambda y: chance_below(y, is_low) - (1 - p), start, step, 100 * spread, 1e-12
        )
        if status != Status.OK:
            raise NoEstimateError("the level is too extreme for an exact limit")
        return mtbf * math.exp(start - log_y)

    return Interval(mtbf, *map(limit, _chances(request), (True, False)))
