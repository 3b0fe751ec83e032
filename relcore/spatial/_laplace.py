"""The Laplace approximation to the likelihood, with its exact gradient.

With S the covariance of the sites' effects b, and W their expected counts, all goes through the
factor of B = I + sqrt(W) S sqrt(W) and through a = inv(S) b. S is never inverted, so close sites, a
long range and a variance of zero are harmless. Q = sqrt(W) inv(B) sqrt(W) is the paper's inv(V).

The parameters x are the standardised coefficients, log(1 + variance / grain) and log(range).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.linalg import blas, lapack

from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore.spatial._sample import MAX_VARIANCE, Sample

LONGEST_RANGE = 10
"""In multiples of the largest distance. Beyond, a longer range only adds a constant to b."""
LOG_MEAN_LIMIT = 200.0
MAX_MODE_STEPS = 100
MODE_TOLERANCE = 1e-9
STALE_DRIFT = 0.1
"""The change in a log mean beyond which the factor is made again on the way to the mode."""


@dataclass(frozen=True, eq=False)
class Point:
    """What is known at x. ``root`` is a lower triangular root of the approximate information.

    ``traces`` holds X'Q dS QX for each spatial parameter, which the restricted likelihood needs.
    """

    x: Floats
    loglik: float
    gradient: Floats
    quasi_score: Floats
    root: Floats
    traces: Floats
    log_mean: Floats
    a: Floats


class Laplace:
    """Owns four matrices of sites by sites, so each thread needs its own."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.distances = sample.geometry.distances(sample.points, sample.points)
        self.correlation, self.slope, self.factor = (np.empty_like(self.distances) for _ in "123")
        n, y = len(sample.counts), sample.counts
        self.gather = sparse.csr_array((np.ones(n), (sample.site, np.arange(n))))
        self.totals = sample.by_site(y)
        self.log_counts = np.log(np.maximum(y, 1))
        # log Poisson(y; y), by Stirling's series where its terms would cancel.
        direct = y * (self.log_counts - 1) - special.gammaln(y + 1)
        series = -(np.log(2 * np.pi) + self.log_counts) / 2 - 1 / (12 * np.maximum(y, 1))
        self.saturated = float(np.where(y < 1e3, direct, series).sum())
        # About the least variance that the data can tell from zero.
        self.grain = 1 / float(np.linalg.norm(self.totals))
        self.reach = self.variance = np.nan
        self.sqrt_weight = np.empty(0)

        nearest = self.distances.min(axis=0, where=self.distances > 0, initial=np.inf)
        self.spacing, self.extent = float(np.median(nearest)), float(self.distances.max())
        shortest = nearest.min() / (11 + 2 * sample.geometry.smoothness)
        self.low = np.array([0, np.log(shortest)])
        self.high = np.array([self.encode(MAX_VARIANCE), np.log(LONGEST_RANGE * self.extent)])
        if sample.variance is not None:
            self.low[0] = self.high[0] = self.encode(sample.variance)
        if sample.range is not None:
            log_range = np.log(sample.range) - np.log(sample.geometry.unit)
            self.low[1] = self.high[1] = np.clip(log_range, -300, 300)

    def encode(self, variance: float) -> float:
        return float(np.log1p(variance / self.grain))

    def decode(self, x: Floats) -> tuple[float, float]:
        """The variance, and the range in the user's units."""
        sample = self.sample
        variance = sample.variance or self.grain * np.expm1(x[-2])
        return float(variance), float(sample.range or np.exp(x[-1]) * sample.geometry.unit)

    def set_covariance(self, x: Floats) -> None:
        self.variance, reach = self.grain * np.expm1(x[-2]), np.exp(x[-1])
        if reach != self.reach:
            self.sample.geometry.correlate(self.distances, reach, self.correlation, self.slope)
            self.reach = reach

    def factorise(self, mean: Floats) -> bool:
        check_abandoned()
        self.sqrt_weight = root = np.sqrt(self.sample.by_site(mean))
        np.multiply(self.correlation, self.variance * root, out=self.factor)
        self.factor *= root[:, None]
        self.factor.ravel("K")[:: len(root) + 1] += 1
        return not lapack.dpotrf(self.factor, lower=True, overwrite_a=True)[1]

    def whiten(self, columns: Floats) -> Floats:
        """Columns whose products with each other are those of these columns through Q."""
        scaled = self.sqrt_weight[:, None] * columns
        white: Floats = blas.dtrsm(1.0, self.factor, scaled, lower=True)
        return white

    def site_means(self, mean: Floats) -> Floats:
        """The design averaged over each site's rows, weighted by their expected counts."""
        share = mean / self.sample.by_site(mean)[self.sample.site]
        means: Floats = self.gather @ (share[:, None] * self.sample.design)
        return means

    def evaluate(self, x: Floats, guess: Floats) -> Point | None:
        """``guess`` is near the rows' log means at the mode. None if x is too wild to work at."""
        self.set_covariance(x)
        mode = self._find_mode(self.sample.offset + self.sample.design @ x[:-2], guess)
        if mode is None or not self.factorise(mean := expected(mode[0])):
            return None
        log_mean, a, b = mode
        y, excess = self.sample.counts, log_mean - self.log_counts
        deviance = np.where(y > 0, y * (np.expm1(excess) - excess), mean).sum()
        loglik = self.saturated - deviance - a @ b / 2 - np.log(self.factor.diagonal()).sum()
        return Point(x, float(loglik), *self._differentiate(mean, a), log_mean, a)

    def _cover(self, a: Floats) -> Floats:
        product: Floats = blas.dsymv(self.variance, self.correlation, a)
        return product

    def _solve(self, vector: Floats) -> Floats:
        half = blas.dtrsv(self.factor, vector, lower=True)
        whole: Floats = blas.dtrsv(self.factor, half, lower=True, trans=1)
        return whole

    def _find_mode(self, fixed: Floats, guess: Floats) -> tuple[Floats, Floats, Floats] | None:
        """Newton's method, which keeps a factor for as long as the means stay near its own."""
        sample, site, mean = self.sample, self.sample.site, expected(guess)
        if not self.factorise(mean):
            return None
        working = self.totals + sample.by_site(mean * (guess - fixed - 1))
        a = self.sqrt_weight * self._solve(working / self.sqrt_weight)
        b = self._cover(a)
        # Where the guess was far too low, a whole step from it overshoots.
        if (overshoot := (fixed + b[site] - np.maximum(guess, self.log_counts)).max()) > 3:
            a, b = (a, b) if overshoot < (fixed - self.log_counts).max() else (0 * a, 0 * b)
        for _ in range(MAX_MODE_STEPS):
            log_mean = fixed + b[site]
            if not log_mean.max() < LOG_MEAN_LIMIT / 3:
                return None
            mean = expected(log_mean)
            if np.abs(log_mean - guess).max() > STALE_DRIFT:
                guess = log_mean
                if not self.factorise(mean):
                    return None
            residual = self.totals - sample.by_site(mean) - a
            a_step = self.sqrt_weight * self._solve(residual / self.sqrt_weight)
            b_step = self._cover(a_step)
            # This share of a Newton step cannot go downhill in a Poisson likelihood.
            share = np.log1p(rise) / rise if (rise := b_step.max()) > 0.5 else 1.0
            a, b = a + share * a_step, b + share * b_step
            if np.abs(b_step).max() < MODE_TOLERANCE:
                return fixed + b[site], a, b
        return None

    def _differentiate(self, mean: Floats, a: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Turns the factor into the lower triangle of Q."""
        sample, root = self.sample, self.sqrt_weight
        means = self.site_means(mean)
        within = sample.design - means[sample.site]
        size = means.shape[1]
        changes = (self.variance + self.grain, self.correlation), (self.variance, self.slope)
        # How each parameter moves the log means while `a` is held.
        moves = np.column_stack([means, *(blas.dsymv(k, matrix, a) for k, matrix in changes)])
        white = self.whiten(moves)
        information = white.T @ white
        information[:size, :size] += (within.T * mean) @ within
        through_q = root[:, None] * blas.dtrsm(1.0, self.factor, white, lower=True, trans_a=1)
        spread = through_q[:, :size]
        traces = np.array([k * (spread.T @ (matrix @ spread)) for k, matrix in changes])

        q = lapack.dpotri(self.factor, lower=True, overwrite_c=True)[0]
        leverage = 1 - q.diagonal()
        q *= root
        q *= root[:, None]
        score = moves.T @ a
        score[:size] += within.T @ (sample.counts - mean)
        for j, (k, matrix) in enumerate(changes, size):
            trace = 2 * (q.ravel("K") @ matrix.ravel("K")) - q.diagonal() @ matrix.diagonal()
            score[j] = (score[j] - k * trace) / 2
        # What quasi-likelihood leaves out: the determinant changes with W, too.
        gradient = score - (moves.T @ leverage - through_q.T @ self._cover(leverage)) / 2
        return gradient, score, _average_information_root(information), traces


def expected(log_mean: Floats) -> Floats:
    """Never zero, since weights are divided by."""
    mean: Floats = np.exp(np.maximum(log_mean, -LOG_MEAN_LIMIT))
    return mean


def _average_information_root(information: Floats) -> Floats:
    """What the coefficients leave to the spatial pair counts half (Gilmour and others, 1995)."""
    floor = 1e-13 * information.diagonal() + 1e-12
    floor[-2:] += 1e-8
    while (found := lapack.dpotrf(information + np.diag(floor), lower=True))[1]:
        floor *= 100
    root: Floats = found[0]
    root[-2:, -2:] *= np.sqrt(0.5)
    return root
