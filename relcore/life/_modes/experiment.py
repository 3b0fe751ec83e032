"""Labelled modes as they would come out of another test, for the bootstrap."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.draws import GROUP_STREAM
from relcore._lifetime.experiment import LifeExperiment
from relcore._lifetime.regression import Regression
from relcore._likelihood.experiment import Canonical
from relcore._native import base
from relcore._native.laws import Likelihood, Prediction


class Labelling(NamedTuple):
    """``share`` of the failures get a label, whatever their mode and time."""

    regression: Regression
    share: float

    @classmethod
    def read(cls, regression: Regression, rows: LifeData, labels: Floats) -> "Labelling":
        n_failures = rows.weights @ np.isfinite(rows.bounds()[1])
        return cls(regression, float(rows.weights @ (labels < 0) / n_failures))

    def draw(self, design: Floats, point: Floats, lives: Floats, key: Key, index: int) -> Floats:
        """For one sample, the label that each unit would have: in proportion to the hazards."""
        modes = -1.0 - np.arange(len(self.regression.law.parts))
        lives = np.ascontiguousarray(lives)
        densities = (
            Prediction(self.regression, "log_density", design, lives, lives, mode) for mode in modes
        )
        logs = np.array([density.at(point)[0] for density in densities])
        with np.errstate(invalid="ignore"):
            shares = np.exp(logs - np.logaddexp.reduce(logs)).cumsum(axis=0)
        chances = base.uniforms(key, index, 1, len(lives), GROUP_STREAM)
        return np.asarray(np.append(modes, 0.0)[np.sum(chances > self.share * shares, axis=0)])


@dataclass(frozen=True, eq=False, kw_only=True)
class ModesExperiment(LifeExperiment):
    """Lives are drawn as if there were no labels, so those are kept apart, in ``modes``."""

    modes: Floats

    def __call__(self) -> Likelihood:
        return LifeExperiment(self.regression, self.rows, self.cutoff, self.modes)()

    def canonical(self, estimate: Floats) -> Canonical:
        raise InputError(
            "method='rstar' is not available, since labels do not move smoothly with the "
            "parameters; use method='bootstrap' or 'lr'"
        )

    def _draw_labels(
        self, units: LifeData, design: Floats, point: Floats, lives: Floats, key: Key, index: int
    ) -> Floats:
        labelling = Labelling.read(self.regression, self.rows, self.modes)
        return labelling.draw(design, point, lives, key, index) * (units.bounds()[1] < math.inf)
