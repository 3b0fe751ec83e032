"""The life that a law gives at some conditions, evaluated in C."""

import math
from functools import cached_property, partial

import numpy as np

from relcore._base import checks
from relcore._base.types import Floats, Numbers
from relcore._lifetime.life import Life, LocationScale
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quantity import Index, Quantity, standard_error
from relcore._native.laws import Prediction


class LawLife(Life):
    """``design`` is from `Regression.design`. What ``label`` means is for the law to say."""

    maximum: Maximum

    def __init__(
        self,
        regression: Regression,
        design: Floats,
        maximum: Maximum,
        source: object,
        label: float = 0.0,
        point: Floats | None = None,
    ) -> None:
        self.regression, self.design, self.label = regression, design, label
        self.maximum, self.source = maximum, source
        self.point = np.ascontiguousarray(maximum.point if point is None else point)
        self.lowest, self.shape = regression.law.lowest, design.shape[:-1]

    @cached_property
    def location_scale(self) -> LocationScale | None:  # type: ignore[override]
        if (distribution := self.regression.law.distribution) is None:
            return None
        values = self.regression.values(self.design, self.point)
        return LocationScale(distribution, values[..., 0][()], np.exp(values[..., 1]))

    def at(self, point: Floats) -> "LawLife":
        return LawLife(self.regression, self.design, self.maximum, self.source, self.label, point)

    def log_survival(self, t: Numbers) -> Numbers:
        if form := self.location_scale:
            return form.distribution.log_survival(self._standardise(form, t))
        return self._evaluate("log_survival", t)

    def log_cdf(self, t: Numbers) -> Numbers:
        if form := self.location_scale:
            return form.distribution.log_cdf(self._standardise(form, t))
        return self._evaluate("log_cdf", t)

    def log_density(self, t: Numbers) -> Numbers:
        return np.where(np.less(t, self.lowest), -math.inf, self._evaluate("log_density", t))

    def log_hazard(self, t: Numbers) -> Numbers:
        return self._evaluate("log_hazard", t)

    def log_cumulative_hazard(self, t: Numbers, age: Numbers) -> Numbers:
        return self._evaluate("log_cumulative_hazard", t, age)

    def quantile(self, p: Numbers) -> Numbers:
        if form := self.location_scale:
            return self.restore(form.mu + form.sigma * form.distribution.quantile(p))
        return self.restore(self._evaluate("quantile", p))

    def mean(self) -> Numbers:
        return self.restore(self._evaluate("mean", 0.0))

    def quantity(self, name: str, argument: Floats, age: Floats) -> Quantity:
        arrays = self._broadcast(argument, age)
        estimate, gradient = Prediction(self.regression, name, *arrays, self.label).at(self.point)
        se = standard_error(gradient, self.maximum.cov_factor)
        return Quantity(estimate, se, partial(_entry, self.regression, name, *arrays, self.label))

    def _standardise(self, form: LocationScale, t: Numbers) -> Numbers:
        return (self.transform(np.maximum(t, self.lowest)) - form.mu) / form.sigma

    def _evaluate(self, name: str, argument: Numbers, age: Numbers = 0.0) -> Floats:
        arrays = self._broadcast(argument, age)
        return Prediction(self.regression, name, *arrays, self.label).at(self.point)[0]

    def _broadcast(self, argument: Numbers, age: Numbers) -> tuple[Floats, Floats, Floats]:
        design, width = self.design, len(self.point)
        shape = np.broadcast_shapes(self.shape, np.shape(argument), np.shape(age))
        checks.check_size("the prediction", 8 * math.prod(shape) * (2 * width + 3))
        if self.shape:
            design = np.broadcast_to(design, (*shape, width))
        return design.copy(), np.full(shape, argument, float), np.full(shape, age, float)


def _entry(
    regression: Regression,
    name: str,
    design: Floats,
    argument: Floats,
    age: Floats,
    label: float,
    index: Index,
) -> Prediction:
    """A new function each time, since threads must not share one."""
    row = design[index] if design.ndim > 1 else design
    own = np.array([argument[index]]), np.array([age[index]])
    return Prediction(regression, name, row, *own, label).entry(0)
