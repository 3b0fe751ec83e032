"""The life of a unit from a random group."""

import numpy as np

from relcore._base.types import Floats, Numbers
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.life import Life
from relcore.life._mixed.quantities import Population, mean_life


class PopulationLife(Life):
    """From the typical group's life, whose last coordinate is sigma_group."""

    def __init__(self, typical: LawLife) -> None:
        assert typical.location_scale
        self.typical, self.maximum, self.source = typical, typical.maximum, typical.source
        self.lowest, self.shape = typical.lowest, typical.shape
        distribution, self.mu, _ = typical.location_scale
        self.sigma, self.sigma_group = float(np.exp(typical.point[-2])), typical.point[-1]
        self.population = Population(distribution, self.sigma_group / self.sigma)

    def at(self, point: Floats) -> "PopulationLife":
        return PopulationLife(self.typical.at(point))

    def log_survival(self, t: Numbers) -> Numbers:
        return self.population.tail(self._standardise(t), False)[0]

    def log_cdf(self, t: Numbers) -> Numbers:
        return self.population.tail(self._standardise(t), True)[0]

    def log_density(self, t: Numbers) -> Numbers:
        # The smaller tail keeps the digits of its slope. The least double stands in for time 0.
        t = t if self.lowest else np.maximum(t, np.finfo(float).tiny)
        w = self._standardise(t)
        tail, slope, _ = np.where(
            w < 0, self.population.tail(w, True), self.population.tail(w, False)
        )
        with np.errstate(divide="ignore"):
            return tail + np.log(np.abs(slope) / self.sigma) - (0 if self.lowest else np.log(t))

    def quantile(self, p: Numbers) -> Numbers:
        return self.restore(self.population.quantile(self.mu, self.sigma, self.sigma_group, p)[0])

    def mean(self) -> Numbers:
        transformed = mean_life(self.population.distribution, True)
        return self.restore(transformed(self.mu, self.sigma, self.sigma_group, 0.0)[0])

    def _standardise(self, t: Numbers) -> Numbers:
        return (self.transform(np.maximum(t, self.lowest)) - self.mu) / self.sigma
