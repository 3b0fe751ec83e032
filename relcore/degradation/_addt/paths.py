"""What fitted degradation paths predict, for one fit or for all the replicates of a bootstrap.

Arguments are vectors, and results have a row for each fit. Where a fit says only that an answer
lies beyond its data, the result gives bounds; it never extrapolates.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.stress import ZERO_CELSIUS
from relcore._base.types import Flags, Floats
from relcore._native import addt, base
from relcore.degradation._addt.data import Estimates
from relcore.degradation._addt.families import FAMILIES
from relcore.degradation._addt.parametric import Path, call_model
from relcore.degradation._addt.stress import Relation, as_stress, celsius_of, rescale, severity
from relcore.degradation._threshold import Relative, to_level

# An age this little past the last one measured differs from it only by rounding.
AGE_SLACK = 1 + 1e-10


class Fitted(Protocol):
    """What predictions and replicates need to know of an `ADDTFit`, beside its estimates."""

    @property
    def model(self) -> Path: ...
    @property
    def relation(self) -> Relation: ...
    @property
    def increasing(self) -> bool: ...
    @property
    def reference_stress(self) -> float: ...
    @property
    def time(self) -> Floats: ...
    @property
    def beta(self) -> float: ...


class Bounds(NamedTuple):
    low: Floats
    high: Floats
    is_known: Flags

    def map(self, function: Callable[[Floats], Floats]) -> "Bounds":
        """Bounds on a rising or falling function."""
        one = function(self.low)
        other = one if self.is_known.all() else function(self.high)
        return Bounds(np.minimum(one, other), np.maximum(one, other), self.is_known)


class Paths(ABC):
    def __init__(self, fit: Fitted, estimates: Estimates) -> None:
        self.relation, self.model, self.estimates = fit.relation, fit.model, estimates
        self.reference_stress = fit.reference_stress
        self.reference = severity(fit.relation, np.array(fit.reference_stress))
        self.longest_time = float(fit.time.max())
        self.sign = 1.0 if fit.increasing else -1.0
        self.beta, self.sigma = estimates.beta[:, None], estimates.sigma[:, None]

    @abstractmethod
    def path(self, time: Floats, stress: Floats) -> Bounds: ...

    @abstractmethod
    def mttf(self, stress: Floats, threshold: Floats) -> Bounds: ...

    @abstractmethod
    def thermal_index(self, threshold: Floats, life: Floats) -> Bounds: ...

    def initial(self) -> Floats:
        """A column of the mean responses at time 0."""
        return self.path(np.zeros(1), np.array([self.reference_stress])).low

    def predict(self, name: str, query: dict[str, Floats], relative: Relative) -> Bounds:
        """A relative threshold is a share of each fit's own initial value."""
        if relative:
            query = query | {"threshold": to_level(query["threshold"], self.initial(), relative)}
        bounds: Bounds = getattr(self, name)(**query)
        return bounds

    def cdf(self, time: Floats, stress: Floats, threshold: Floats) -> Bounds:
        def share_failed(mean: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return base.apply("normal_tail", self.sign * (threshold - mean) / self.sigma)

        return self.path(time, stress).map(share_failed)

    def quantile(self, p: Floats, stress: Floats, threshold: Floats) -> Bounds:
        margin = self.sigma * base.apply("normal_quantile", p)
        return self.mttf(stress, threshold + self.sign * margin)

    def by_fit(self, values: Floats) -> Floats:
        return np.broadcast_to(values, (len(self.beta), values.shape[-1]))


class AgePaths(Paths):
    """Paths that depend on time and stress through the age alone."""

    @abstractmethod
    def value_at(self, age: Floats) -> Bounds: ...

    @abstractmethod
    def age_at(self, level: Floats) -> Bounds: ...

    def path(self, time: Floats, stress: Floats) -> Bounds:
        distance = self.reference - severity(self.relation, stress, time > 0)
        return self.value_at(rescale(time, -self.beta, distance))

    def mttf(self, stress: Floats, threshold: Floats) -> Bounds:
        distance = self.reference - severity(self.relation, stress)
        ages = self.age_at(self.by_fit(threshold))
        return ages.map(lambda age: rescale(age, self.beta, distance))

    def thermal_index(self, threshold: Floats, life: Floats) -> Bounds:
        # Where heat does not shorten life, the index is the limit as beta falls to zero.
        beta = np.maximum(self.beta, 1e-300)

        def index(age: Floats) -> Floats:
            with np.errstate(all="ignore"):
                log_ratio = np.log(age) - np.log(life)
                shift = np.where(np.isinf(log_ratio), log_ratio, log_ratio / beta)
            return celsius_of(self.reference + shift)

        low, high, is_known = self.age_at(self.by_fit(threshold)).map(index)
        return Bounds(low, high, is_known & (self.beta > 0) & np.isfinite(high))


class SplinePaths(AgePaths):
    def value_at(self, age: Floats) -> Bounds:
        last = self.estimates.age_range[:, 1:]
        is_known = (age <= last * AGE_SLACK) & np.isfinite(age)
        value = self._apply(np.minimum(age, np.minimum(last, self._ends())), None)
        rising = Bounds(value, np.where(is_known, value, np.inf), is_known)
        return rising.map(lambda level: self.sign * level)

    def age_at(self, level: Floats) -> Bounds:
        first, last = self.estimates.age_range.T[:, :, None]
        first = np.minimum(first, self._ends())
        age = self._apply(self.sign * level, first[:, 0].copy())
        is_early, is_late = age < 0, (age > last * AGE_SLACK) | (age == np.inf)
        low = np.where(is_early, 0.0, np.where(is_late, np.minimum(last, self._ends()), age))
        high = np.where(is_early, first, np.where(is_late, np.inf, age))
        return Bounds(low, high, ~(is_early | is_late))

    def _ends(self) -> Floats:
        return self.estimates.knot_vector[:, -1:]

    def _apply(self, x: Floats, first_ages: Floats | None) -> Floats:
        fits, x = self.estimates, np.ascontiguousarray(x)
        sizes, coef = fits.degree + fits.n_knots + 1, self.sign * fits.coef
        addt.apply_curves(fits.degree, sizes, fits.knot_vector, coef, first_ages, x)
        return x


class NamedPaths(AgePaths):
    def value_at(self, age: Floats) -> Bounds:
        family = FAMILIES[str(self.model)]
        initial, size, own = family.split(self.estimates.coef)
        with np.errstate(divide="ignore", over="ignore"):
            value = initial + size * family.shape(age, *own)
        return Bounds(value, value, np.ones(value.shape, np.bool_))

    def age_at(self, level: Floats) -> Bounds:
        family = FAMILIES[str(self.model)]
        initial, size, own = family.split(self.estimates.coef)
        is_early = self.sign * (level - initial) < 0
        with np.errstate(all="ignore"):
            share = (level - initial) / size
            is_known = ~is_early & (share >= 0) & (share < family.shape_limit)
            age = np.where(is_known, family.inverse(share, *own), np.where(is_early, 0.0, np.inf))
        return Bounds(age, age, is_known)


class OwnPaths(Paths):
    """A user's function of time and stress, which is taken to be monotone in both."""

    def path(self, time: Floats, stress: Floats) -> Bounds:
        with np.errstate(all="ignore"):
            value = np.array([call_model(self.model, time, stress, c) for c in self.estimates.coef])
        is_known = ~np.isnan(value)
        return Bounds(
            np.where(is_known, value, -np.inf), np.where(is_known, value, np.inf), is_known
        )

    def mttf(self, stress: Floats, threshold: Floats) -> Bounds:
        def point(column: int, log_time: float) -> tuple[float, float]:
            return self.longest_time * math.exp(log_time), stress[column]

        logs = self._solve(point, self.by_fit(threshold), step=1.0, reach=200.0)
        return logs.map(lambda log_time: self.longest_time * np.exp(log_time))

    def thermal_index(self, threshold: Floats, life: Floats) -> Bounds:
        def celsius(log_ratio: Any) -> Any:
            return (self.reference_stress + ZERO_CELSIUS) * np.exp(log_ratio) - ZERO_CELSIUS

        def point(column: int, log_ratio: float) -> tuple[float, float]:
            return life[column], celsius(log_ratio)

        return self._solve(point, self.by_fit(threshold), step=0.05, reach=3.0).map(celsius)

    def _solve(
        self,
        point: Callable[[int, float], tuple[float, float]],
        level: Floats,
        step: float,
        reach: float,
    ) -> Bounds:
        """The x at which the path, at ``point(column, x)``, reaches each level."""

        def excess(row: int, column: int, x: float) -> float:
            time, stress = np.array(point(column, x))[:, None]
            value = call_model(self.model, time, stress, self.estimates.coef[row])[0]
            return float(self.sign * (value - level[row, column]))

        low, high = np.full(level.shape, -np.inf), np.full(level.shape, np.inf)
        with np.errstate(all="ignore"):
            for place in np.ndindex(level.shape):
                function = partial(excess, place[0], place[1])
                direction = -1.0 if function(0.0) > 0 else 1.0
                status, root = base.find_root(function, 0.0, direction * step, reach, 1e-14)
                if status == 0:
                    low[place] = high[place] = root
                elif status == base.STATUS_CODES["NO_ROOT"]:
                    low[place] = high[place] = direction * np.inf
        return Bounds(low, high, np.isfinite(low))


def make_paths(fit: Fitted, estimates: Estimates) -> Paths:
    kind = OwnPaths if callable(fit.model) else SplinePaths if fit.model == "spline" else NamedPaths
    return kind(fit, estimates)


def read_query(fit: Fitted, **arguments: Any) -> tuple[tuple[int, ...], dict[str, Floats]]:
    """A prediction's arguments, checked and broadcast: their shape, and each as a vector."""
    rules: dict[str, Callable[[str, Floats], Floats]] = {
        "time": checks.check_non_negative,
        "stress": lambda name, array: as_stress(fit.relation, array),
        "threshold": checks.check_finite,
        "p": checks.check_probabilities,
        "life": checks.check_positive,
    }
    if "life" in arguments and fit.relation != "arrhenius":
        raise InputError("a thermal index needs a fit with relation='arrhenius'")
    arrays = {name: rules[name](name, checks.as_floats(name, x)) for name, x in arguments.items()}
    shape = checks.broadcast_shape(**{name: array.shape for name, array in arrays.items()})
    checks.check_size("the prediction", 100 * math.prod(shape))
    if math.isnan(fit.beta) and not callable(fit.model):
        is_other = ~np.isclose(arrays.get("stress", math.nan), fit.reference_stress, 1e-12, 0)
        if (is_other & (arrays.get("time", 1) > 0)).any():
            raise NoEstimateError(
                f"all aged units are at one stress level, {fit.reference_stress:g}, so the fit "
                "predicts at no other; test at two levels or more, and preferably three"
            )
        if "stress" in arrays:
            arrays["stress"] = np.full(shape, fit.reference_stress)
    return shape, {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
