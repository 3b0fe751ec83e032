"""SciPy's newer distributions, such as ``stats.Normal``, under the frozen ones' method names."""

from dataclasses import dataclass
from typing import Any


def is_newer_distribution(value: Any) -> bool:
    """SciPy does not make their base class public."""
    return hasattr(value, "iccdf") and not isinstance(value, type)


def as_frozen(value: Any) -> Any:
    """Anything else is returned as it is."""
    return Frozen(value) if is_newer_distribution(value) else value


@dataclass(frozen=True, repr=False)
class Frozen:
    law: Any

    def __repr__(self) -> str:
        return str(self.law)

    def support(self) -> Any:
        return self.law.support()

    def logpdf(self, x: Any) -> Any:
        return self.law.logpdf(x)

    def logcdf(self, x: Any) -> Any:
        return self.law.logcdf(x)

    def logsf(self, x: Any) -> Any:
        return self.law.logccdf(x)

    def mean(self) -> Any:
        return self.law.mean()

    def cdf(self, x: Any) -> Any:
        return self.law.cdf(x)

    def sf(self, x: Any) -> Any:
        return self.law.ccdf(x)

    def ppf(self, p: Any) -> Any:
        return self.law.icdf(p)

    def isf(self, p: Any) -> Any:
        return self.law.iccdf(p)

    def rvs(self, size: int, random_state: Any) -> Any:
        return self.law.sample(size, rng=random_state)
