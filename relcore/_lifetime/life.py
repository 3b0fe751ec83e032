"""The one notion of a life: whatever describes a time to failure, to whatever needs one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import InputError, Status
from relcore._base.scipy_laws import as_frozen
from relcore._base.types import Floats, Numbers
from relcore._lifetime.distributions import Distribution
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quantity import Quantity, by_differences
from relcore._native import base

LOCATION_SCALE = "a location-scale model with independent units, fitted by maximum likelihood"
"""A capability. The result has the fields of a `LifeFit`, and they are the whole of its model."""


def can(result: Any, capability: str) -> bool:
    """Whether a result's class lists it in ``_capabilities``. A subclass must do so anew."""
    return capability in vars(type(result)).get("_capabilities", ())


def require(name: str, result: Any, capability: str, advice: str = "") -> None:
    if not can(result, capability):
        found = getattr(result, "_description", type(result).__name__)
        raise InputError(
            f"{name} must be a result of life.fit for {capability}, not {found}{advice}"
        )


class LocationScale(NamedTuple):
    distribution: Distribution
    mu: Numbers
    sigma: Numbers


class Life(ABC):
    """The distribution of a time to failure, at given conditions. Its methods take checked arrays.

    Attributes
    ----------
    lowest : float
        The lowest time: 0, or minus infinity.
    shape : tuple
        Of the conditions, against which arguments broadcast.
    location_scale : LocationScale or None
        Set if the life is of that form.
    maximum : Maximum or None
        The estimate that the life depends on, if it is uncertain; `at` then gives the life at other
        values of the parameters.
    source : object
        The result that ``maximum`` came from. Lives with one source share their error.
    """

    lowest: float = 0.0
    shape: tuple[int, ...] = ()
    location_scale: LocationScale | None = None
    maximum: Maximum | None = None
    source: object = None

    @abstractmethod
    def log_survival(self, t: Numbers) -> Numbers: ...

    @abstractmethod
    def log_density(self, t: Numbers) -> Numbers: ...

    def at(self, point: Floats) -> "Life":
        """The life at another point of ``maximum.model``."""
        return self

    def log_cdf(self, t: Numbers) -> Numbers:
        return base.apply("log1mexp", np.array(self.log_survival(t), float, order="C"))

    def log_hazard(self, t: Numbers) -> Numbers:
        with np.errstate(invalid="ignore"):
            survival = self.log_survival(t)
            return np.where(survival == -math.inf, math.inf, self.log_density(t) - survival)

    def log_cumulative_hazard(self, t: Numbers, age: Numbers) -> Numbers:
        """From ``age`` to ``t``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            survived = self.log_survival(age)
            rise = np.log(np.maximum(survived - self.log_survival(t), 0))
            return np.where(survived == -math.inf, math.inf, rise)

    def quantile(self, p: Numbers) -> Numbers:
        """Infinite beyond the share that ever fails."""
        p = np.broadcast_to(p, np.broadcast_shapes(np.shape(p), self.shape))
        found = [self._invert(p, index) for index in np.ndindex(p.shape)]
        return self.restore(np.reshape(found, p.shape))

    def mean(self) -> Numbers:
        """By quadrature between quantiles. A life on the whole line must supply its own."""
        from scipy.integrate import quad_vec

        with np.errstate(all="ignore"):
            shares = 1e-12, 1e-3, 0.1, 0.5, 0.9, 0.999, 1 - 1e-7, 1 - 1e-14
            knots = np.array([self.transform(self.quantile(share)) for share in shares])
            # Beyond the last knot, the survival function is taken to fall as a power of time.
            before, last = (self.log_survival(np.exp(y)) for y in knots[-2:])
            power = (before - last) / (knots[-1] - knots[-2])
            is_finite = np.isfinite(knots[-1]) & ~(power <= 1)
            knots, total = np.where(is_finite, np.maximum(knots, -700), 0), 0.0
            for low, high in pairwise(knots):

                def integrand(u: float, low: Floats = low, high: Floats = high) -> Numbers:
                    y = low + u * (high - low)
                    return (high - low) * np.exp(y - knots[3] + self.log_survival(np.exp(y)))

                total += quad_vec(integrand, 0, 1, epsabs=1e-13, epsrel=1e-11)[0]
            rest = np.exp(knots[0]) + np.nan_to_num(np.exp(last + knots[-1]) / (power - 1))
            return np.where(is_finite, total * np.exp(knots[3]) + rest, math.inf)

    def transform(self, t: Numbers) -> Numbers:
        """The scale on which limits for a time are found: its log, unless it can be negative."""
        with np.errstate(divide="ignore"):
            return t if self.lowest else np.log(t)

    def restore(self, y: Numbers) -> Numbers:
        with np.errstate(over="ignore"):
            return y if self.lowest else np.exp(y)

    def quantity(self, name: str, argument: Floats, age: Floats) -> Quantity:
        """For "log_hazard", "log_cumulative_hazard", or the transformed "quantile" or "mean"."""
        functions: dict[str, Callable[[Life, Numbers, Numbers], Numbers]] = {
            "log_hazard": lambda life, t, _: life.log_hazard(t),
            "log_cumulative_hazard": lambda life, t, age: life.log_cumulative_hazard(t, age),
            "quantile": lambda life, p, _: life.transform(life.quantile(p)),
            "mean": lambda life, *_: life.transform(life.mean()),
        }
        function = functions[name]
        if self.maximum is None:
            return Quantity.known(function(self, argument, age))
        return by_differences(
            self.maximum,
            lambda point, *given: function(self.at(point), *given),
            arguments=(argument, age),
        )

    def to_scipy(self) -> Any:
        """As a frozen distribution of ``scipy.stats``."""
        from relcore._lifetime.to_scipy import freeze

        if self.location_scale:
            return self.location_scale.distribution.to_scipy(*self.location_scale[1:])
        if self.shape:
            raise InputError("X must be one condition, since SciPy has no family for this life")
        return freeze(self)

    def _invert(self, p: Floats, index: tuple[int, ...]) -> float:
        share = float(p[index])

        def excess(y: float) -> float:
            t = self.restore(np.array(y))
            tail = self.log_cdf(t) if share < 0.5 else -self.log_survival(t)
            target = math.log(share) if share < 0.5 else -math.log1p(-share)
            return float(np.broadcast_to(tail, p.shape)[index]) - target

        step = -1.0 if excess(0.0) > 0 else 1.0
        status, y = base.find_root(excess, 0.0, step, 1e300 if self.lowest else 700.0, 1e-15)
        return step * math.inf if status == Status.NO_ROOT else y


class ScipyLife(Life):
    """A frozen distribution of ``scipy.stats``, or one of its newer random variables."""

    def __init__(self, distribution: Any) -> None:
        self._distribution, low = as_frozen(distribution), distribution.support()[0]
        if np.isnan(low).any():
            raise InputError("the parameters of the SciPy distribution are out of range")
        self.lowest, self.shape = 0.0 if np.all(low >= 0) else -math.inf, np.shape(low)

    def log_survival(self, t: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            logs = self._distribution.logsf(t)
            # SciPy may take the log of the survival function, which loses a tiny cdf.
            is_small = logs > -1e-4
            if np.any(is_small):
                logs = np.where(is_small, np.log1p(-self._distribution.cdf(t)), logs)[()]
            return logs

    def log_cdf(self, t: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return self._distribution.logcdf(t)

    def log_density(self, t: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return self._distribution.logpdf(t)

    def quantile(self, p: Numbers) -> Numbers:
        return self._distribution.ppf(p)

    def mean(self) -> Numbers:
        return self._distribution.mean()


def as_life(name: str, value: Any, X: Any = None) -> Life:
    """From a SciPy distribution, or any result with a method ``_life(X)``, at the conditions X."""
    if hasattr(value, "_life") and not isinstance(value, type):
        life: Life = value._life(X)
        return life
    # A family such as stats.weibull_min can be called, unlike one of its distributions.
    is_scipy = hasattr(value, "logpdf") and hasattr(value, "support") and not callable(value)
    if not (is_scipy or isinstance(value, Life)):
        raise InputError(
            f"{name} must be a life, such as a result of life.fit or a frozen continuous "
            f"distribution like scipy.stats.weibull_min(2, scale=100), not {type(value).__name__}"
        )
    if X is not None:
        raise InputError(f"X is given, but {name} has no covariates")
    return ScipyLife(value) if is_scipy else value
