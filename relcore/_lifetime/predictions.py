"""The methods that every fitted life has, made from its `Life`."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.interval import Interval
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Numbers, Seed, Workers
from relcore._lifetime.life import Life
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import Request, as_any_request, limits
from relcore._likelihood.quantity import Restore


def as_times(name: str, t: Any, lowest: float) -> Floats:
    rule = "must be a number" if lowest else "must be a number that is not negative"
    return checks.check_range(name, checks.as_floats(name, t), lowest, math.inf, rule)


def as_shares(p: Any) -> Floats:
    return checks.check_probabilities("p", checks.as_floats("p", p))


def read_times(kind: str, t: Any, age: Any, lowest: float) -> tuple[str, Floats, Floats]:
    """For a hazard or a chance: the name of its `Life.quantity`, the time, and the age."""
    name = "log_hazard" if kind == "hazard" else "log_cumulative_hazard"
    if age is None:
        return name, as_times("t", t, lowest), np.array(lowest)
    t, age = as_times("t", t, 0.0), checks.check_finite("age", as_times("age", age, lowest))
    checks.broadcast_shape(t=t.shape, age=age.shape)
    return name, np.asarray(age + t), age


def predict(life: Life, kind: str, argument: Any, age: Any, request: Request) -> Interval:
    """``kind`` is the name of a method of `Predictions`; the arguments are as users give them."""
    if kind in RESTORE:
        name, argument, age = read_times(kind, argument, age, life.lowest)
    else:
        name, age = kind, np.array(life.lowest)
        argument = as_shares(argument) if kind == "quantile" else np.zeros(())
    checks.broadcast_shape(
        **{"X's rows": life.shape, "t" if kind in RESTORE else "p": argument.shape}
    )
    quantity = replace(
        life.quantity(name, argument, age),
        restore=RESTORE.get(kind, life.restore),
        is_falling=kind == "reliability",
    )
    return limits(life.maximum, quantity, request)


def _chance_of_failing(log_cumulative_hazard: Numbers) -> Numbers:
    return -np.expm1(-np.exp(log_cumulative_hazard))


def _chance_of_surviving(log_cumulative_hazard: Numbers) -> Numbers:
    return np.exp(-np.exp(log_cumulative_hazard))


RESTORE: dict[str, Restore] = {
    "hazard": np.exp,
    "cdf": _chance_of_failing,
    "reliability": _chance_of_surviving,
}
"""From the quantities that `read_times` names to what is reported."""


class Predictions(ABC):
    """A result gets these methods by supplying ``_life``."""

    @abstractmethod
    def _life(self, X: Any) -> Life:
        """The life at the conditions X, as users give them."""

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        return predict(self._life(X), kind, argument, age, request)

    @reads_tables
    def quantile(
        self,
        p: Any,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The time by which a share of the units has failed.

        Parameters
        ----------
        p : float or array-like
            The share: 0.1 gives the B10 life.
        X : table or array-like, optional
            The conditions, if the life has covariates: a table with the columns that were fitted,
            or numbers for the coded columns, of shape (p,) for one condition and (n, p) for
            several. The first argument broadcasts against them.
        level : float
            The confidence level.
        side : {"two-sided", "lower", "upper"}
            With one limit, the other is the end of the quantity's range.
        method : {"wald", "lr", "rstar", "bootstrap"}
            "wald" gives normal limits, on a scale that keeps them in range; they are too narrow
            with fewer than about 20 failures. "lr" gives those of the profile likelihood. "rstar"
            corrects these by a formula, and holds its level from about 6 failures. "bootstrap"
            corrects them by simulating the test; for a location-scale distribution it is exact if
            the data are complete or Type II censored.
        n_boot : int
            The number of samples in each simulation of the bootstrap.
        rng, workers
            For the bootstrap. A seed gives the same limits for any ``workers``.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> round(fit.quantile(0.1, side="lower", method="lr").low, 1)
        3.7
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("quantile", p, X, None, request)

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The chance that a unit outlives a time.

        Parameters
        ----------
        t : float or array-like
            The time; with ``age``, the further time.
        age : float or array-like, optional
            The time already survived. The chance is then R(age + t) / R(age).
        X, level, side, method, n_boot, rng, workers
            As for `quantile`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> round(fit.reliability(10, age=50).estimate, 3)
        0.856
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("reliability", t, X, age, request)

    @reads_tables
    def cdf(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The chance that a unit has failed by a time, accurate however small.

        Parameters
        ----------
        t, X, age, level, side, method, n_boot, rng, workers
            As for `reliability`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> round(life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]).cdf(10).estimate, 3)
        0.028
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("cdf", t, X, age, request)

    @reads_tables
    def hazard(
        self,
        t: Any,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The rate of failure, per unit of time, among the units that are still running.

        Parameters
        ----------
        t : float or array-like
            Their age.
        X, level, side, method, n_boot, rng, workers
            As for `quantile`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> round(life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]).hazard(50).estimate, 4)
        0.0146
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("hazard", t, X, None, request)

    def mean(
        self,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The mean life, which is infinite for a heavy tail or if some units never fail.

        Parameters
        ----------
        X, level, side, method, n_boot, rng, workers
            As for `quantile`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life
        >>> round(life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0]).mean().estimate, 1)
        73.5
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("mean", 0.0, X, None, request)

    def to_scipy(self, X: Any = None) -> Any:
        """The fitted distribution of life, as a frozen distribution of ``scipy.stats``.

        Parameters
        ----------
        X
            As for `quantile`.

        Returns
        -------
        scipy.stats frozen distribution

        Examples
        --------
        >>> from relcore import life
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> round(float(fit.to_scipy().std()), 1)
        44.7
        """
        return self._life(X).to_scipy()
