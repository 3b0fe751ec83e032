"""What fits with and without group effects share."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import limit_columns
from relcore._base.types import Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._native import base

METHODS = ("wald", "lr")


def transform_times(distribution: Distribution, t: Any) -> Floats:
    lowest = distribution.lowest_time
    rule = "must be a number" if lowest else "must be a number that is not negative"
    t = checks.check_range("t", checks.as_floats("t", t), lowest, math.inf, rule)
    return np.asarray(distribution.transform(t))


def broadcast_conditions(
    coding: Coding, X: Any, name: str, values: Floats
) -> tuple[Floats, Floats]:
    """The coded rows, with their intercept, and a value for each."""
    rows = with_intercept(coding.replay(X))
    if rows.shape[:-1] == values.shape:
        return rows, values
    shape = checks.broadcast_shape(**{"X's rows": rows.shape[:-1], name: values.shape})
    checks.check_size("the prediction", 8 * math.prod(shape) * (rows.shape[-1] + 1))
    return np.broadcast_to(rows, (*shape, rows.shape[-1])), np.broadcast_to(values, shape)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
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

    @property
    def _distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    def _broadcast(self, X: Any, name: str, values: Floats) -> tuple[Floats, Floats]:
        return broadcast_conditions(self.coding, X, name, values)

    def _broadcast_times(self, X: Any, t: Any) -> tuple[Floats, Floats]:
        return self._broadcast(X, "t", transform_times(self._distribution, t))

    def _contrast(self, use: Any, test: Any) -> Floats:
        if not self._distribution.is_log:
            raise InputError(
                f"dist must describe log time for lives to have a ratio, unlike {self.dist!r}"
            )
        use, test = (with_intercept(self.coding.replay(X)) for X in (use, test))
        checks.broadcast_shape(use=use.shape, test=test.shape)
        return np.asarray(use - test)

    def _table(
        self, coef: Interval, sigma: Interval, level: float, *more: tuple[Any, ...]
    ) -> dict[str, Any]:
        se = self.se
        pvalues = 2 * base.apply("normal_tail", np.abs(self.coef / se[: len(self.coef)]))
        rows = [*zip(self.names, self.coef, se, coef.low, coef.high, pvalues, strict=False)]
        scales = {"sigma": sigma}
        if self.dist in ("weibull", "loglogistic", "frechet"):
            scales["shape"] = sigma.map(np.reciprocal)
        for name, (estimate, low, high) in scales.items():
            rows.append((name, estimate, estimate * se[-1], low, high, None))
        names, estimates, errors, lows, highs, tests = zip(*rows, *more, strict=True)
        limits = limit_columns(lows, highs, level)
        return {"": names, "estimate": estimates, "se": errors, **limits, "p": tests}
