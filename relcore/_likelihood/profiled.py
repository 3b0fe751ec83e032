"""The profile likelihood of a quantity of any model, as r* and the bootstrap need it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore._likelihood.calibration import Profiled, Simulation
from relcore._likelihood.experiment import experiment_of
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model
from relcore._likelihood.quantity import Index, Quantity
from relcore._likelihood.tangent import Tangent
from relcore._native.likelihood import Profile, Smooth, maximise

NO_LIMIT = "the profile likelihood cannot be maximised near this limit"
REFITS_PER_CHUNK, FAST_REFITS_PER_CHUNK = 32, 512


def profile_of(maximum: Maximum, quantity: Smooth, loglik: Smooth | None = None) -> Profile:
    """The profile likelihood of one quantity. Several in turn may share a ``loglik``."""
    model, point = maximum.model, np.ascontiguousarray(maximum.point)
    starts = np.empty((0, len(point))) if model.other_starts is None else model.other_starts
    factor, starts = np.ascontiguousarray(maximum.cov_factor), np.ascontiguousarray(starts)
    return Profile(loglik or model.likelihood(), quantity, model.space, point, factor, starts)


class ProfiledEntry(Profiled):
    """One entry of a `Quantity`. Only r* needs the ``tangent``."""

    def __init__(
        self,
        maximum: Maximum,
        quantity: Quantity,
        index: Index = (),
        tangent: Tangent | None = None,
        loglik: Smooth | None = None,
    ) -> None:
        self.maximum, self.tangent, self.ends = maximum, tangent, quantity.ends
        self.make_function = partial(quantity.element, index)
        self.function, loglik = self.make_function(), loglik or maximum.model.likelihood()
        self.profile = profile_of(maximum, self.function, loglik)
        self.loglik, self.index, self.faster = loglik, index, quantity.simulation
        self.chunk_size = REFITS_PER_CHUNK if self.faster is None else FAST_REFITS_PER_CHUNK

    def limit(self, root: float) -> float:
        status, value = self.profile.limit(root, self.ends[root > 0])
        if status:
            raise NoEstimateError(NO_LIMIT)
        return value

    def at_root(self, root: float) -> Floats | None:
        value = self.limit(root)
        is_certain = root and value == self._value(self.function, self.maximum.point)
        if is_certain or not self.ends[0] < value < self.ends[1]:
            return None
        if (found := self.at_value(value)) is None:
            raise NoEstimateError(NO_LIMIT)
        return found[1]

    def at_value(self, value: float) -> tuple[float, Floats] | None:
        status, loglik, point = self.profile.at(value)
        if status or not math.isfinite(loglik):
            return None
        peak, estimate = (self._value(f, self.maximum.point) for f in (self.loglik, self.function))
        return _signed_root(peak - loglik, value - estimate), point

    def log_u(self, point: Floats, direction: float) -> float:
        assert self.tangent is not None
        _, gradient, hessian = self.function.derivatives(self.maximum.model.space, point)
        return self.tangent.log_u(point, gradient, hessian, direction)

    def simulation(self, point: Floats) -> Simulation:
        general = Refits(self.maximum.model, self.make_function, point)
        return general if self.faster is None else self.faster(self.index, point, general)

    def _value(self, function: Smooth, point: Floats) -> float:
        return function.derivatives(self.maximum.model.space, np.ascontiguousarray(point))[0]


def _signed_root(gain: float, excess: float) -> float:
    return math.copysign(math.sqrt(2 * max(gain, 0.0)), excess)


@dataclass(frozen=True, eq=False)
class Refits:
    """Each sample is fitted from the point that it was drawn at, and the model's other starts."""

    model: Model
    make_function: Callable[[], Smooth]
    point: Floats

    def __call__(self, key: Key, samples: slice) -> tuple[Floats]:
        function, space, others = self.make_function(), self.model.space, self.model.other_starts
        starts = self.point[None] if others is None else np.vstack([self.point, others])
        roots = np.full(samples.stop - samples.start, math.nan)
        repeats = experiment_of(self.model, "bootstrap").repeat(self.point, key, samples)
        with np.errstate(all="ignore"):
            value = function.derivatives(space, self.point)[0]
            for i, loglik in enumerate(repeats):
                check_abandoned()
                status, point, peak, factor = maximise(loglik, space, starts, False)
                if status:
                    continue
                # The true point meets the constraint, and so serves where the estimate does not.
                for more in (starts[:0], starts[:1]):
                    status, held, _ = Profile(loglik, function, space, point, factor, more).at(
                        value
                    )
                    if not status and math.isfinite(held):
                        estimate = function.derivatives(space, point)[0]
                        roots[i] = _signed_root(peak - held, value - estimate)
                        break
        return (roots,)
