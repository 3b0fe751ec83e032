"""Life tests to simulate, and the tally of limits against the truth, for the studies of life fits.

The truth is always mu = 0 and sigma = 0.5 on the log scale, with a slope of -1 in regressions.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from relcore import NoEstimateError, life
from relcore._lifetime.distributions import DISTRIBUTIONS

SIGMA, SLOPE = 0.5, -1.0


@dataclass(frozen=True)
class Design:
    """``failures`` is the number at which the test stops, or the number expected."""

    censoring: str
    n: int
    failures: int
    dist: str = "weibull"
    is_regression: bool = False

    def __str__(self):
        expected = " expected" * (self.censoring not in ("complete", "Type II"))
        what = f"{self.dist}{' regression' * self.is_regression}"
        return f"{what}, {self.censoring}, {self.failures} failures{expected} of {self.n}"

    @property
    def x(self):
        return np.resize([0.5, 1.0, 1.5], self.n) * self.is_regression

    def quantile(self, p):
        return np.exp(SIGMA * DISTRIBUTIONS[self.dist].quantile(p))

    def cdf(self, t):
        return np.exp(DISTRIBUTIONS[self.dist].log_cdf(np.log(t) / SIGMA))

    def samples(self, replicates, seed):
        """The arguments of life.fit for each replicate."""
        from scipy.optimize import brentq

        rng, scale = np.random.default_rng(seed), np.exp(SLOPE * self.x)
        spread = (np.arange(200)[:, None] + 0.5) / 200
        share = spread if self.censoring in ("random", "own inspections", "one inspection") else 1.0

        def excess(end):
            return self.cdf(end * share / scale).mean() * self.n - self.failures

        end = np.inf if self.censoring in ("complete", "Type II") else brentq(excess, 1e-4, 1e4)
        for _ in range(replicates):
            lives = self.quantile(rng.random(self.n)) * scale
            ends = end * (rng.random(self.n) if np.ndim(share) else 1.0)
            if self.censoring == "Type II":
                ends = np.sort(lives)[self.failures - 1]
            sample = {"time": np.minimum(lives, ends), "failed": lives <= ends}
            if "inspection" in self.censoring:
                period = ends / (1 if self.censoring == "one inspection" else 5)
                after = np.ceil(lives / period)
                lower = np.where(lives <= ends, (after - 1) * period, ends)
                sample = {"time": lower, "upper": np.where(lives <= ends, after * period, np.inf)}
            yield sample | ({"X": self.x} if self.is_regression else {})

    def fits(self, replicates, seed=1, **options):
        """Of the samples that have an estimate."""
        for sample in self.samples(replicates, seed):
            try:
                yield life.fit(**sample, dist=self.dist, **options)
            except NoEstimateError:
                continue


def tally(what, design, intervals, truth, level=0.95, scale=np.log):
    """A row of the table. The width is on ``scale``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, low, high = np.array([tuple(each) for each in intervals], float).T
        width = np.median(np.nan_to_num(scale(high) - scale(low), nan=0.0, posinf=np.inf))
    misses = float(np.mean(high < truth)), float(np.mean(low > truth))
    return what, str(design), level, len(low), 1 - sum(misses), *misses, float(width)


def rejections(what, design, pvalues, level=0.95):
    kept = np.array(list(pvalues)) > 1 - level + 1e-9
    return what, str(design), level, len(kept), float(kept.mean()), None, None, None


def study(full, quick):
    def mark(function):
        function.full, function.quick = full, quick
        return function

    return mark
