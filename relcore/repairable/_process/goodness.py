"""Whether a Poisson process has the fitted form."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.streams import draw_key
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Seed
from relcore._likelihood.ratio_test import ratio_pvalue
from relcore._native import base
from relcore.repairable._histories import free_counts
from relcore.repairable._process.poisson import Poisson, tilted


@dataclass(frozen=True)
class ProcessGoodness:
    """The result of `ProcessFit.goodness_of_fit`.

    Attributes
    ----------
    statistic, pvalue : float
        A small p-value speaks against the model.
    method : {"cramer-von-mises", "chi-squared"}
    df : int or None
        Of the chi-squared test.
    """

    __module__ = "relcore.repairable"

    statistic: float
    pvalue: float
    method: str
    df: int | None

    def summary(self) -> Summary:
        """The statistic and its p-value."""
        df = {"df": self.df} if self.df else {}
        facts = {"statistic": self.statistic, **df, "p": self.pvalue}
        return make_summary(f"Test of fit ({self.method})", facts)


def chi_squared(process: Poisson, point: Floats) -> ProcessGoodness:
    """Pearson's test. What lies outside all the intervals is one more cell, with no events."""
    seen = process.histories
    assert seen.upper is not None
    if (seen.upper == seen.time).any():
        raise InputError("a test of fit needs the events to be all exact, or all grouped")
    log_size = tilted(process.slope(point), process.clock(seen.time), process.clock(seen.upper))[0]
    expected = np.exp(point[0] + process.X[seen.index] @ point[2:] + log_size)
    rest = max(seen.n_events - float(expected.sum()), 0.0)
    df = len(expected) + (rest > 1e-7 * seen.n_events) - len(point)
    if df < 1:
        raise NoEstimateError("no test: there must be more intervals than parameters")
    statistic = float(np.sum((seen.counts - expected) ** 2 / np.maximum(expected, 1e-300))) + rest
    return ProcessGoodness(statistic, ratio_pvalue(statistic, df), "chi-squared", df)


def cramer_von_mises(process: Poisson, n_boot: int, rng: Seed) -> ProcessGoodness:
    """Given each unit's count, its times are independent, and depend on the slope alone."""
    seen, key = process.histories, draw_key(rng)
    checks.check_size("the events", 100 * seen.n_events)
    counts = free_counts(seen) * (seen.end > seen.start)[seen.index]
    rows = np.repeat(np.arange(len(seen.time)), counts.astype(np.int64))
    if (n := len(rows)) < 3:
        raise NoEstimateError("no test: it needs three events, apart from any that ends a watch")
    low, high = (process.clock(x[seen.index[rows]]) for x in (seen.start, seen.end))
    is_from_new = process.is_power and not seen.start.any()
    expected = (np.arange(n) + 0.5) / n

    def estimate(u: Floats) -> float:
        if is_from_new:
            return n / float(np.sum(high - u))

        def score(y: float) -> float:
            return float(np.sum(u - tilted(process.slope(np.array([0, y])), low, high)[1]))

        step = 1.0 if score(0.0) > 0 else -1.0
        status, y = base.find_root(score, 0.0, step, 20.0 if process.is_power else 1e9, 1e-7)
        return process.slope(np.array([0, y if status == Status.OK else 20 * step]))

    def statistic(u: Floats) -> float:
        slope = estimate(u) * ((n - 1) / n if process.is_power else 1)
        shares = np.exp(tilted(slope, low, u)[0] - tilted(slope, low, high)[0])
        return 1 / (12 * n) + float(np.sum((np.sort(shares) - expected) ** 2))

    u = process.clock(seen.time[rows])
    if (u == high).all():
        raise NoEstimateError("no test: every event is at the end of its unit's watch")
    observed, slope = statistic(u), estimate(u)
    rate = max(abs(slope), 1e-100)
    peak, mass = high if slope >= 0 else low, np.expm1(-rate * (high - low))
    n_larger = 0
    for replicate in range(n_boot):
        depth = -np.log1p(base.uniforms(key, replicate, 1, n)[0] * mass) / rate
        drawn = np.clip(peak - math.copysign(1, slope) * depth, low, high)
        n_larger += statistic(drawn) >= observed
    return ProcessGoodness(observed, (n_larger + 1) / (n_boot + 1), "cramer-von-mises", None)
