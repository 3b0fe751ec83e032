"""What the posteriors of life models share: from values at each draw to predictions and checks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.interval import Interval
from relcore._base.types import Floats, Integers, Numbers
from relcore._bayes.posterior import NUMBERS_AT_ONCE, Posterior, credible_interval
from relcore._lifetime.data import LifeData, take_rows
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.life import Life
from relcore._lifetime.predictions import as_shares, as_times, read_times
from relcore._native import base
from relcore.life._parametric.fitted import broadcast_conditions, transform_times
from relcore.life._parametric.residuals import residuals


@dataclass(frozen=True)
class Lives:
    """At each draw, (log) life is X·coef plus a column of ``effects`` plus an error.

    Arrays have a row for each draw. ``column`` broadcasts against the conditions. ``tail`` takes
    errors and whether the lower tail is meant, and ``quantile`` takes a row of probabilities.
    ``mean`` gives the transformed mean life less the location.
    """

    coef: Floats
    tail: Callable[[Floats, bool], Floats]
    quantile: Callable[[Floats], Floats]
    mean: Callable[[], Floats]
    effects: Floats | None = None
    column: Integers | int = 0

    def log_survival(self, errors: Floats) -> Floats:
        """From the smaller tail, which keeps its digits."""
        with np.errstate(divide="ignore"):
            failed = self.tail(errors, True)
            return np.where(failed < 0.5, np.log1p(-failed), np.log(self.tail(errors, False)))

    def hazard(self, errors: Floats) -> Floats:
        """Per unit of (log) time, by a central difference that is good to about eight digits."""
        step = 1e-5 * np.diff(self.quantile(np.array([0.25, 0.75])))
        with np.errstate(invalid="ignore"):
            rise = self.log_survival(errors - step) - self.log_survival(errors + step)
        return np.where(np.isnan(rise), np.inf, rise / (2 * step))


class PredictiveLife(Life):
    """The life of one future unit, averaged over the draws. It has no further uncertainty."""

    def __init__(self, posterior: "LifePosterior", lives: Lives, X: Any) -> None:
        self.posterior, self.lives, self.X = posterior, lives, X
        self.lowest = posterior._distribution.lowest_time
        conditions = posterior.coding.replay(X).shape[:-1]
        self.shape = checks.broadcast_shape(group=np.shape(lives.column), conditions=conditions)

    def log_survival(self, t: Numbers) -> Numbers:
        return self._log_average(t, lambda errors: self.lives.tail(errors, False))

    def log_cdf(self, t: Numbers) -> Numbers:
        return self._log_average(t, lambda errors: self.lives.tail(errors, True))

    def log_density(self, t: Numbers) -> Numbers:
        def density(errors: Floats) -> Floats:
            return np.nan_to_num(self.lives.hazard(errors)) * self.lives.tail(errors, False)

        t = t if self.lowest else np.maximum(t, np.finfo(float).tiny)
        return self._log_average(t, density) - (0 if self.lowest else np.log(t))

    def quantile(self, p: Numbers) -> Numbers:
        return self.posterior._predictive_quantile(self.lives, p, self.X)

    def mean(self) -> Numbers:
        def answer(mu: Floats, _: Floats) -> list[Floats]:
            return [self.restore(mu + self.lives.mean()).mean(axis=0)]

        return self.posterior._at_points(self.lives, self.X, "X", np.zeros(()), answer)[0]

    def _log_average(self, t: Numbers, function: Callable[[Floats], Floats]) -> Numbers:
        y = np.asarray(self.transform(np.maximum(t, self.lowest)), float)
        found = self.posterior._at_points(
            self.lives, self.X, "t", y, lambda mu, y: [function(y - mu).mean(axis=0)]
        )
        with np.errstate(divide="ignore"):
            return np.log(found[0])


@dataclass(frozen=True, eq=False, repr=False)
class LifePosterior(Posterior, ABC):
    dist: str
    data: LifeData
    coding: Coding

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return ("intercept", *self.coding.names)

    @property
    def params(self) -> dict[str, float]:
        """The posterior median of each parameter that `interval` takes."""
        return {name: self.interval(name).estimate for name in self.parameters}

    def residuals(self, kind: str = "standardized", *, level: float = 0.95) -> Interval:
        """Each row's residual, given its own group or cluster, with its credible limits.

        The kinds are those of a `LifeFit`. If the model holds, the standardized residuals of a
        complete sample are draws of Z (Chaloner and Brant 1988).
        """
        ends = np.empty((3, len(self.data.time)))
        for part in self._parts(len(self.data.time)):
            rows = take_rows(self.data, part)
            values = residuals(kind, self._distribution, rows, *self._fitted(rows, part))
            ends[:, part] = tuple(credible_interval(values, level))
        return Interval(*ends)

    def predictive_pvalues(self) -> Floats:
        """For each row, the chance that a replicate from its own group or cluster fails later, or
        else earlier, whichever is smaller.

        A failure's is at most 0.5. A censored row has the benefit of the doubt: "later" is from
        the start of its interval, and "earlier" from the end. Each row has helped to fit itself,
        so small values are rarer than among uniform ones.
        """
        law, pvalues = self._distribution, np.empty(len(self.data.time))
        for part in self._parts(len(pvalues)):
            rows = take_rows(self.data, part)
            mu, sigma = self._fitted(rows, part)
            entry = law.lowest_time if rows.entry is None else rows.entry
            before, lower, upper = (
                law.log_survival((law.transform(time) - mu) / sigma)
                for time in (entry, *rows.bounds())
            )
            later, earlier = np.exp(lower - before), -np.expm1(upper - before)
            pvalues[part] = np.minimum(later.mean(axis=0), earlier.mean(axis=0))
        return pvalues

    def log_likelihood(self) -> Floats:
        shape, counts = self.sample_stats["lp"].shape, self.data.weights
        checks.check_size(
            "the log-likelihood", 8.0 * math.prod(shape) * (counts.sum() + len(counts))
        )
        values, is_used = np.zeros((math.prod(shape), len(counts))), counts > 0
        for part in self._parts(len(counts)):
            if is_used[part].any():
                values[:, part] = self._row_logliks(take_rows(self.data, part), part)
        return np.repeat(values, counts.astype(np.int64), axis=1).reshape(*shape, -1)

    def _row_logliks(self, rows: LifeData, part: slice) -> Floats:
        return row_logliks(self._distribution, rows, *self._fitted(rows, part))

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[Any]]]:
        return {"coef": ["term"]}, {"term": list(self.names)}

    @abstractmethod
    def _fitted(self, rows: LifeData, part: slice) -> tuple[Floats, Floats]:
        """At each draw, the location and the sigma of ``rows``, which are this part of the data."""

    @property
    def _distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    def _facts(self) -> dict[str, Any]:
        weights, has_failed = self.data.weights, np.isfinite(self.data.bounds()[1])
        return {"units": int(weights.sum()), "failures": int(weights @ has_failed)}

    def _parts(self, n: int) -> Iterator[slice]:
        step = max(1, NUMBERS_AT_ONCE // self.sample_stats["lp"].size)
        return (slice(start, start + step) for start in range(0, max(n, 1), step))

    def _at_points(
        self,
        lives: Lives,
        X: Any,
        name: str,
        values: Floats,
        answer: Callable[[Floats, Floats], Any],
    ) -> Floats:
        """Stack what ``answer`` makes of the locations and the values, a part at a time."""
        rows, values = broadcast_conditions(self.coding, X, name, values)
        shape = checks.broadcast_shape(group=np.shape(lives.column), conditions=values.shape)
        checks.check_size("the prediction", 8.0 * np.prod(shape) * (rows.shape[-1] + 8))
        values, column = (np.broadcast_to(x, shape).ravel() for x in (values, lives.column))
        rows = np.broadcast_to(rows, (*shape, rows.shape[-1])).reshape(-1, rows.shape[-1])
        answers = []
        for part in self._parts(len(values)):
            mu = lives.coef @ rows[part].T
            mu += 0 if lives.effects is None else lives.effects[:, column[part]]
            answers.append(np.array(tuple(answer(mu, values[part]))))
        return np.concatenate(answers, axis=1).reshape(len(answers[0]), *shape)

    def _quantile(self, lives: Lives, p: Any, X: Any, level: float) -> Interval:
        def answer(mu: Floats, p: Floats) -> Interval:
            return credible_interval(mu + _quantiles(lives, p), level)

        ends = self._at_points(lives, X, "p", as_shares(p), answer)
        return Interval(*ends).map(self._distribution.restore)

    def _chance(
        self, lives: Lives, is_lower: bool, t: Any, X: Any, age: Any, level: float
    ) -> Interval:
        law = self._distribution
        if age is None:
            y = transform_times(law, t)
            return self._limits(lives, X, y, lambda mu, y: lives.tail(y - mu, is_lower), level)
        _, end, start = read_times("cdf", t, age, law.lowest_time)
        pairs = law.transform(np.stack(np.broadcast_arrays(start, end), axis=-1).reshape(-1, 2))

        def chance(mu: Floats, places: Floats) -> Floats:
            before, after = (lives.log_survival(y - mu) for y in pairs[places].T)
            change = np.where(before > -np.inf, after - np.nan_to_num(before), -np.inf)
            return -np.expm1(change) if is_lower else np.exp(change)

        return self._limits(lives, X, np.arange(end.size).reshape(end.shape), chance, level)

    def _hazard(self, lives: Lives, t: Any, X: Any, level: float) -> Interval:
        law = self._distribution
        t = as_times("t", t, law.lowest_time)
        if law.is_log:
            checks.check_positive("t", t)

        def hazard(mu: Floats, t: Floats) -> Floats:
            return lives.hazard(law.transform(t) - mu) / (t if law.is_log else 1)

        return self._limits(lives, X, t, hazard, level)

    def _mean(self, lives: Lives, X: Any, level: float) -> Interval:
        offsets = lives.mean()
        logs = self._limits(lives, X, np.zeros(()), lambda mu, _: mu + offsets, level)
        return logs.map(self._distribution.restore)

    def _limits(
        self,
        lives: Lives,
        X: Any,
        values: Any,
        at_draws: Callable[[Floats, Any], Floats],
        level: float,
    ) -> Interval:
        def answer(mu: Floats, values: Floats) -> Interval:
            return credible_interval(at_draws(mu, values), level)

        return Interval(*self._at_points(lives, X, "t", values, answer))

    def _predictive_quantile(self, lives: Lives, p: Any, X: Any) -> Numbers:
        def answer(mu: Floats, p: Floats) -> list[list[float]]:
            guesses = np.transpose(tuple(credible_interval(mu + _quantiles(lives, p), 0.9)))
            return [[_invert_mean(lives, mu[:, [j]], p[j], *guesses[j]) for j in range(len(p))]]

        y = self._at_points(lives, X, "p", as_shares(p), answer)[0]
        return checks.unwrap(self._distribution.restore(y))


def row_logliks(law: Distribution, rows: LifeData, mu: Floats, sigma: Floats) -> Floats:
    """Of one unit in each row, which is a column of ``mu``."""
    ends = rows.bounds()
    with np.errstate(all="ignore"):
        lower, upper = ((law.transform(time) - mu) / sigma for time in ends)
        density = law.log_density(lower) - np.log(sigma) - (np.log(ends[0]) if law.is_log else 0)
        # An interval's chance is a difference in the tail that is nearer, where it does not cancel.
        is_late = lower > 0
        outer = np.where(is_late, law.log_survival(lower), law.log_cdf(upper))
        inner = np.where(is_late, law.log_survival(upper), law.log_cdf(lower))
        chance = np.where(outer > -np.inf, outer + np.log(-np.expm1(inner - outer)), outer)
        values = np.where(ends[0] == ends[1], density, chance)
        if rows.entry is not None:
            values -= law.log_survival((law.transform(rows.entry) - mu) / sigma)
    return values


def _quantiles(lives: Lives, p: Floats) -> Floats:
    distinct, index = np.unique(p, return_inverse=True)
    return lives.quantile(distinct)[:, index]


def _invert_mean(
    lives: Lives, mu: Floats, p: float, start: float, low: float, high: float
) -> float:
    """Where the mean over the draws of the distribution function reaches p."""

    def excess(y: float) -> float:
        chance = float(lives.tail(y - mu, p < 0.5).mean())
        return chance / p - 1 if p < 0.5 else 1 - chance / (1 - p)

    step = float(high - low) if np.isfinite(start) else 0.0
    if not step:
        return start
    step = min(step, 1e300) * (1 if excess(start) < 0 else -1)
    status, root = base.find_root(excess, start, step, 1e300, 1e-11 * min(abs(step), 1e3))
    return float(np.copysign(np.inf, step)) if status else root
