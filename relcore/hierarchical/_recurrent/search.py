"""The frailty variance that maximises the profile likelihood, and its limits."""

import math
from itertools import pairwise

from relcore._base.errors import NoEstimateError
from relcore.hierarchical._estimates import find_limit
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

    def at(self, size: float) -> State:
        # Nearer to zero, the slope would be lost in rounding.
        size = size if size > 1e-6 else 0.0
        if size not in self.states:
            nearest = self.states[min(self.states, key=lambda known: abs(known - size))]
            self.states[size] = self.model.maximise(self.unit * math.expm1(size), nearest)
        return self.states[size]

    def size_of(self, variance: float) -> float:
        return math.log1p(variance / self.unit)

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
        for (size, left), (_, right) in pairwise(scan):
            if left.slope > 0 >= right.slope:
                peaks.append(self.at(find_limit(lambda x: self.at(x).slope, size, 1.0, 1.5)))
        best = max(peaks, key=lambda state: state.loglik, default=last)
        if last.loglik > best.loglik - 1e-6:
            raise NoEstimateError(
                "no maximum likelihood estimate: the likelihood is flat or keeps rising as the "
                "frailty variance grows. Fix it with frailty_variance=, pass accumulation=False, "
                "or get more groups with several events."
            )
        return best

    def limits(self, variance: float, drop: float) -> tuple[float, float]:
        centre = self.size_of(variance)
        floor = self.at(centre).loglik - drop

        def room(size: float) -> float:
            return self.at(size).loglik - floor

        low = 0.0 if room(0.0) >= 0 else find_limit(room, centre, -0.3, 2 * centre + 1)
        high = find_limit(room, centre, 0.3, self.size_of(LARGEST_VARIANCE) - centre)
        return self.unit * math.expm1(low), self.unit * math.expm1(high)
