"""A fitted life distribution or regression, and what it predicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import with_intercept
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Numbers
from relcore.life._parametric.fitted import METHODS, Fit
from relcore.life._parametric.profile import Profile
from relcore.life._parametric.residuals import residuals


@dataclass(frozen=True, eq=False, repr=False)
class LifeFit(Fit):
    """The result of `fit`.

    Every prediction takes covariates ``X`` as a table with the columns that were fitted, or as
    numbers for the coded columns: shape (p,) for one condition and (n, p) for several. Times and
    probabilities broadcast against the conditions. ``method="wald"`` gives normal limits, on a
    scale that keeps them in range. ``method="lr"`` profiles the likelihood, which covers better
    when failures are few.

    Attributes
    ----------
    dist : str
    coef : array
        The intercept, then a slope for each coded column.
    sigma : float
    cov : array
        The inverse of the observed information in (coef, log sigma). A fixed sigma has zeros.
    cov_factor : array
        A matrix with ``cov = cov_factor @ cov_factor.T``. Variances made from it do not cancel.
    loglik : float
        On the scale of time, not of its log.
    is_sigma_fixed : bool
    data : LifeData
    """

    __module__ = "relcore.life"

    @property
    def converged(self) -> bool:
        """Always true, since `fit` raises rather than return a point short of the maximum."""
        return True

    @reads_tables
    def quantile(
        self, p: Any, X: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """The time by which a share ``p`` of units has failed: 0.1 gives the B10 life."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        rows, z = self._broadcast(X, "p", self._distribution.quantile(p))
        return self._of_sum(rows, z, level, method).map(self._distribution.restore)

    @reads_tables
    def reliability(
        self, t: Any, X: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """The chance that a unit outlives the time ``t``."""
        return self._of_z(t, X, level, method).map(self._distribution.log_survival).map(np.exp)

    @reads_tables
    def cdf(self, t: Any, X: Any = None, *, level: float = 0.95, method: str = "wald") -> Interval:
        """The chance that a unit has failed by the time ``t``, accurate however small."""
        return self._of_z(t, X, level, method).map(self._distribution.log_cdf).map(np.exp)

    def mean(self, X: Any = None, *, level: float = 0.95, method: str = "wald") -> Interval:
        """The mean life.

        A log-logistic or Fréchet mean is infinite when sigma is 1 or more. If the estimate is, the
        lower limit is the likelihood-ratio one under either method.
        """
        rows = with_intercept(self.coding.replay(X))
        offset, slope, _ = self._distribution.mean_offset(self.sigma)
        se = self._se(rows, slope * self.sigma)
        interval = self._interval(
            rows @ self.coef + offset,
            se,
            level,
            "lr" if math.isinf(offset) and method in METHODS else method,
            lambda profile, i, _, se: profile.of_mean(rows[i], self.se[-1], se),
        )
        return interval.map(self._distribution.restore)

    def location(self, X: Any = None, *, level: float = 0.95, method: str = "wald") -> Interval:
        """X·coef. For a Weibull, ``location().map(np.exp)`` is the characteristic life."""
        return self._of_sum(*self._broadcast(X, "X", np.zeros(())), level, method)

    def coef_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        return self._of_sum(np.eye(len(self.coef)), np.zeros(len(self.coef)), level, method)

    def sigma_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        _, low, high = self._interval(
            math.log(self.sigma),
            self.se[-1],
            level,
            method,
            lambda profile, _, estimate, se: profile.of_log_sigma(se),
        ).map(lambda log_sigma: np.exp(log_sigma - math.log(self.sigma)))
        return Interval(self.sigma, self.sigma * low, self.sigma * high)

    def shape_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        return self.sigma_interval(level=level, method=method).map(np.reciprocal)

    def acceleration_factor(
        self, use: Any, test: Any, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """How many times longer units live at the covariates ``use`` than at ``test``."""
        rows = self._contrast(use, test)
        return self._of_sum(rows, np.zeros(rows.shape[:-1]), level, method).map(np.exp)

    def residuals(self, kind: str = "standardized") -> Floats:
        """One residual for each row.

        "standardized" is z = (time or log time - X·coef) / sigma, and "cox-snell" is the cumulative
        hazard since entry. A survivor's is censored, and a failure in an interval is put at its
        conditional median. "martingale" is the failures seen less those expected.
        """
        mu = self.coef[0] + self.data.X @ self.coef[1:]
        return residuals(kind, self._distribution, self.data, mu, self.sigma)

    def to_scipy(self, X: Any = None) -> Any:
        """The fitted distribution of life, as a frozen distribution of ``scipy.stats``."""
        mu = with_intercept(self.coding.replay(X)) @ self.coef
        return self._distribution.to_scipy(mu, self.sigma)

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        options: dict[str, Any] = {"level": level, "method": method}
        coef, sigma = self.coef_interval(**options), self.sigma_interval(**options)
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Life fit: {self.dist}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            self._table(coef, sigma, level),
            notes=["sigma is fixed."] * self.is_sigma_fixed,
        )

    def _se(self, rows: Floats, by_log_sigma: Numbers) -> Numbers:
        """By the delta method, from the derivatives in the coefficients and in log sigma."""
        parts = rows @ self.cov_factor[:-1] + np.multiply.outer(by_log_sigma, self.cov_factor[-1])
        return np.hypot.reduce(parts, axis=-1)

    def _of_sum(self, rows: Floats, z: Floats, level: float, method: str) -> Interval:
        return self._interval(
            rows @ self.coef + z * self.sigma,
            self._se(rows, z * self.sigma),
            level,
            method,
            lambda profile, i, estimate, se: profile.of_sum(rows[i], z[i], estimate, se),
        )

    def _of_z(self, t: Any, X: Any, level: float, method: str) -> Interval:
        rows, y = self._broadcast_times(X, t)
        z = (y - rows @ self.coef) / self.sigma
        return self._interval(
            z,
            self._se(rows / self.sigma, np.where(np.isfinite(z), z, 0)),
            level,
            method,
            lambda profile, i, estimate, se: profile.of_z(rows[i], y[i], estimate, se),
        )

    def _interval(
        self,
        estimate: Numbers,
        se: Numbers,
        level: float,
        method: str,
        find_limits: Callable[[Profile, tuple[int, ...], float, float], tuple[float, float]],
    ) -> Interval:
        if checks.as_choice("method", method, METHODS) == "wald":
            return wald_interval(estimate, se, level)
        sigma = self.sigma if self.is_sigma_fixed else None
        profile = Profile(self._distribution, self.data, sigma, level)
        estimate, se = np.asarray(estimate), np.asarray(se)
        low, high = np.empty(estimate.shape), np.empty(estimate.shape)
        for i in np.ndindex(estimate.shape):
            low[i], high[i] = find_limits(profile, i, float(estimate[i]), float(se[i]))
        return Interval(estimate, low, high)
