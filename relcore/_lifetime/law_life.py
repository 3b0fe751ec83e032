"""The life that a law gives at some conditions, evaluated in C."""

import math
from functools import cached_property

import numpy as np

from relcore._base import checks
from relcore._base.types import Floats, Numbers
from relcore._lifetime.life import Life, LocationScale
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quantity import Quantity, standard_error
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
        prediction = self._prediction(name, argument, age)
        estimate, gradient = prediction.at(self.point)
        places = np.arange(estimate.size).reshape(estimate.shape)
        se = standard_error(gradient, self.maximum.cov_factor)
        return Quantity(estimate, se, lambda index: prediction.entry(places[index]))

    def _standardise(self, form: LocationScale, t: Numbers) -> Numbers:
        return (self.transform(np.maximum(t, self.lowest)) - form.mu) / form.sigma

    def _evaluate(self, name: str, argument: Numbers, age: Numbers = 0.0) -> Floats:
        return self._prediction(name, argument, age).at(self.point)[0]

    def _prediction(self, name: str, argument: Numbers, age: Numbers) -> Prediction:
        design, width = self.design, len(self.point)
        shape = np.broadcast_shapes(self.shape, np.shape(argument), np.shape(age))
        checks.check_size("the prediction", 8 * math.prod(shape) * (2 * width + 3))
        if self.shape:
            design = np.broadcast_to(design, (*shape, width))
        argument, age = (np.full(shape, x, float) for x in (argument, age))
        return Prediction(self.regression, name, design.copy(), argument, age, self.label)
