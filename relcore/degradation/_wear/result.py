"""A fitted wear chain: its tests, and confidence limits on what it predicts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Integers, Numbers
from relcore._lifetime.life import Life
from relcore._lifetime.predictions import Predictions
from relcore._likelihood.limits import Request, as_request, limits, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.quantity import Restore, by_differences
from relcore._likelihood.ratio_test import ratio_pvalue, ratio_statistic
from relcore._likelihood.table import estimates_table, parameter_row
from relcore._native.likelihood import Callback
from relcore._native.wear import Likelihood
from relcore.degradation._remaining_life import SteppedLife
from relcore.degradation._wear.chain import NEW, Start, WearChain
from relcore.degradation._wear.data import Readings, find_passages
from relcore.life import LRTest

MODELS = {
    (False, False): "homogeneous",
    (True, False): "age only",
    (False, True): "state only",
    (True, True): "age and state",
}
TESTS = {"age": "b = 1", "state": "c = 0", "both": "b = 1 and c = 0"}
FEW_UNITS = 20
FEW_UNITS_NOTE = "With so few units, 95% limits for wear and life may cover only about 90%."
OfChain = Callable[[WearChain], Numbers]
UNBOUNDED = np.repeat([[-math.inf], [math.inf], [1.0]], 4, axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class WearChainFit(WearChain):
    """The result of `fit_wear_chain`: a `WearChain` at the maximum of the likelihood.

    Methods that give confidence limits take ``level``, ``side`` and ``method`` (``"wald"`` or
    ``"lr"``), as those of a life fit do.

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
    def params(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.names}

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
        if checks.as_choice("dependence", dependence, TESTS) not in self.nested_loglik:
            raise InputError(
                f"dependence is {dependence!r}, but the {self.model} chain does not have it; "
                "fit with age=True and state=True"
            )
        statistic = ratio_statistic(self.nested_loglik[dependence], self.loglik)
        df = 2 if dependence == "both" else 1
        pvalue = ratio_pvalue(statistic, df)
        return LRTest(statistic, df, pvalue, pvalue, False, np.empty(0), 0.0, None)

    def interval(
        self, name: str, *, level: float = 0.95, side: str = "two-sided", method: str = "wald"
    ) -> Interval:
        """Limits for one of a, b, c and d. Wald limits are on the log scale for all but c."""
        return parameter_limits(self._maximum(), name, as_request(level, side, method))

    def coef_interval(
        self, *, level: float = 0.95, side: str = "two-sided", method: str = "wald"
    ) -> Interval:
        """The `interval` of each of a, b, c and d."""
        maximum, request = self._maximum(), as_request(level, side, method)
        rows = [tuple(parameter_limits(maximum, name, request)) for name in self.names]
        return Interval(*np.transpose(rows))

    def mean_interval(
        self,
        t: Any,
        *,
        start: Start = NEW,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The mean wear at the age ``t``, with confidence limits."""
        walk, moves, index = self._schedule(t, start)
        return self._limits(
            lambda chain: np.log(chain._walk(start).moments(moves)[0][index]),
            lambda log_rise: self.wear_step * (walk.state + np.exp(log_rise)),
            as_request(level, side, method),
        )

    def mttf(
        self,
        *,
        threshold: float,
        start: Start = NEW,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The mean further time until wear reaches ``threshold``, with confidence limits."""
        return self._limits(
            lambda chain: np.log(chain.remaining_life(threshold, start=start).mean),
            np.exp,
            as_request(level, side, method),
        )

    def reliability(
        self,
        t: Any,
        *,
        threshold: float,
        start: Start = NEW,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The chance that wear is below ``threshold`` at the age ``t``, with limits."""
        function, request = self._log_hazard(t, threshold, start), as_request(level, side, method)
        return self._limits(function, lambda x: np.exp(-np.exp(x)), request, is_falling=True)

    def cdf(
        self,
        t: Any,
        *,
        threshold: float,
        start: Start = NEW,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """One less the `reliability`, accurate however small."""
        function, request = self._log_hazard(t, threshold, start), as_request(level, side, method)
        return self._limits(function, lambda x: -np.expm1(-np.exp(x)), request)

    def life(self, threshold: float, *, start: Start = NEW) -> "WearLife":
        """The further time until wear reaches a threshold, as a life with confidence limits.

        Parameters
        ----------
        threshold : float
        start : (float, float)
            The time and wear of a unit's last reading. By default the unit is new.

        Returns
        -------
        WearLife

        Examples
        --------
        >>> from relcore import datasets, degradation
        >>> fit = degradation.fit_wear_chain("wear", "time", units="liner", time_step=500,
        ...                                  wear_step=0.05, data=datasets.cylinder_liners())
        >>> round(fit.life(4).quantile(0.1).estimate, -3)
        43000.0
        """
        life = self.remaining_life(threshold, start=start)
        return WearLife(self, life.threshold, (float(start[0]), float(start[1])))

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        maximum, request = self._maximum(), as_request(level, method=method)
        rows: list[Any] = [parameter_row(maximum, name, request) for name in self.names]
        tables = [estimates_table(rows, level)]
        if tests := {name: self.lr_test(name) for name in self.nested_loglik}:
            rows = [
                (TESTS[name], self.nested_loglik[name], test.statistic, test.df, test.pvalue)
                for name, test in tests.items()
            ]
            headings = "hypothesis", "loglik", "statistic", "df", "p"
            tables.append(dict(zip(headings, zip(*rows, strict=True), strict=True)))
        facts: dict[str, Any] = {"units": len(self.unit_labels), "readings": len(self.wear)}
        facts |= {"loglik": self.loglik, "AIC": self.aic}
        notes = [FEW_UNITS_NOTE] * (len(self.unit_labels) < FEW_UNITS)
        return make_summary(f"Wear chain, {self.model}", facts, *tables, notes=notes)

    def _maximum(self) -> Maximum:
        """In the coordinates log a, log b, c and log d."""
        b, c = Parameter("b", "log"), Parameter("c", unit=1 / float(self.wear.max()))
        b, c = b if self.age else b.fixed_at(1), c if self.state else c.fixed_at(0)
        model = Model((Parameter("a", "log"), b, c, Parameter("d", "log")), self._likelihood)
        factor = np.zeros((4, 4))
        factor[:, : self.n_parameters] = self.cov_factor / [[self.a], [self.b], [1], [self.d]]
        return Maximum(model, model.point(*self.coef), self.loglik, factor)

    def _likelihood(self) -> Callback:
        readings = Readings(self.wear, self.time, self.unit_index, self.unit_labels)
        passages = find_passages(readings, self.time_step, self.wear_step)
        likelihood = Likelihood(passages, self.state, 1, 0, 1)

        def loglik(point: Floats) -> tuple[float, Floats, Floats]:
            """By the chain rule, from the coordinates of chain.h."""
            log_a, log_b, c, log_d = point
            b, jacobian = np.exp(log_b), np.diag([0, 1, self.wear_step, 1.0])
            level = b * (math.log(self.time_step) - log_a)
            inner = np.array([level, log_b, c * self.wear_step, log_d - math.log(self.wear_step)])
            value, gradient, hessian = likelihood.derivatives(UNBOUNDED, inner)
            jacobian[0, :2] = -b, level
            hessian = jacobian.T @ hessian @ jacobian
            hessian[:2, :2] += gradient[0] * np.array([[0, -b], [-b, level]])
            return value, gradient @ jacobian, hessian

        return Callback(loglik, 4, 2)

    def _chain(self, point: Floats) -> WearChain:
        a, b, d = np.exp(point[[0, 1, 3]])
        return WearChain(a, b, point[2], d, self.time_step, self.wear_step)

    def _limits(
        self, function: OfChain, restore: Restore, request: Request, is_falling: bool = False
    ) -> Interval:
        maximum = self._maximum()
        quantity = by_differences(maximum, lambda point: function(self._chain(point)), restore)
        return limits(maximum, replace(quantity, is_falling=is_falling), request)

    def _log_hazard(self, t: Any, threshold: float, start: Start) -> OfChain:
        _, moves, index = self._schedule(t, start)
        further, horizon = moves[index] * self.time_step, max(moves[-1], 1) * self.time_step

        def log_hazard(chain: WearChain) -> Numbers:
            life = chain.remaining_life(threshold, start=start, horizon=horizon)
            failed, running = life.cdf(further), life.reliability(further)
            return np.log(-np.where(failed < 0.5, np.log1p(-failed), np.log(running)))

        return log_hazard


@dataclass(frozen=True, eq=False)
class WearLife(Predictions):
    """The result of `WearChainFit.life`: the time from ``start`` until wear reaches ``threshold``.

    The crossing is spread evenly over the step of time in which it happens. So chances at whole
    steps are the chain's, and the mean is half a step below `WearChainFit.mttf`.
    """

    __module__ = "relcore.degradation"

    fit: WearChainFit
    threshold: float
    start: Start

    def _life(self, X: Any) -> Life:
        if X is not None:
            raise InputError("X is given, but a wear chain has no covariates")
        return _Passage(self, self.fit._maximum())


class _Passage(SteppedLife):
    def __init__(self, result: WearLife, maximum: Maximum) -> None:
        chain = result.fit._chain(maximum.point)
        super().__init__(chain.remaining_life(result.threshold, start=result.start))
        self._result, self._maximum = result, maximum
        self.maximum, self.source = maximum, result.fit

    def at(self, point: Floats) -> Life:
        return _Passage(self._result, replace(self._maximum, point=point))
