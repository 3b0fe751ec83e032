"""A fit of any law, and what it predicts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.frames import open_table
from relcore._base.types import Floats, Seed, Workers
from relcore._lifetime import laws
from relcore._lifetime.data import LifeData
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.predictions import Predictions
from relcore._lifetime.regression import Regression
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import METHODS, Request, as_any_request, limits, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model
from relcore._likelihood.quantity import linear, standard_error
from relcore._likelihood.table import Row, coefficient_rows, estimates_table, method_notes
from relcore.life._general.families import SIGMA, Quoted
from relcore.life._general.infinite import predict_near_infinity
from relcore.life._general.options import Options
from relcore.life._general.residuals import general_residuals
from relcore.life._general.threshold import (
    corner_limits,
    hold_threshold,
    open_along_ridge,
    threshold_limits,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeneralFit(Predictions):
    """A fitted life whose model is not a plain location-scale regression.

    `quantile` describes the arguments that all its predictions share.

    Attributes
    ----------
    dist : str
    loglik : float
        On the scale of time, not of its log.
    data : LifeData
        Its X has the coded columns of every set of covariates, side by side.
    cutoff : array or None
        Each row's time of right truncation.
    """

    __module__ = "relcore.life"

    dist: str
    loglik: float
    data: LifeData
    cutoff: Floats | None = None
    _description: str
    _regression: Regression
    _point: Floats
    _cov_factor: Floats
    _quoted: tuple[Quoted, ...]
    _codings: tuple[Coding, ...] = ()
    _labels: Floats | None = None
    _other_starts: Floats | None = None
    _notes: tuple[str, ...] = ()
    _options: Options | None = None
    _coefficients: tuple[Quoted, ...] = ()

    @property
    def params(self) -> dict[str, float]:
        """The estimates as engineers quote them. `fit` lists their names."""
        return {each.name: self._value(each) for each in self._quoted}

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return ("intercept", *self._options.coding.names) if self._options else ()

    @property
    def coef(self) -> Floats:
        """The intercept and the slopes of the log of the scale of time, or of the location."""
        return np.array([self._value(each) for each in self._coefficients])

    @property
    def cov_names(self) -> tuple[str, ...]:
        """What the rows of `cov` are: the coefficients, then log sigma, then any others."""
        return tuple(each.name for each in self._estimated)

    @property
    def cov_factor(self) -> Floats:
        """A matrix with ``cov = cov_factor @ cov_factor.T``."""
        rows = [(each, self._row(each)) for each in self._estimated]
        slopes = [each.slope(float(row @ self._point)) * row for each, row in rows]
        return np.asarray(np.array(slopes) @ self._cov_factor)

    @property
    def cov(self) -> Floats:
        """The inverse of the observed information. What is fixed or on a boundary has zeros."""
        return (factor := self.cov_factor) @ factor.T

    @property
    def se(self) -> Floats:
        """The standard errors, in the order of `cov_names`."""
        return np.asarray(np.hypot.reduce(self.cov_factor, axis=-1, initial=0.0))

    @property
    def sigma(self) -> float:
        """The spread of log time, or of time, where the model has a single one."""
        return self._attribute("sigma")

    @property
    def shape(self) -> float:
        """``params["shape"]``, where the model has one."""
        return self._attribute("shape")

    @property
    def converged(self) -> bool:
        """Always true, since a fit raises rather than return a point short of the maximum."""
        return True

    @property
    def on_boundary(self) -> bool:
        """Whether an estimate is at an end of its range."""
        return bool(self._maximum.on_bound.any()) or self._is_at_corner

    @property
    def n_units(self) -> int:
        return int(self.data.weights.sum())

    @property
    def n_failures(self) -> int:
        """The units known to have failed, whether at an exact time or in an interval."""
        return int(self.data.weights @ np.isfinite(self.data.bounds()[1]))

    @property
    def n_parameters(self) -> int:
        return self._maximum.model.n_free

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the sample size."""
        return math.log(self.n_units) * self.n_parameters - 2 * self.loglik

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
        """The limits of ``params[name]``. The other arguments are as for `quantile`."""
        quoted = self._by_name
        return self._interval(
            quoted[checks.as_choice("name", name, quoted)],
            as_any_request(level, side, method, n_boot, rng, workers),
        )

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
        found = [tuple(self._interval(each, request)) for each in self._coefficients]
        return Interval(*np.reshape(found, (-1, 3)).T)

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
        """How many times longer units live at the covariates ``use`` than at ``test``.

        With a threshold, it is the ratio of the lives beyond it.
        """
        request, regression = (
            as_any_request(level, side, method, n_boot, rng, workers),
            self._regression,
        )
        if regression.law.lowest or not self._options:
            raise InputError(f"lives have no single ratio in this model: {self._description}")
        self._check_method(request)
        use, test = self._design(use), self._design(test)
        checks.broadcast_shape(use=use.shape, test=test.shape)
        contrast = use - test
        if contrast[..., regression.first[1] :].any():
            raise InputError(
                "use and test differ in sigma, so the ratio of their lives depends on the share "
                "failed; divide their quantiles instead"
            )
        return limits(self._maximum, linear(self._maximum, contrast, 0.0, np.exp), request)

    def residuals(self, kind: str = "standardized") -> Floats:
        """One residual for each row, of the kinds that a `LifeFit` has.

        Unless the distribution is a location-scale one, "standardized" is the normal score of the
        share failed by the row's time.
        """
        return general_residuals(kind, self._life_at(self.data.X), self.data, self.cutoff)

    def summary(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Summary:
        """The estimates and their limits."""
        request = as_any_request(level, side, method, n_boot, rng, workers)
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Life fit: {self._description}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table(self._rows(request), level, side),
            notes=[
                *self._notes,
                *self._describe_options(),
                *method_notes(request, self.n_failures),
            ],
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in list(self.params.items())[:8])
        return f"{type(self).__name__}({self._description!r}, {values})"

    @property
    def _maximum(self) -> Maximum:
        model = self._regression.model(self.data, self.cutoff, self._labels)
        model = Model(model.parameters, model.likelihood, self._other_starts)
        return Maximum(model, self._point, self.loglik, self._cov_factor)

    @property
    def _is_at_corner(self) -> bool:
        """Whether the threshold is at a corner of its profile, where it has no standard error."""
        if not (self._options and self._options.estimates_threshold):
            return False
        return not (self._row(self._by_name["threshold"]) @ self._cov_factor).any()

    @property
    def _by_name(self) -> dict[str, Quoted]:
        has_sigma = any(each.name == "sigma" for each in self._regression.parameters)
        return {x.name: x for x in (*[SIGMA] * has_sigma, *self._coefficients, *self._quoted)}

    @property
    def _estimated(self) -> list[Quoted]:
        if not self._coefficients:
            return list(self._quoted)
        log_sigma = [Quoted("log_sigma", "identity", {"sigma": 1})] * ("sigma" in self._by_name)
        others = [
            each
            for each in self._quoted
            if each not in self._coefficients and not each.weights.keys() & {"mu", "sigma"}
        ]
        return [*self._coefficients, *log_sigma, *others]

    def _check_method(self, request: Request) -> None:
        if self._options and self._options.estimates_threshold and request.method not in METHODS:
            raise InputError(
                "method must be 'wald' or 'lr' with an estimated threshold, since "
                f"{request.method!r} needs a range of times that does not depend on the parameters"
            )

    def _attribute(self, name: str) -> float:
        if name not in self._by_name:
            raise AttributeError(f"{self._description} has no single {name}; see params")
        return self._value(self._by_name[name])

    def _value(self, quoted: Quoted) -> float:
        if self._options and quoted.name in self._options.fixed:
            return self._options.fixed[quoted.name]
        return float(quoted.value(self._row(quoted) @ self._point))

    def _coded(self, X: Any) -> Floats:
        """The columns of every set of covariates, from a table or from numbers side by side."""
        codings = [coding for coding in self._codings if coding.names] or [Coding()]
        names = tuple(name for coding in codings for name in coding.names)
        if len(codings) > 1 and self._options:
            first, second = np.split(self.data.X, [len(codings[0].names)], axis=1)
            is_named = all(coding.variables for coding in codings)
            is_table = open_table(X) is not None
            if np.array_equal(first, second) and not is_named:
                is_whole = not is_table and np.ndim(X) == 2 and np.shape(X)[1] == len(names)
                coding = max(codings, key=lambda each: len(each.variables))
                codings = [Coding(names)] if is_whole else [coding, coding]
            elif not (is_named and (is_table or codings[0].variables == codings[1].variables)):
                is_plain = all(not x.formula or x.formula.is_plain for x in codings)
                codings = [Coding(names)] if is_plain and not is_table else codings
        coded = [coding.replay(X) for coding in codings]
        shape = np.broadcast_shapes(*(each.shape[:-1] for each in coded))
        return np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for x in coded], axis=-1)

    def _design(self, X: Any) -> Floats:
        return self._regression.design(self._coded(X))

    def _life(self, X: Any) -> LawLife:
        return self._life_at(self._coded(X))

    def _life_at(self, coded: Floats) -> LawLife:
        regression, options = self._regression, self._options
        if options and options.has_threshold and self._attribute("threshold") < 0:
            law = regression.law.parts[0] if options.is_limited else regression.law
            law = laws.threshold(law.parts[0], law.constants[0], law.own[0], is_negative=True)
            regression = replace(regression, law=laws.limited(law) if options.is_limited else law)
        return LawLife(regression, regression.design(coded), self._maximum, self)

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        if not self._options:
            return super()._predict(kind, argument, X, age, request)
        self._check_method(request)
        life, options = self._life(X), self._options
        if self._is_at_corner:
            life.maximum = hold_threshold(life.maximum)
            options = replace(options, fixed={**options.fixed, "threshold": math.nan})
        return predict_near_infinity(life, options, kind, argument, age, request)

    def _row(self, quoted: Quoted) -> Floats:
        """The link of a quoted parameter is this times the point."""
        weights = [quoted.weights.get(each.name, 0.0) for each in self._regression.parameters]
        return np.asarray(weights @ self._regression.basis)

    def _interval(self, quoted: Quoted, request: Request) -> Interval:
        self._check_method(request)
        maximum, row, estimate = self._maximum, self._row(quoted), self._value(quoted)
        lower, upper, _ = maximum.model.space
        if not row[lower < upper].any():
            return Interval(estimate, estimate, estimate)
        if quoted.origin is not None:
            find = corner_limits if self._is_at_corner else threshold_limits
            return find(maximum, quoted, request)
        if self._is_at_corner:
            maximum = hold_threshold(maximum)
        elif request.method == "lr" and self._options and self._options.estimates_threshold:
            is_spread_or_scale = quoted.weights.keys() & {"mu", "intercept", "sigma", "log_sigma"}
            request = open_along_ridge(maximum, row, request) if is_spread_or_scale else request
        for j, parameter in enumerate(maximum.model.parameters):
            if parameter.link == quoted.link and row[j] == np.count_nonzero(row) == 1:
                return parameter_limits(maximum, parameter.name, request)
        return limits(maximum, linear(maximum, row, 0.0, quoted.value), request)

    def _rows(self, request: Request) -> Iterable[Row]:
        tested = self._options.names[1:] + self._options.sigma_names[1:] if self._options else []
        for quoted in self._quoted:
            row, found = self._row(quoted), self._interval(quoted, request)
            slope = abs(quoted.slope(float(row @ self._point)))
            se = slope * standard_error(row, self._cov_factor)
            if quoted.name in tested and se:
                yield from coefficient_rows([quoted.name], found.map(np.atleast_1d), np.array([se]))
            elif found.low == found.high:
                yield Row(quoted.name, found.estimate)
            else:
                yield Row(quoted.name, found.estimate, se or None, found.low, found.high)

    def _describe_options(self) -> Iterable[str]:
        if not (options := self._options):
            return
        params = self.params
        yield from (f"{name} is fixed." for name in options.fixed)
        if options.estimates_fraction and params["fraction"] == 1:
            yield (
                "fraction is on its boundary of 1: nothing shows that some units never fail. "
                "Wald limits take it as known; method='lr' does not."
            )
        if self._is_at_corner:
            yield (
                "The threshold is at the start of an inspection interval, where the likelihood has "
                "a corner. Its limits are from the likelihood ratio; others take it as known."
            )
        elif options.estimates_threshold:
            yield (
                "The threshold is a local maximum, so limits are rough: with 48 failures, "
                "95% limits covered 90% by Wald, and 92% with method='lr'."
            )
        if params.get("threshold", 0) < 0:
            yield "The threshold is negative, so some units fail before time 0."
        if self.dist == "gompertz":
            if options.coding.names:
                yield "shape is at the mean covariates; the coefficients are of log(1 / rate)."
            if params["shape"] < 0:
                yield "shape is negative, so some units never fail and the mean is infinite."
