"""The profile likelihood of the frailty variance, as a model of the likelihood layer."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._likelihood.effects import weigh_spreads
from relcore._likelihood.limits import NO_LIMIT, Request, parameter_limits
from relcore._likelihood.maximum import Maximum, maximise, search
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.ratio_test import ratio_statistic
from relcore.hierarchical._recurrent.em import FrailtyModel, State

ALWAYS_TRIED, LARGEST_VARIANCE = 10.0, 1e5
CLEAR_FALL = 5.0
"""In the log-likelihood."""


class Profile:
    """Its coordinate is log(1 + variance / unit), and each fit starts from the nearest so far."""

    def __init__(self, model: FrailtyModel) -> None:
        self.model, self.states = model, {0.0: model.independent}
        # The least variance that any group can feel.
        self.unit = 0.5 / float(model.events.max())
        self.size = Parameter("size", low=0.0, high=self.size_of(LARGEST_VARIANCE))

    def at(self, size: float) -> State:
        # Nearer to zero, the slope would be lost in rounding.
        size = size if size > 1e-6 else 0.0
        if size not in self.states:
            nearest = self.states[min(self.states, key=lambda known: abs(known - size))]
            self.states[size] = self.model.maximise(self.unit * math.expm1(size), nearest)
        return self.states[size]

    def size_of(self, variance: float) -> float:
        return math.log1p(variance / self.unit)

    def as_model(self) -> Model:
        return Model.in_python((self.size,), self._differentiate, 2)

    def _differentiate(self, point: Floats) -> tuple[float, list[float], list[float]]:
        """The curvature is a secant to the nearest fit so far, which saves a fit."""
        size = float(point[0])
        others = [known for known in self.states if abs(known - size) > 1e-4] or [size + 0.1]
        other = min(others, key=lambda known: abs(known - size))
        slope, other_slope = (self.at(x).slope * self.unit * math.exp(x) for x in (size, other))
        return self.at(size).loglik, [slope], [(slope - other_slope) / (size - other)]

    def maximise(self) -> State:
        """Frailty and accumulation both make events cluster, so there can be two peaks."""
        size, last = 0.0, self.at(0.0)
        highest = last.loglik
        while last.variance < ALWAYS_TRIED or last.slope > 0 or last.loglik > highest - CLEAR_FALL:
            if last.variance > LARGEST_VARIANCE or not self.at(size + 1).converged:
                break
            last = self.at(size := size + 1)
            highest = max(highest, last.loglik)
        scan = [(size, state) for size, state in self.states.items() if state.converged]
        peaks = [self.at(0.0)] if self.at(0.0).slope <= 0 else []
        for (size, left), (end, right) in pairwise(scan):
            if left.slope > 0 >= right.slope:
                start = size + (end - size) * left.slope / (left.slope - right.slope)
                peaks.append(self.at(search(self.as_model(), [start]).point[0]))
        best = max(peaks, key=lambda state: state.loglik, default=last)
        if last.loglik > best.loglik - 1e-6:
            raise NoEstimateError(
                "no maximum likelihood estimate: the likelihood is flat or keeps rising as the "
                "frailty variance grows. Fix it with frailty_variance=, pass accumulation=False, "
                "or get more groups with several events."
            )
        return best

    def limits(self, variance: float, request: Request, is_adjusted: bool) -> tuple[float, float]:
        size, model = self.size_of(variance), self.as_model()
        # The search for a limit needs only a rough standard error.
        peak = Maximum(model, np.array([size]), self.at(size).loglik, np.array([[0.3]]))
        at_zero = self.at(0.0).loglik
        if is_adjusted:
            adjusted = cache(lambda x: self.at(x).loglik + self.model.adjustment(self.at(x)))
            model = Model.in_python((self.size,), partial(_forward_differences, adjusted), 2)
            peak, at_zero = maximise(model, [size], explain=lambda _: NO_LIMIT), adjusted(0.0)
        if ratio_statistic(at_zero, peak.loglik) <= request.roots[0] ** 2:
            request = request._replace(roots=(-math.inf, request.roots[1]))
        _, low, high = parameter_limits(peak, "size", request)
        high = math.inf if high == self.size.high else high
        return self.unit * math.expm1(low), self.unit * math.expm1(high)

    def weigh(self, variance: float) -> tuple[Floats, list[State]]:
        """The fits over which limits for a frailty are mixed."""

        def fit_at(spread: float, _: State | None) -> tuple[float, State] | None:
            if spread**2 > LARGEST_VARIANCE:
                return None
            state = self.at(self.size_of(spread**2))
            return (state.loglik + self.model.adjustment(state), state) if state.converged else None

        unit = 1 / math.sqrt(self.model.events.mean())
        return weigh_spreads(fit_at, math.sqrt(variance), unit, self.model.n_groups)


def _forward_differences(
    function: Callable[[float], float], point: Floats
) -> tuple[float, list[float], list[float]]:
    """With a step so long that EM's tolerance does not show, as it would in the layer's."""
    step = 1e-3
    a, b, c = (function(float(point[0]) + k * step) for k in range(3))
    return a, [(4 * b - 3 * a - c) / (2 * step)], [(a - 2 * b + c) / step**2]
