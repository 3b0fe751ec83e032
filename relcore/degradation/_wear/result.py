"""A fitted wear chain: its tests, and confidence limits on what it predicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats, Integers, Numbers
from relcore.degradation._wear.chain import NEW, Start, WearChain
from relcore.life import LRTest

MODELS = {
    (False, False): "homogeneous",
    (True, False): "age only",
    (False, True): "state only",
    (True, True): "age and state",
}
TESTS = {"age": "b = 1", "state": "c = 0", "both": "b = 1 and c = 0"}
IS_POSITIVE = np.array([True, True, False, True])
DIFFERENCE = 1e-3
"""In standard errors."""


@dataclass(frozen=True, eq=False, repr=False)
class WearChainFit(WearChain):
    """The result of `fit_wear_chain`: a `WearChain` at the maximum of the likelihood.

    Attributes
    ----------
    a, b, c, d : float
        Also together as ``coef``, with ``se`` and ``cov``, which are 0 for a fixed parameter.
    age, state : bool
        Whether b, and whether c, was estimated.
    loglik : float
    nested_loglik : dict
        The greatest log-likelihood without the dependence on "age", on "state" or on "both", as
        far as this model has them.
    cov_factor : array
        A matrix with ``cov = cov_factor @ cov_factor.T``, from the observed information.
    n_passages : int
        The number of steps from one reading to the next, which BIC counts.
    wear, time, unit_index : array
        The readings, and each one's index into ``unit_labels``.
    """

    __module__ = "relcore.degradation"
    names = ("a", "b", "c", "d")

    age: bool
    state: bool
    loglik: float
    nested_loglik: dict[str, float]
    cov_factor: Floats
    n_passages: int
    wear: Floats
    time: Floats
    unit_index: Integers
    unit_labels: tuple[Any, ...]

    @property
    def converged(self) -> bool:
        """Always true, since `fit_wear_chain` raises rather than stop short of a maximum."""
        return True

    @property
    def model(self) -> str:
        return MODELS[self.age, self.state]

    @property
    def coef(self) -> Floats:
        return np.array([self.a, self.b, self.c, self.d])

    @property
    def cov(self) -> Floats:
        return self.cov_factor @ self.cov_factor.T

    @property
    def se(self) -> Floats:
        return np.asarray(np.hypot.reduce(self.cov_factor, axis=1))

    @property
    def n_parameters(self) -> int:
        return 2 + self.age + self.state

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_passages) * self.n_parameters - 2 * self.loglik

    def lr_test(self, dependence: str) -> LRTest:
        """Test this chain against the one that does not depend on "age", "state" or "both"."""
        from scipy.special import chdtrc

        if checks.as_choice("dependence", dependence, TESTS) not in self.nested_loglik:
            raise InputError(
                f"dependence is {dependence!r}, but the {self.model} chain does not have it; "
                "fit with age=True and state=True"
            )
        statistic = max(0.0, 2 * (self.loglik - self.nested_loglik[dependence]))
        df = 2 if dependence == "both" else 1
        pvalue = float(chdtrc(df, statistic))
        return LRTest(statistic, df, pvalue, pvalue, False, np.empty(0), 0.0, None)

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        """Wald limits for (a, b, c, d), on the log scale for all but c."""
        shifts = wald_interval(np.zeros(4), self.se, level)
        return Interval(*map(self._shift, shifts))

    def mean_interval(self, t: Any, *, start: Start = NEW, level: float = 0.95) -> Interval:
        """The mean wear at the age ``t``, with confidence limits."""
        walk, moves, index = self._schedule(t, start)

        def log_rise(chain: WearChain) -> Floats:
            return np.asarray(np.log(chain._walk(start).moments(moves)[0][index]))

        rise = self._delta(log_rise, level).map(np.exp)
        return rise.map(lambda rise: self.wear_step * (walk.state + rise))

    def mttf(self, *, threshold: float, start: Start = NEW, level: float = 0.95) -> Interval:
        """The mean further time until wear reaches ``threshold``, with confidence limits."""
        return self._delta(
            lambda chain: np.log(chain.remaining_life(threshold, start=start).mean), level
        ).map(np.exp)

    def reliability(
        self, t: Any, *, threshold: float, start: Start = NEW, level: float = 0.95
    ) -> Interval:
        """The chance that wear is below ``threshold`` at the age ``t``, with limits."""
        return self._log_hazard(t, threshold, start, level).map(lambda x: np.exp(-np.exp(x)))

    def cdf(self, t: Any, *, threshold: float, start: Start = NEW, level: float = 0.95) -> Interval:
        """One less the `reliability`, accurate however small."""
        return self._log_hazard(t, threshold, start, level).map(lambda x: -np.expm1(-np.exp(x)))

    def summary(self, *, level: float = 0.95) -> Summary:
        _, low, high = self.coef_interval(level=level)
        is_free = [True, self.age, self.state, True]
        estimates: dict[str, Any] = {"": self.names, "estimate": self.coef}
        columns = {"se": self.se, **limit_columns(low, high, level)}
        for heading, values in columns.items():
            estimates[heading] = [x if is_free[j] else None for j, x in enumerate(values)]
        tables = [estimates]
        if tests := {name: self.lr_test(name) for name in self.nested_loglik}:
            rows = [
                (TESTS[name], self.nested_loglik[name], test.statistic, test.df, test.pvalue)
                for name, test in tests.items()
            ]
            headings = "hypothesis", "loglik", "statistic", "df", "p"
            tables.append(dict(zip(headings, zip(*rows, strict=True), strict=True)))
        facts = {"units": len(self.unit_labels), "readings": len(self.wear)}
        return make_summary(
            f"Wear chain, {self.model}", {**facts, "loglik": self.loglik, "AIC": self.aic}, *tables
        )

    def _shift(self, change: Floats) -> Floats:
        """The parameters moved by about ``change``, along the log scale for the positive ones."""
        coef = self.coef
        with np.errstate(over="ignore"):
            coef[IS_POSITIVE] *= np.exp(change[IS_POSITIVE] / coef[IS_POSITIVE])
        coef[~IS_POSITIVE] += change[~IS_POSITIVE]
        return coef

    def _delta(self, function: Callable[[WearChain], Numbers], level: float) -> Interval:
        """Wald limits by central differences. An infinite estimate is certain."""
        level = checks.as_probability("level", level)

        def at(change: Floats) -> Numbers:
            a, b, c, d = self._shift(change)
            return function(WearChain(a, b, c, d, self.time_step, self.wear_step))

        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = function(self)
            changes = np.array([at(step) - at(-step) for step in DIFFERENCE * self.cov_factor.T])
            se = np.linalg.norm(changes, axis=0) / (2 * DIFFERENCE)
        return wald_interval(estimate, np.where(np.isfinite(se), se, 0.0), level)

    def _log_hazard(self, t: Any, threshold: float, start: Start, level: float) -> Interval:
        _, moves, index = self._schedule(t, start)
        further, horizon = moves[index] * self.time_step, max(moves[-1], 1) * self.time_step

        def log_hazard(chain: WearChain) -> Numbers:
            life = chain.remaining_life(threshold, start=start, horizon=horizon)
            failed, running = life.cdf(further), life.reliability(further)
            return np.log(-np.where(failed < 0.5, np.log1p(-failed), np.log(running)))

        return self._delta(log_hazard, level)
