"""The family and parameters of one of SciPy's newer distributions, such as ``stats.Normal``.

Those classes have no public record of how they were built, as by ``2 * stats.exp(stats.Normal())``.
But each family's log density is linear in a few functions of x, so a least-squares fit at some
quantiles finds the parameters, and leaves no residual if the family is right.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcore._base.types import Floats

SHARES = 1 / (1 + np.exp(np.linspace(14, -14, 29)))
MIDDLE = len(SHARES) // 2
# Of the log density. A misfit below this cannot matter to a prior.
TOLERANCE = 1e-7

Match = tuple[str, float, float, float]
"""SciPy's name for the family, and its shape, location and scale."""


def identify(distribution: Any) -> list[Any] | None:
    """Arrays of the fields of a `Match` and of the support's ends; None if any entry has none."""
    with np.errstate(all="ignore"):
        low, high = np.broadcast_arrays(*distribution.support())
        x = distribution.icdf(SHARES.reshape(-1, *[1] * low.ndim))
        log_density = distribution.logpdf(x)
        found = np.empty((4, *low.shape), object)
        for at in np.ndindex(low.shape):
            matches = _matches(x[:, *at], log_density[:, *at], float(low[at]), float(high[at]))
            if (match := next(matches, None)) is None:
                return None
            found[:, *at] = match
    return [found[0, ...], *found[1:].astype(float), low, high]


def _matches(x: Floats, log_density: Floats, low: float, high: float) -> Iterator[Match]:
    is_usable = np.isfinite(log_density) & (x > low) & (x < high)
    if len(np.unique(x[is_usable])) < 6:
        return
    quantiles, x, log_density = x, x[is_usable], log_density[is_usable]

    def fit(*terms: Floats) -> Floats:
        """The terms' coefficients; NaN unless they explain the log density."""
        design = np.column_stack([np.ones(len(x)), *terms])
        sizes = np.abs(design).max(axis=0)
        if np.all((sizes > 0) & (sizes < np.inf)):
            coef = np.linalg.lstsq(design / sizes, log_density)[0] / sizes
            if np.abs(design @ coef - log_density).max() < TOLERANCE:
                return np.asarray(coef[1:])
        return np.full(len(terms), np.nan)

    def normal(y: Floats) -> tuple[float, float]:
        """The mean and the deviation of y, if the log density is quadratic in it."""
        centre = np.median(y)
        slope, bend = fit(y - centre, (y - centre) ** 2)
        is_bent = -bend * np.ptp(y) ** 2 > TOLERANCE
        return centre - slope / (2 * bend), np.sqrt(-0.5 / bend) if is_bent else math.nan

    if np.ptp(log_density) < TOLERANCE and math.isfinite(high - low):
        yield "uniform", 0, low, high - low
    # A law on the positive numbers starts at its lower end, unless it was truncated.
    origins = [low, 0.0] if low > 0 else [low] if math.isfinite(low) else []
    for origin in origins:
        y = x - origin
        power, rate = fit(np.log(y), -y)
        if power > -1 and rate * y[-1] > TOLERANCE:
            yield "gamma", power + 1, origin, 1 / rate
        power, scale = fit(-np.log(y), -1 / y)
        if power > 1 and scale / y[0] > TOLERANCE:
            yield "invgamma", power - 1, origin, scale
        mode, deviation = normal(np.log(y))
        if deviation > 0 and 0 < (scale := np.exp(mode + deviation**2)) < math.inf:
            yield "lognorm", deviation, origin, scale
    mean, deviation = normal(x)
    if 0 < deviation < math.inf:
        yield "norm", 0, mean, deviation
    if high == math.inf:
        for df, location, scale in _student(quantiles, low):
            if fit(np.log1p(((x - location) / scale) ** 2 / df))[0] < 0:
                yield "t", df, location, scale


def _student(quantiles: Floats, low: float) -> Iterator[tuple[float, float, float]]:
    """The Student's law, whole or halved at its centre, that has two of these quantiles."""
    from scipy import optimize, special

    places, is_half = [MIDDLE + 1, MIDDLE + 4], math.isfinite(low)
    location = low if is_half else float(quantiles[MIDDLE])
    shares = (1 + SHARES[places]) / 2 if is_half else SHARES[places]
    near, far = quantiles[places] - location

    def excess(df: float) -> float:
        inner, outer = special.stdtrit(df, shares)
        return float(np.log(outer / inner * near / far))

    if excess(0.1) > 0 > excess(1e7):
        df = optimize.brentq(excess, 0.1, 1e7, xtol=1e-13)
        yield df, location, near / special.stdtrit(df, shares[0])
