"""What Weibayes and rank regression share: one location and scale, with limits of their own."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import NO_COVARIATES
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import Life, LocationScale
from relcore._lifetime.predictions import RESTORE, Predictions, as_shares, read_times
from relcore._likelihood.limits import Request, as_request
from relcore._likelihood.model import Parameter
from relcore.life._general.families import as_family


class KnownLife(Life):
    """A location-scale life at arrays of known parameters."""

    location_scale: LocationScale

    def __init__(self, form: LocationScale) -> None:
        self.location_scale, self.lowest = form, form.distribution.lowest_time
        self.shape = np.shape(form.mu)

    def log_survival(self, t: Numbers) -> Numbers:
        return self.location_scale.distribution.log_survival(self._standardise(t))

    def log_density(self, t: Numbers) -> Numbers:
        distribution, _, sigma = self.location_scale
        # The least double stands in for a time of zero.
        t = t if self.lowest else np.maximum(t, 1e-308)
        jacobian = np.log(sigma) + (0.0 if self.lowest else np.log(t))
        return distribution.log_density(self._standardise(t)) - jacobian

    def quantile(self, p: Numbers) -> Numbers:
        distribution, mu, sigma = self.location_scale
        return self.restore(mu + sigma * distribution.quantile(p))

    def mean(self) -> Numbers:
        distribution, mu, sigma = self.location_scale
        offsets = [distribution.mean_offset(each)[0] for each in np.ravel(sigma).tolist()]
        return self.restore(mu + np.reshape(offsets, np.shape(sigma)))

    def _standardise(self, t: Numbers) -> Numbers:
        _, mu, sigma = self.location_scale
        return (self.transform(t) - mu) / sigma


@dataclass(frozen=True, eq=False, repr=False)
class ClosedFormFit(Predictions):
    """A subclass says at which parameters a quantity is found, and how its limits follow."""

    dist: str
    mu: float
    sigma: float
    data: LifeData

    @property
    def shape(self) -> float:
        return 1 / self.sigma

    @property
    def params(self) -> dict[str, float]:
        """The estimates as engineers quote them, under the names that `fit` uses."""
        quoted = (each.name for each in as_family(self.dist).quoted)
        return {name: float(self._parameter(name, self.mu, self.sigma)) for name in quoted}

    @property
    def n_units(self) -> int:
        return int(self.data.weights.sum())

    @property
    def n_failures(self) -> int:
        return int(self.data.weights @ self.data.failed)

    @property
    @abstractmethod
    def n_parameters(self) -> int: ...

    @property
    def loglik(self) -> float:
        """At the estimates, on the scale of time."""
        rows, life = self.data, self._known(self.mu, self.sigma)
        if math.isinf(self.mu):
            return 0.0
        terms = np.where(rows.failed, life.log_density(rows.time), life.log_survival(rows.time))
        terms = terms if rows.entry is None else terms - life.log_survival(rows.entry)
        return float(rows.weights @ np.where(rows.weights > 0, terms, 0.0))

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the sample size."""
        return math.log(self.n_units) * self.n_parameters - 2 * self.loglik

    def interval(self, name: str, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The limits of one parameter.

        Parameters
        ----------
        name : str
            A key of ``params``.
        level, side
            As for `quantile`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> round(life.weibayes([500] * 8, [0] * 8, shape=2).interval("scale", side="lower").low)
        817
        """
        request = as_request(level, side)
        name = checks.as_choice("name", name, self.params)
        values = self._parameter(name, *self._candidates(request))
        return self._limits(values, request, (-math.inf if name == "mu" else 0.0, math.inf))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{type(self).__name__}({self.dist!r}, {values})"

    @abstractmethod
    def _candidates(self, request: Request) -> tuple[Floats, Floats]:
        """Values of mu and sigma, with the estimates first."""

    @abstractmethod
    def _ends(self, values: Floats, request: Request) -> tuple[Numbers, Numbers]:
        """Both limits, from a quantity at the other candidates along the last axis."""

    def _limits(self, values: Floats, request: Request, ends: tuple[float, float]) -> Interval:
        low, high = self._ends(values[..., 1:], request)
        low = np.full(np.shape(low), ends[0]) if request.side == "upper" else low
        high = np.full(np.shape(high), ends[1]) if request.side == "lower" else high
        return Interval(values[..., 0], low, high)

    def _known(self, mu: Numbers, sigma: Numbers) -> KnownLife:
        return KnownLife(LocationScale(DISTRIBUTIONS[self.dist], mu, sigma))

    def _parameter(self, name: str, mu: Numbers, sigma: Numbers) -> Floats:
        if name in ("shape", "sigma"):
            return np.asarray(sigma if name == "sigma" else 1 / sigma)
        return np.asarray(mu if name == "mu" else Parameter(name, "log").value(mu))

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        NO_COVARIATES.replay(X)
        life = self._known(*self._candidates(request))
        if kind == "mean":
            return self._limits(np.asarray(life.mean()), request, (life.lowest, math.inf))
        if kind == "quantile":
            p = as_shares(argument)[..., None]
            checks.check_size("the prediction", 32 * p.size * life.shape[0])
            return self._limits(np.asarray(life.quantile(p)), request, (life.lowest, math.inf))
        _, t, age = read_times(kind, argument, age, life.lowest)
        checks.check_size("the prediction", 64 * t.size * life.shape[0])
        t, age = t[..., None], age[..., None]
        with np.errstate(all="ignore"):
            logs = life.log_hazard(t) if kind == "hazard" else life.log_cumulative_hazard(t, age)
            # Without failures the scale is infinite, and nothing ever fails.
            values = RESTORE[kind](np.where(np.isinf(life.location_scale.mu), -math.inf, logs))
        return self._limits(np.asarray(values), request, (0, math.inf if kind == "hazard" else 1))
