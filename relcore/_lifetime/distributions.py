"""The location-scale distributions: T or log T is mu + sigma Z, for a standard Z.

The concave solver, the simulator and the C interface rely on that form. Any other distribution
belongs in laws.py.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats, Numbers
from relcore._native import base, life

Jet = tuple[float, float, float]
"""A function's value and its first two derivatives."""

Model = tuple[int, bool, float]
"""What C takes: the family's number, whether it describes log T, and a fixed sigma or 0."""


@dataclass(frozen=True)
class Distribution:
    name: str
    family: str
    is_log: bool
    scipy_name: str
    fixed_sigma: float | None = None

    @property
    def lowest_time(self) -> float:
        return 0.0 if self.is_log else -math.inf

    def model(self, sigma: Any = None) -> Model:
        """The model for C, with the scale fixed if ``sigma`` or the distribution fixes it."""
        if sigma is not None:
            sigma = checks.as_positive("sigma", sigma)
            if self.fixed_sigma not in (None, sigma):
                raise InputError(
                    f"sigma is {self.fixed_sigma:g} for the {self.name} distribution, not {sigma:g}"
                )
        return life.FAMILIES.index(self.family), self.is_log, sigma or self.fixed_sigma or 0.0

    def transform(self, time: Numbers) -> Numbers:
        """The time or its log, whichever is mu + sigma Z."""
        with np.errstate(divide="ignore"):
            return np.log(time) if self.is_log else time

    def restore(self, y: Numbers) -> Numbers:
        return base.apply("exp", checks.as_floats("y", y))[()] if self.is_log else y

    def log_density(self, z: Numbers) -> Floats:
        return self._standard("log_density", z)

    def log_survival(self, z: Numbers) -> Floats:
        return self._standard("log_survival", z)

    def log_cdf(self, z: Numbers) -> Floats:
        return self._standard("log_cdf", z)

    def quantile(self, p: Numbers) -> Floats:
        """Of Z, like the three functions above."""
        return self._standard("quantile", p)

    def mean_offset(self, sigma: float) -> Jet:
        """The transformed mean life less mu, as a function of sigma."""
        return life.mean_offset(self.model(), sigma)

    def to_scipy(self, mu: Numbers, sigma: Numbers) -> Any:
        from scipy import stats

        make = getattr(stats, self.scipy_name)
        if not self.is_log:
            return make(loc=mu, scale=sigma)
        shapes = [sigma if self.family == "normal" else 1 / sigma] * make.numargs
        return make(*shapes, scale=self.restore(mu))

    def _standard(self, name: str, x: Numbers) -> Floats:
        return life.standard(life.FAMILIES.index(self.family), name, checks.as_floats("z", x))


DISTRIBUTIONS = {
    row.name: row
    for row in (
        Distribution("weibull", "sev", True, "weibull_min"),
        Distribution("lognormal", "normal", True, "lognorm"),
        Distribution("loglogistic", "logistic", True, "fisk"),
        Distribution("frechet", "lev", True, "invweibull"),
        Distribution("exponential", "sev", True, "expon", fixed_sigma=1.0),
        Distribution("sev", "sev", False, "gumbel_l"),
        Distribution("normal", "normal", False, "norm"),
        Distribution("logistic", "logistic", False, "logistic"),
        Distribution("lev", "lev", False, "gumbel_r"),
    )
}


def as_distribution(name: Any) -> Distribution:
    return DISTRIBUTIONS[checks.as_choice("dist", name, DISTRIBUTIONS)]
