"""A fitted life distribution or regression, and what it predicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, with_intercept
from relcore._base.distributions import DISTRIBUTIONS, Distribution
from relcore._base.errors import InputError
from relcore._base.interval import Interval, wald_interval
from relcore._base.life_data import LifeData
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers
from relcore._native import base
from relcore.life._profile import Profile
from relcore.life._residuals import residuals

METHODS = ("wald", "lr")


@dataclass(frozen=True, eq=False, repr=False)
class LifeFit:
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

    dist: str
    coef: Floats
    sigma: float
    cov: Floats
    cov_factor: Floats
    loglik: float
    is_sigma_fixed: bool
    data: LifeData
    coding: Coding

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return ("intercept", *self.coding.names)

    @property
    def shape(self) -> float:
        return 1 / self.sigma

    @property
    def se(self) -> Floats:
        """The standard errors of the coefficients, then of log sigma."""
        return np.asarray(np.hypot.reduce(self.cov_factor, axis=-1))

    @property
    def converged(self) -> bool:
        """Always true, since `fit` raises rather than return a point short of the maximum."""
        return True

    @property
    def n_units(self) -> int:
        return int(self.data.weights.sum())

    @property
    def n_failures(self) -> int:
        """The units known to have failed, whether at an exact time or in an interval."""
        return int(self.data.weights @ np.isfinite(self.data.bounds()[1]))

    @property
    def n_parameters(self) -> int:
        return len(self.cov) - self.is_sigma_fixed

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the sample size."""
        return math.log(self.n_units) * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        return f"{type(self).__name__}({self.dist!r}, coef={coef}, sigma={self.sigma:.6g})"

    def quantile(
        self, p: Any, X: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """The time by which a share ``p`` of units has failed: 0.1 gives the B10 life."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        rows, z = self._broadcast(X, "p", self._distribution.quantile(p))
        return self._of_sum(rows, z, level, method).map(self._distribution.restore)

    def reliability(
        self, t: Any, X: Any = None, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """The chance that a unit outlives the time ``t``."""
        return self._of_z(t, X, level, method).map(self._distribution.log_survival).map(np.exp)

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
        if not self._distribution.is_log:
            raise InputError(
                f"dist must describe log time for lives to have a ratio, unlike {self.dist!r}"
            )
        use, test = (with_intercept(self.coding.replay(X)) for X in (use, test))
        shape = checks.broadcast_shape(use=use.shape, test=test.shape)
        return self._of_sum(use - test, np.zeros(shape[:-1]), level, method).map(np.exp)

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
        se = self.se
        pvalues = 2 * base.apply("normal_tail", np.abs(self.coef / se[: len(self.coef)]))
        rows = [*zip(self.names, self.coef, se, coef.low, coef.high, pvalues, strict=False)]
        scales = {"sigma": sigma}
        if self.dist in ("weibull", "loglogistic", "frechet"):
            scales["shape"] = sigma.map(np.reciprocal)
        for name, (estimate, low, high) in scales.items():
            rows.append((name, estimate, estimate * se[-1], low, high, None))
        percent = f"{100 * level:g}%"
        headings = ("", "estimate", "se", f"{percent} low", f"{percent} high", "p")
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Life fit: {self.dist}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            dict(zip(headings, zip(*rows, strict=True), strict=True)),
            notes=["sigma is fixed."] * self.is_sigma_fixed,
        )

    @property
    def _distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    def _broadcast(self, X: Any, name: str, values: Floats) -> tuple[Floats, Floats]:
        rows = with_intercept(self.coding.replay(X))
        shape = checks.broadcast_shape(**{"X's rows": rows.shape[:-1], name: values.shape})
        checks.check_size("the prediction", 8 * math.prod(shape) * len(self.cov))
        return np.broadcast_to(rows, (*shape, len(self.coef))), np.broadcast_to(values, shape)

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
        lowest = self._distribution.lowest_time
        rule = "must be a number" if lowest else "must be a number that is not negative"
        t = checks.check_range("t", checks.as_floats("t", t), lowest, math.inf, rule)
        rows, y = self._broadcast(X, "t", np.asarray(self._distribution.transform(t)))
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
