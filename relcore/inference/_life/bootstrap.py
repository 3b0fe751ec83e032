"""Signed roots of life tests that are simulated from the constrained estimate."""

from dataclasses import dataclass, replace

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Numbers
from relcore._lifetime.censoring import Censoring
from relcore._lifetime.data import LifeData, take_rows
from relcore._lifetime.distributions import Model
from relcore._lifetime.draws import LifeTest
from relcore._native import base, life
from relcore.inference._life.hypotheses import Hypotheses, Restriction


@dataclass(frozen=True, eq=False)
class Replicates:
    model: Model
    units: LifeData
    test: LifeTest
    censoring: Censoring
    restriction: Restriction
    power: int
    """As in `Hypotheses`."""

    def __call__(self, key: Key, samples: slice) -> tuple[Floats]:
        time, failed, upper = self.censoring.apply(self.test.draw(key, samples)[0], key, samples)
        normals, targets, fixed_sigma = self.restriction
        is_plain = upper is None and self.units.entry is None and not self.units.X.size
        if is_plain and self.test.dist == "sev" and not len(targets):
            coef, sigma, gain = self._in_lanes(time, failed)
        else:
            coef, sigma, gain = life.gains(
                self.model, self.units, time, failed, upper, self.restriction
            )
        roots = np.sqrt(2 * np.maximum(gain, 0.0))
        if len(targets) + bool(self.power) > 1:
            return (roots,)
        excess = self.power * (sigma - fixed_sigma) if self.power else coef @ normals[0] - targets
        return (np.copysign(roots, excess),)

    def _in_lanes(self, time: Floats, failed: Flags) -> tuple[Floats, Floats, Floats]:
        """The shape of one Weibull sample: with that given, the maximum has a closed form."""
        coef, sigma, loglik, _, _ = life.fit_batch(self.model, time, failed, self.units.X)
        z = (time - self.test.mu[0]) / self.test.sigma
        ones = np.ones(len(self.test.mu))
        n_failed = np.maximum(failed @ ones, 1)
        level = np.log(np.maximum(base.apply("exp", z) @ ones, 1e-300) * self.test.sigma / n_failed)
        return coef, sigma, loglik - (z * failed) @ ones + n_failed * (level + 1)


class Experiment:
    """The fit's units, one to a row, and their censoring."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        counts, n_coef = hypotheses.rows.weights, len(hypotheses.best.coef)
        checks.check_size("a bootstrap sample", 8 * counts.sum() * (n_coef + 8), 2**30)
        row = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
        self.hypotheses, self.censoring = hypotheses, hypotheses.read_censoring(row)
        self.units = replace(take_rows(hypotheses.rows, row), counts=None)

    def under(self, x: Numbers) -> Replicates:
        hypotheses, units = self.hypotheses, self.units
        null = hypotheses.given(x)
        mu = null.coef[0] + units.X @ null.coef[1:]
        if not np.abs(mu).max() < 1e9 * null.sigma:
            raise NoEstimateError(
                "under the hypothesis, sigma is too small beside the locations for lives to be "
                "simulated; use method='rstar' or 'r'"
            )
        group = np.zeros(len(mu), np.int64)
        test = LifeTest(hypotheses.family.name, mu, null.sigma, group, 0.0, None, None, units.entry)
        restriction = hypotheses.restriction(x)
        return Replicates(
            hypotheses.model, units, test, self.censoring, restriction, hypotheses.power
        )
