"""A fitted model as a test of fit needs it: to draw from, to fit again, and to evaluate."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.data import LifeData
from relcore._lifetime.draws import UNIT_STREAM, LifeTest
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.model import Model
from relcore._native import base, life
from relcore._native.laws import Likelihood, Prediction
from relcore.life._modes.experiment import Labelling


class Simulated(ABC):
    """Arrays have a row for each sample and a column for each of the ``units``."""

    units: LifeData
    estimate: Floats
    values_per_chunk: int

    @abstractmethod
    def draw(self, key: Key, samples: slice) -> tuple[Floats, Floats | None]:
        """The lives, and the labels that the units would have if they failed."""

    @abstractmethod
    def refit(
        self, time: Floats, failed: Flags, upper: Floats | None, labels: Floats | None
    ) -> Floats:
        """Each sample's estimate, or NaN."""

    @abstractmethod
    def cumulative_hazard(self, estimates: Floats, time: Floats) -> Floats: ...

    def _sample(self, time: Floats, failed: Flags, upper: Floats | None, i: int) -> LifeData:
        ends = None if upper is None else upper[i]
        return replace(self.units, time=time[i], failed=failed[i], upper=ends)


class LocationScaleLaw(Simulated):
    """An estimate is the coefficients and sigma."""

    values_per_chunk = 2**15

    def __init__(self, fit: Any, units: LifeData) -> None:
        self.units, self.estimate = units, np.append(fit.coef, fit.sigma)
        self.distribution = fit._distribution
        self.model = self.distribution.model(fit.sigma if fit.is_sigma_fixed else None)
        mu, group = fit.coef[0] + units.X @ fit.coef[1:], np.zeros(len(units.X), np.int64)
        self.test = LifeTest(fit.dist, mu, fit.sigma, group, 0.0, None, None, units.entry)

    def draw(self, key: Key, samples: slice) -> tuple[Floats, None]:
        return self.test.draw(key, samples)[0], None

    def refit(
        self, time: Floats, failed: Flags, upper: Floats | None, labels: Floats | None
    ) -> Floats:
        if upper is None and self.units.entry is None:
            return np.column_stack(life.fit_batch(self.model, time, failed, self.units.X)[:2])
        estimates = np.full((len(time), len(self.estimate)), math.nan)
        for i, estimate in enumerate(estimates):
            if not (solved := life.Solver(self.model, self._sample(time, failed, upper, i))).status:
                estimate[:] = *solved.coef, solved.sigma
        return estimates

    def cumulative_hazard(self, estimates: Floats, time: Floats) -> Floats:
        mu = estimates[:, :1]
        # Unlike a matrix product, this gives equal rows equal bits, and so keeps their ties.
        for slopes, column in zip(estimates.T[1:-1], self.units.X.T, strict=True):
            mu = mu + slopes[:, None] * column
        z = (self.distribution.transform(time) - mu) / estimates[:, -1:]
        return np.asarray(-self.distribution.log_survival(z))


class AnyLaw(Simulated):
    """An estimate is a point of the general likelihood. Each refit climbs from the fit's peaks."""

    values_per_chunk = 2**11

    def __init__(self, fit: Any, units: LifeData, row: Integers) -> None:
        self.units, self.estimate, self.regression = units, fit._point, fit._regression
        self.design = self.regression.design(units.X)
        others = [] if fit._other_starts is None else fit._other_starts
        self.starts = np.array([fit._point, *others])
        labels = np.zeros(len(row)) if fit._labels is None else fit._labels[row]
        self.conditions = np.maximum(labels, 0)
        self.labelling = (
            Labelling.read(self.regression, units, labels) if labels.min() < 0 else None
        )

    def draw(self, key: Key, samples: slice) -> tuple[Floats, Floats]:
        size, entry = (
            (samples.start, samples.stop - samples.start, len(self.design)),
            self.units.entry,
        )
        shares = base.uniforms(key, *size, UNIT_STREAM)
        if entry is not None:
            before = np.exp(self._predict("log_cdf", self.estimate, entry))
            shares = np.minimum(before + shares * (1 - before), 1 - 2**-53)
        lives = np.array([self._predict("quantile", self.estimate, each) for each in shares])
        if not self.regression.law.lowest:
            with np.errstate(over="ignore"):
                lives = np.maximum(np.exp(lives), checks.SMALLEST)
        lives = lives if entry is None else np.maximum(lives, entry)
        if not self.labelling:
            return lives, self.conditions + np.zeros(lives.shape)
        draw = partial(self.labelling.draw, self.design, self.estimate)
        return lives, np.array([draw(x, key, i) for i, x in enumerate(lives, samples.start)])

    def refit(
        self, time: Floats, failed: Flags, upper: Floats | None, labels: Floats | None
    ) -> Floats:
        assert labels is not None
        labels = np.where(failed if upper is None else upper < math.inf, labels, self.conditions)
        estimates = np.full((len(time), len(self.estimate)), math.nan)
        for i, estimate in enumerate(estimates):
            rows = self._sample(time, failed, upper, i)
            likelihood = partial(Likelihood, self.regression, rows, self.design, None, labels[i])
            found = search(Model(self.regression.parameters, likelihood), self.starts)
            if isinstance(found, Maximum):
                estimate[:] = found.point
        return estimates

    def cumulative_hazard(self, estimates: Floats, time: Floats) -> Floats:
        pairs = zip(estimates, time, strict=True)
        return -np.array([self._predict("log_survival", point, t) for point, t in pairs])

    def _predict(self, name: str, point: Floats, argument: Floats) -> Floats:
        if not self.conditions.any():
            return self._at(name, point, argument, 0.0)
        values = np.empty(len(argument))
        for label in np.unique(self.conditions):
            which = self.conditions == label
            values[which] = self._at(name, point, argument, label, which)
        return values

    def _at(
        self, name: str, point: Floats, argument: Floats, label: float, which: Any = slice(None)
    ) -> Floats:
        design, argument = self.design[which], np.ascontiguousarray(argument[which])
        return Prediction(self.regression, name, design, argument, argument, label).at(point)[0]
