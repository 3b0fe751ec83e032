"""A life as a distribution of ``scipy.stats``. Importing this imports SciPy."""

from typing import Any

import numpy as np
from scipy import stats

from relcore._base.types import Numbers


class LifeDistribution(stats.rv_continuous):  # type: ignore[misc]
    """Its methods are those that SciPy documents for subclasses."""

    life: Any

    def _logsf(self, t: Numbers) -> Numbers:
        return self.life.log_survival(t)

    def _logcdf(self, t: Numbers) -> Numbers:
        return self.life.log_cdf(t)

    def _logpdf(self, t: Numbers) -> Numbers:
        return self.life.log_density(t)

    def _sf(self, t: Numbers) -> Numbers:
        return np.exp(self._logsf(t))

    def _cdf(self, t: Numbers) -> Numbers:
        return np.exp(self._logcdf(t))

    def _pdf(self, t: Numbers) -> Numbers:
        return np.exp(self._logpdf(t))

    def _ppf(self, p: Numbers) -> Numbers:
        return self.life.quantile(p)

    def _munp(self, n: int) -> Numbers:
        mean = self.life.mean()
        return mean if n == 1 or np.isinf(mean) else self.expect(lambda t: t**n)


def freeze(life: Any) -> Any:
    frozen = LifeDistribution(a=life.lowest, name="life")()
    # Freezing makes a new instance of the distribution.
    frozen.dist.life = life
    return frozen
