"""The power-law and log-linear Poisson processes.

Both have the intensity exp(level + slope u + x β) on a clock u: the log of age for the power law,
whose slope is its shape, and age itself for the other. The likelihood is concave in these, so a
maximum is the only one. The clock and the covariates are centred and scaled.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relcore._base.design import describe_collinearity
from relcore._base.errors import NoEstimateError
from relcore._base.scaling import standardise
from relcore._base.types import Floats, Numbers
from relcore._likelihood.maximum import Maximum, Ridge, maximise
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.quantity import Quantity, linear, with_gradient
from relcore.repairable._histories import Histories

OfSlope = Callable[[float], tuple[Floats, Floats]]
"""A value and its derivative."""


def tilted(slope: float, low: Numbers, high: Numbers) -> tuple[Floats, Floats, Floats]:
    """The log of the integral of exp(slope u) over an interval, and its two derivatives in the
    slope, which are the mean and variance of u. With a positive slope, ``low`` may be -inf."""
    with np.errstate(all="ignore"):
        rate, width, slope = np.abs(slope), high - low, np.float64(slope)
        peak = high if slope >= 0 else low
        if np.all(width == math.inf):
            return slope * peak - np.log(rate), peak - 1 / slope, np.full(np.shape(peak), rate**-2)
        x = np.minimum(rate * width, 700.0)
        share, square = x / np.expm1(x), x * x
        is_short = x < 0.05  # Here the closed forms cancel, and series take over.
        log_size = np.log(np.where(x < 1e-8, width * (1 - x / 2), -np.expm1(-x) / rate))
        series = 0.5 - x * (1 / 12 - square * (1 / 720 - square / 30240))
        depth = np.where(is_short, width * series, (1 - share) / rate)
        series = 1 / 12 - square * (1 / 240 - square / 6048)
        variance = np.where(is_short, width**2 * series, (1 - share * (share + x)) / rate**2)
    return slope * peak + log_size, peak - (depth if slope >= 0 else -depth), variance


class Poisson:
    """The coordinates are the level, the slope (its log for the power law), and the β."""

    def __init__(
        self, histories: Histories, X: Floats, names: tuple[str, ...], is_power: bool
    ) -> None:
        self.histories, self.is_power, self.covariates = histories, is_power, names
        self.names = (*(("shape", "scale") if is_power else ("a", "b")), *names)
        self.X, self.centre, self.unit = standardise(X) if names else (X, np.empty(0), np.empty(0))
        latest = histories.time if histories.upper is None else histories.upper
        self.span = float(histories.end.max() - (0 if is_power else histories.start.min()))
        self.origin = 0.0
        self.origin = float(histories.counts @ self.clock(latest)) / histories.n_events
        slope = Parameter("shape", "log") if is_power else Parameter("b")
        parameters = Parameter("the rate"), slope, *map(Parameter, names)
        self.model = Model.in_python(parameters, self._loglik, 2)

    def clock(self, t: Numbers) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(
                (np.log(t / self.span) if self.is_power else t / self.span) - self.origin
            )

    def slope(self, point: Floats) -> float:
        return float(np.exp(point[1]) if self.is_power else point[1])

    @cached_property
    def _watches(self) -> tuple[Floats, Floats, Floats]:
        start, end = self.histories.start, self.histories.end
        return self.clock(start[end > start]), self.clock(end[end > start]), self.X[end > start]

    @cached_property
    def _events(self) -> tuple[Floats, float, tuple[Floats, Floats, Floats]]:
        """The totals that multiply the level, slope and β, a constant, and the grouped rows."""
        from scipy.special import gammaln

        seen = self.histories
        time, counts, constant = seen.time, seen.counts, 0.0
        grouped = np.empty(0), np.empty(0), np.empty(0)
        if seen.upper is not None:
            rows = (seen.upper > time) & (counts > 0)
            grouped = counts[rows], self.clock(time[rows]), self.clock(seen.upper[rows])
            constant = -float(gammaln(counts[rows] + 1).sum())
            time, counts = time[seen.upper == time], counts[seen.upper == time]
        n, total = float(counts.sum()), float(counts @ self.clock(time))
        constant -= n * math.log(self.span) + (total + n * self.origin) * self.is_power
        by_unit = np.bincount(seen.index, seen.counts, seen.n_units)
        return np.array([seen.n_events, total, *(by_unit @ self.X)]), constant, grouped

    def _loglik(self, point: Floats) -> tuple[float, Floats, Floats]:
        (totals, constant, grouped), (low, high, X) = self._events, self._watches
        natural = np.array([point[0], slope := self.slope(point), *point[2:]])
        log_size, mean, variance = tilted(slope, low, high)
        expected = np.exp(point[0] + X @ point[2:] + log_size)
        rows = np.vstack([np.ones(len(mean)), mean, X.T])
        value = totals @ natural + constant - expected.sum()
        gradient, hessian = totals - rows @ expected, -(rows * expected) @ rows.T
        hessian[1, 1] -= expected @ variance
        if len(grouped[0]):
            log_size, mean, variance = (grouped[0] @ x for x in tilted(slope, *grouped[1:]))
            value += log_size
            gradient[1] += mean
            hessian[1, 1] += variance
        if self.is_power:
            gradient[1] *= slope
            hessian[1] *= slope
            hessian[:, 1] *= slope
            hessian[1, 1] += gradient[1]
        return value, gradient, hessian

    def maximise(self) -> Maximum:
        seen, (low, high, X) = self.histories, self._watches
        if seen.upper is None and seen.time.min() == seen.end.max():
            raise NoEstimateError(
                "no maximum likelihood estimate: every event is at the very end of the watch. "
                "If the watch went on, add a row for its end, with failed 0"
            )
        if X.shape[1] and np.linalg.matrix_rank(X - X[0]) < X.shape[1]:
            raise NoEstimateError(f"no estimate: {describe_collinearity(X, self.covariates)}")
        start = np.zeros((1 if seen.upper is None else 3, len(self.names)))
        # Grouped counts need not be concave, so they get more starts.
        start[:, 1] = [0.0, 1.5, -1.5][: len(start)]
        if self.is_power and seen.upper is None and not seen.start.any():
            depth = np.bincount(seen.index, seen.counts, seen.n_units)[seen.end > 0] @ high
            start[0, 1] = np.clip(-math.log(max(float(depth) / seen.n_events, 1e-300)), -3, 3)
        for row in start:
            log_size = tilted(self.slope(row), low, high)[0]
            row[0] = math.log(seen.n_events / np.exp(log_size).sum())
        return maximise(self.model, start, explain=self._explain)

    def _explain(self, ridge: Ridge) -> str:
        is_separated = set(ridge.drift) & set(self.covariates)
        return ridge.describe() + "; is there a level of X without events?" * bool(is_separated)

    def estimates(self, maximum: Maximum) -> Floats:
        found = (self.parameter(maximum, name) for name in self.names)
        with np.errstate(over="ignore"):
            return np.array([each.restore(each.estimate) for each in found], float)

    def parameter(self, maximum: Maximum, name: str) -> Quantity:
        j, n = self.names.index(name), len(self.names)
        if j >= 2:
            return linear(maximum, np.eye(n)[j] / self.unit[j - 2])
        at_zero = np.array([1.0, 0.0, *(-self.centre / self.unit)])
        if not self.is_power:
            if j == 1:
                return linear(maximum, np.eye(n)[1] / self.span)
            return linear(maximum, at_zero - self.origin * np.eye(n)[1], -math.log(self.span))
        if j == 0:
            return linear(maximum, np.eye(n)[1], 0.0, np.exp)
        row = at_zero - np.eye(n)[1]

        def log_scale(point: Floats) -> tuple[float, Floats]:
            inverse = np.exp(-point[1])
            shift = -(row @ point) * inverse
            gradient = -row * inverse - shift * np.eye(n)[1]
            return math.log(self.span) + self.origin + shift, gradient

        return with_gradient(maximum, log_scale, np.exp)

    def log_mean(self, maximum: Maximum, age: Floats, t: Floats, X: Floats) -> Quantity:
        """Of the events between two ages."""
        return self._predict(maximum, X, lambda x: tilted(x, self.clock(age), self.clock(t))[:2])

    def log_intensity(self, maximum: Maximum, t: Floats, X: Floats) -> Quantity:
        u = self.clock(t)
        if self.is_power:
            offset = -math.log(self.span) - self.origin
            return self._predict(maximum, X, lambda slope: ((slope - 1) * u + offset, u))
        return self._predict(maximum, X, lambda slope: (slope * u - math.log(self.span), u))

    def _predict(self, maximum: Maximum, X: Floats, of_slope: OfSlope) -> Quantity:
        X = (X - self.centre) / self.unit

        def function(point: Floats) -> tuple[Floats, Floats]:
            with np.errstate(invalid="ignore"):
                value, derivative = of_slope(slope := self.slope(point))
            value = np.where(np.isnan(value), -math.inf, value) + point[0] + X @ point[2:]
            gradient = np.ones((*value.shape, len(point)))
            gradient[..., 1], gradient[..., 2:] = derivative * (slope if self.is_power else 1), X
            gradient[np.isinf(value)] = 0
            return value, gradient

        return with_gradient(maximum, function, np.exp)
