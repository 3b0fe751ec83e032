"""Any life as the curves of a plot: one for each condition, with the data that belong to it."""

import dataclasses
import inspect
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.interval import Interval
from relcore._base.types import Floats
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import LOCATION_SCALE, Life, as_life, can
from relcore._lifetime.predictions import Predictions, predict
from relcore._likelihood.limits import as_request
from relcore.plot._covariates import describe_condition, labelled_terms, plain_names
from relcore.plot._sample import Sample, Steps, midpoints

MAX_CONDITIONS = 10
MAX_PROFILED = 10_000
"""Rows. A band from the likelihood ratio takes thousands of passes over them."""


@dataclass
class Condition:
    """A life at one row of covariates.

    Attributes
    ----------
    name : str
        Empty without covariates.
    sample : Sample or None
        The rows that were fitted at this condition or, if ``is_moved``, all rows moved to it.
    level, method
        Of the band. A method of None is the result's own.
    """

    result: Any
    X: Any
    name: str
    level: float | None
    method: str | None
    sample: Sample | None = None
    is_moved: bool = False

    @cached_property
    def life(self) -> Life | None:
        return life_of(self.result, self.X)

    @property
    def lowest(self) -> float:
        return self.life.lowest if self.life else 0.0

    @cached_property
    def steps(self) -> Steps:
        return self.sample.steps(self.life) if self.sample else Steps(*np.empty((3, 0)))

    @cached_property
    def points(self) -> Floats:
        """A row of times and one of shares failed."""
        if hasattr(self.result, "positions"):
            return np.stack([self.result.time, self.result.positions])
        return midpoints(self.steps, self.first_survival)

    @property
    def first_survival(self) -> float:
        """The fitted reliability when the first unit came under watch."""
        if not (self.sample and self.life) or self.sample.entry.min() == self.sample.lowest:
            return 1.0
        return float(np.exp(self.life.log_survival(self.sample.entry.min())))

    def predict(self, kind: str, argument: Floats) -> Interval:
        """With the limits of the band. If a profile fails, that and later bands are Wald's."""
        if self.level is None:
            return self._ask(kind, argument, None)
        try:
            return self._ask(kind, argument, self.method)
        except NoEstimateError as error:
            if self.method in (None, "wald"):
                raise
            warn(f"the band is Wald's, since {error}")
            self.method = "wald"
            return self._ask(kind, argument, None)

    def useful(self, t: Floats) -> Floats:
        """Of rising times, few from before a threshold, where each limit takes a long search."""
        if "threshold" not in getattr(self.result, "params", ()) or self.life is None:
            return t
        n_flat = int(np.count_nonzero(self.life.log_cdf(t) == -np.inf))
        return np.append(t[[0, 3 * n_flat // 4]], t[n_flat - 1 :]) if n_flat > 4 else t

    def times_at(self, *shares: float) -> Floats:
        """Quantiles, for the range of an axis. Without failures, only their limits are finite."""
        estimate, low, _ = self._ask("quantile", np.array(shares), None)
        return np.asarray(estimate if self.life else low)

    def _ask(self, kind: str, argument: Floats, method: str | None) -> Interval:
        result, level = self.result, self.level or 0.95
        has_own_limits = isinstance(result, Predictions) or hasattr(result, "coding")
        # A result's own limits may be costly, and without a band none are needed.
        needs_none = self.level is None and isinstance(result, Predictions)
        if self.life and (needs_none or not has_own_limits):
            request = as_request(level, method=method or "wald")
            return predict(self.life, kind, argument, None, request)
        function, options = getattr(result, kind), dict[str, Any](level=level)
        accepted = inspect.signature(function).parameters
        if "of" in accepted:
            options["of"] = "population"  # The points are of all the groups together.
        if method is not None and "method" in accepted:
            options["method"] = method
        found: Interval = function(argument, self.X, **options)
        return found


def life_of(result: Any, X: Any) -> Life | None:
    """None for a bound from no failures, which has limits and no estimate."""
    if hasattr(result, "positions"):
        return as_life("result", result.to_scipy())
    try:
        return as_life("result", result, X)
    except NoEstimateError:
        return None


def codings_of(result: Any) -> tuple[Coding, ...]:
    """The sets of covariates, whose columns stand side by side in the result's data."""
    return (result.coding,) if hasattr(result, "coding") else getattr(result, "_codings", ())


def by_position(result: Any) -> Any:
    """The same fit, taking the table that `as_table` makes of its coded columns."""
    places = count()
    codings = tuple(
        Coding(each.names, tuple((next(places), None) for _ in each.names))
        for each in codings_of(result)
    )
    if not next(places):
        return result
    changes = {"coding": codings[0]} if hasattr(result, "coding") else {"_codings": codings}
    return dataclasses.replace(result, **changes)


def as_table(coded: Floats) -> dict[int, Floats] | None:
    return dict(enumerate(coded.T)) or None


def data_of(result: Any) -> Any:
    """The rows that the life describes, if it keeps them. One mode's censor the other modes."""
    data = getattr(result, "_own_data", getattr(result, "data", None))
    return data if hasattr(data, "bounds") else None


def sample_of(result: Any) -> Sample | None:
    """With every row, even those whose count is zero."""
    if (data := data_of(result)) is None:
        return None
    dist = DISTRIBUTIONS.get(result.dist.partition(",")[0])
    return Sample.of(data, getattr(result, "cutoff", None), dist.lowest_time if dist else 0.0)


def conditions_of(result: Any, X: Any, level: float | None, method: str | None) -> list[Condition]:
    """Those of X or else those that were fitted; if these are many, their mean."""
    level = None if level is None else checks.as_probability("level", level)
    if method is None and can(result, LOCATION_SCALE):
        method = "lr" if len(result.data.time) <= MAX_PROFILED else "wald"
    elif method is not None:
        checks.as_choice("method", method, ("wald", "lr", "rstar", "bootstrap"))
    codings = [each for each in codings_of(result) if each.names]
    if not codings:
        if (found := life_of(result, X)) and found.shape:
            raise InputError("result must be one life, not an array of them")
        sample = sample_of(result)
        return [Condition(result, X, "", level, method, sample and sample.take(sample.counts > 0))]

    coded, data, sample = by_position(result), data_of(result), sample_of(result)
    rows = _rows_to_draw(result, X)
    names = [name for each in codings for name in plain_names(each)]
    terms = [term for each in codings for term in labelled_terms(each)]
    conditions = []
    for row in rows:
        name = describe_condition(names, row, terms)
        conditions.append(each := Condition(coded, as_table(row), name, level, method))
        if sample is None:
            continue
        is_own = (sample.counts > 0) & np.isclose(data.X, row, rtol=1e-13, atol=0).all(axis=1)
        if X is not None or len(rows) > 1:
            each.sample = sample.take(is_own) if is_own.any() else None
        if each.sample is None and len(rows) == 1:
            own, common = (as_life("result", coded, as_table(x)) for x in (data.X, row))
            each.sample, each.is_moved = sample.moved(own, common).take(sample.counts > 0), True
    return conditions


def _rows_to_draw(result: Any, X: Any) -> Floats:
    data = getattr(result, "data", None)
    if X is None and data is not None:
        rows = np.unique(data.X[data.weights > 0], axis=0)
        return rows if len(rows) <= MAX_CONDITIONS else np.average(data.X, 0, data.weights)[None]
    rows = np.atleast_2d(result.coding.replay(X) if hasattr(result, "coding") else result._coded(X))
    if not 0 < len(rows) <= MAX_CONDITIONS:
        raise InputError(f"X must have from 1 to {MAX_CONDITIONS} conditions, not {len(rows)}")
    return rows
