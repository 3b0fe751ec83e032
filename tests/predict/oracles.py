"""Life tests run the obvious way in NumPy, and factors found the obvious way in SciPy."""

import numpy as np
from scipy import optimize, stats

from relcore import life
from tests.life.oracles import FAMILIES, STANDARD, is_log

SIDES = ["lower", "upper", "two-sided"]


def true_sigma(dist):
    return 1.0 if dist == "exponential" else 0.6


def draw_lives(dist, mu, shape, rng):
    y = mu + true_sigma(dist) * STANDARD[FAMILIES[dist]].rvs(size=shape, random_state=rng)
    return np.exp(y) if is_log(dist) else y


def life_at(dist, mu, share):
    y = mu + true_sigma(dist) * STANDARD[FAMILIES[dist]].ppf(share)
    return np.exp(y) if is_log(dist) else y


def stop_at(lives, ends):
    return np.minimum(lives, ends), lives <= ends


def stop_after(lives, r):
    return stop_at(lives, np.sort(lives, axis=-1)[..., r - 1, None])


def remove_progressively(lives, removals):
    """At each failure, withdraw the first so many of the units still running."""
    time, failed = np.full(lives.shape, np.nan), np.zeros(lives.shape, bool)
    rows = np.arange(len(lives))
    for count in removals:
        unit = np.where(np.isnan(time), lives, np.inf).argmin(axis=1)
        time[rows, unit], failed[rows, unit] = lives[rows, unit], True
        leaving = np.isnan(time) & (np.cumsum(np.isnan(time), axis=1) <= count)
        time = np.where(leaving, lives[rows, unit][:, None], time)
    return time, failed


def first_fit(dist, time, failed, **options):
    return life.fit(time[0], failed[0], dist=dist, **options)


def misses(dist, location, scale, k, m, low=-np.inf, high=np.inf, occasions=1):
    family = STANDARD[FAMILIES[dist]]
    with np.errstate(over="ignore"):
        share = family.cdf(location + high * scale) - family.cdf(location + low * scale)
    return 1 - stats.binom.sf(k - 1, m, share) ** occasions


def one_factor(miss, side, level):
    """`miss` takes the keyword low or high."""
    end = "low" if side == "lower" else "high"
    return optimize.brentq(lambda u: miss(**{end: u}) - (1 - level), -60, 60, xtol=1e-11)


def assert_share(covered, level):
    """Within four standard errors, so that one honest run in 16,000 fails."""
    error = np.sqrt(level * (1 - level) / len(covered))
    assert abs(np.mean(covered) - level) < 4 * error, np.mean(covered)
