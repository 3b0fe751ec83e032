"""What fits with and without group effects share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers, Seed, Workers
from relcore._lifetime import laws
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.predictions import as_times
from relcore._lifetime.regression import Regression, make_regression
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import Request, as_any_request
from relcore._likelihood.table import Row, coefficient_rows

WITH_SHAPE = ("weibull", "loglogistic", "frechet")


def coefficient_keys(coding: Coding) -> list[str]:
    """The coefficients' names, unless a column has the name of another parameter."""
    taken = ("intercept", "shape", "sigma", "sigma_group")
    return ["intercept", *(f"coef[{x}]" if x in taken else x for x in coding.names)]


def transform_times(distribution: Distribution, t: Any) -> Floats:
    return np.asarray(distribution.transform(as_times("t", t, distribution.lowest_time)))


def broadcast_conditions(
    coding: Coding, X: Any, name: str, values: Floats
) -> tuple[Floats, Floats]:
    """The coded rows, with their intercept, and a value for each."""
    return broadcast_rows(with_intercept(coding.replay(X)), name, values)


def broadcast_rows(rows: Floats, name: str, values: Floats) -> tuple[Floats, Floats]:
    if rows.shape[:-1] == values.shape:
        return rows, values
    shape = checks.broadcast_shape(**{"X's rows": rows.shape[:-1], name: values.shape})
    checks.check_size("the prediction", 8 * math.prod(shape) * (rows.shape[-1] + 1))
    return np.broadcast_to(rows, (*shape, rows.shape[-1])), np.broadcast_to(values, shape)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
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

    @property
    def params(self) -> dict[str, float]:
        """The estimates as engineers quote them.

        They are ``shape`` and ``scale`` for the Weibull, log-logistic and Fréchet, ``scale`` (the
        mean) for the exponential, and ``mu`` and ``sigma`` for the others. With covariates, the
        coefficients take the place of ``scale`` or ``mu``.
        """
        values = dict(zip(coefficient_keys(self.coding), self.coef.tolist(), strict=True))
        has_scale = self.dist in (*WITH_SHAPE, "exponential")
        if len(self.coef) == 1:
            mu = self.coef[0]
            values = (
                {"scale": float(self._distribution.restore(mu))} if has_scale else {"mu": float(mu)}
            )
        if self.dist in WITH_SHAPE:
            return {"shape": self.shape, **values}
        return values if has_scale else {**values, "sigma": self.sigma}

    def interval(
        self,
        name: str,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The limits of one parameter.

        Parameters
        ----------
        name : str
            A key of ``params``, the name of a coefficient, or "sigma".
        level, side, method, n_boot, rng, workers
            As for `quantile`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> [round(x, 2) for x in fit.interval("shape", method="lr")]
        [1.69, 0.59, 3.56]
        """
        checks.as_choice(
            "name",
            name,
            {**self.params, **dict.fromkeys(coefficient_keys(self.coding)), "sigma": 0},
        )
        return self._interval(name, as_any_request(level, side, method, n_boot, rng, workers))

    def coef_interval(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The limits of the intercept and of each slope."""
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._limits("location", np.eye(len(self.coef)), 0.0, request)

    def sigma_interval(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The limits of sigma."""
        return self._interval("sigma", as_any_request(level, side, method, n_boot, rng, workers))

    def shape_interval(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The limits of 1 / sigma."""
        return self._interval("shape", as_any_request(level, side, method, n_boot, rng, workers))

    def acceleration_factor(
        self,
        use: Any,
        test: Any,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """How many times longer units live at the covariates ``use`` than at ``test``."""
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._limits("ratio", self._contrast(use, test), 0.0, request)

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        return f"{type(self).__name__}({self.dist!r}, coef={coef}, sigma={self.sigma:.6g})"

    @property
    def _distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    @abstractmethod
    def _limits(self, kind: str, rows: Floats, argument: Numbers, request: Request) -> Interval:
        """For the kinds of src_c/life/limits.h, at rows of the design with their intercept."""

    @abstractmethod
    def _pvalues(self, request: Request) -> list[float | None]:
        """That each coefficient is zero, by a method other than Wald's."""

    def _regression(self) -> Regression:
        """The location and scale, in coordinates that do not depend on the covariates' units."""
        sigma = self.sigma if self.is_sigma_fixed else None
        law = laws.location_scale(self._distribution, sigma, unit=self.sigma)
        terms = {str(j): j - 1 if j else None for j in range(len(self.coef))}
        return make_regression(law, self.data, {"mu": terms})

    def _interval(self, name: str, request: Request) -> Interval:
        keys = coefficient_keys(self.coding)
        row = np.eye(len(keys))[keys.index(name) if name in keys else 0]
        kind = "location" if name in (*keys, "mu") else "ratio" if name == "scale" else name
        return self._limits(kind, row, 0.0, request)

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

    def _rows(self, request: Request) -> list[Row]:
        """For the summary: the shape and scale if there are any, the coefficients, and sigma."""
        se = self.se

        def on_log_scale(name: str, relative_error: float) -> Row:
            estimate, low, high = self._interval(name, request)
            is_life = (name, self.dist) == ("scale", "weibull")
            label = "scale (characteristic life)" if is_life else name
            return Row(label, estimate, estimate * relative_error, low, high)

        leading = {"shape": se[-1]} if self.dist in WITH_SHAPE else {}
        if len(self.coef) == 1 and "scale" in self.params:
            leading["scale"] = se[0]
        coef = self._limits("location", np.eye(len(self.coef)), 0.0, request)
        pvalues = None if request.method == "wald" else self._pvalues(request)
        return [
            *(on_log_scale(*each) for each in leading.items()),
            *coefficient_rows(self.names, coef, se[: len(self.coef)], pvalues),
            on_log_scale("sigma", se[-1]),
        ]
