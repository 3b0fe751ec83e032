"""The distribution of the time until damage first reaches a threshold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Flags, Floats, Numbers
from relcore._lifetime.life import Life

NEGLIGIBLE = 1e-15
"""A life is followed, by default, until the chance of a longer one is below this."""

ROUNDING = 1e-12
SHOWN = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class RemainingLife:
    """The time from ``start`` to the first step at which damage is at or past ``threshold``.

    Whatever depends on lives beyond the horizon raises a NoEstimateError, unless their chance is
    under 1e-15, which counts as none. A function that takes a life takes this one too, and
    spreads each chance evenly over the step before its time.

    Attributes
    ----------
    time, probability : array
        The possible lives, rising from 0, and their chances. A life of 0 has already ended.
    beyond : float
        The chance of outliving ``horizon``, the last of ``time``.
    start, threshold : float
    mc_error : float
        The Monte Carlo standard error of the mean life, counted up to the horizon. It is 0 for a
        wear chain, whose distribution is exact.
    """

    __module__ = "relcore.degradation"

    time: Floats
    probability: Floats
    beyond: float
    start: float
    threshold: float
    mc_error: float

    @property
    def horizon(self) -> float:
        return float(self.time[-1])

    @property
    def mean(self) -> float:
        self._require("the mean", np.False_)
        return float(self.probability @ self.time)

    @property
    def std(self) -> float:
        unit = self.horizon or 1.0
        return unit * math.sqrt(self.probability @ ((self.time - self.mean) / unit) ** 2)

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def cdf(self, t: Any) -> Numbers:
        """The chance of failing within a further time ``t``."""
        return checks.unwrap(np.append(0.0, self._failed)[self._count(t)])

    def reliability(self, t: Any) -> Numbers:
        """The chance of outliving a further time ``t``."""
        running = np.append(self.probability, self.beyond)[::-1].cumsum()[::-1]
        return checks.unwrap(np.minimum(running, 1.0)[self._count(t)])

    def quantile(self, p: Any) -> Numbers:
        """The least time within which failure has a chance of ``p`` or more."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        index = np.searchsorted(self._failed, p * (1 - ROUNDING))
        self._require("this quantile", index < len(self.time))
        return checks.unwrap(self.time[np.minimum(index, len(self.time) - 1)])

    def interval(self, *, level: float = 0.95) -> Interval:
        """The median, and the central range that holds the life with probability ``level``."""
        tail = (1 - checks.as_probability("level", level)) / 2
        return Interval(*self.quantile([0.5, tail, 1 - tail]))

    def __repr__(self) -> str:
        if self.beyond > NEGLIGIBLE:
            return f"RemainingLife(horizon={self.horizon:.6g}, beyond={self.beyond:.4g})"
        return f"RemainingLife(mean={self.mean:.6g}, std={self.std:.6g}, median={self.median:.6g})"

    def summary(self) -> Summary:
        facts = {"from": self.start, "threshold": self.threshold}
        if self.beyond > NEGLIGIBLE:
            facts |= {"horizon": self.horizon, "chance beyond it": self.beyond}
        else:
            facts |= {"mean": self.mean, "std": self.std}
            facts |= {"mc error": self.mc_error} if self.mc_error else {}
        shares = [p for p in SHOWN if p <= self._failed[-1]]
        table = {"chance of failure": shares, "within": self.quantile(shares)}
        return make_summary("Remaining life", facts, table)

    def _life(self, X: Any) -> Life:
        if X is not None:
            raise InputError("X is given, but a remaining life has no covariates")
        return SteppedLife(self)

    @property
    def _failed(self) -> Floats:
        return np.asarray(np.minimum(self.probability.cumsum(), 1.0))

    def _count(self, t: Any) -> Any:
        """How many of the possible lives are at most t."""
        t = checks.check_range("t", checks.as_floats("t", t), -math.inf, math.inf, "must be a time")
        self._require("this chance", t <= self.horizon * (1 + ROUNDING))
        return np.searchsorted(self.time * (1 - ROUNDING), t, "right")

    def _require(self, what: str, is_within: Flags | np.bool_) -> None:
        if self.beyond > NEGLIGIBLE and not is_within.all():
            raise NoEstimateError(
                f"{what} is unknown, since the life exceeds the horizon of {self.horizon:g} with "
                f"a chance of {self.beyond:.3g}; pass a longer horizon="
            )


class SteppedLife(Life):
    """A `RemainingLife` in continuous time: its chance of failure is linear between steps."""

    def __init__(self, steps: RemainingLife) -> None:
        self._steps, self._time = steps, steps.time
        self._failed, self._running = steps._failed, steps.reliability(steps.time)

    def log_survival(self, t: Numbers) -> Numbers:
        self._steps._count(t)  # refuses a time beyond the horizon
        failed = np.interp(t, self._time, self._failed, left=0.0)
        running = np.interp(t, self._time, self._running, right=0.0)
        with np.errstate(divide="ignore"):
            return np.where(failed < 0.5, np.log1p(-failed), np.log(running))

    def log_density(self, t: Numbers) -> Numbers:
        density = np.concatenate([[0], self._steps.probability[1:] / np.diff(self._time), [0]])
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(density[self._steps._count(t)]))

    def quantile(self, p: Numbers) -> Numbers:
        end = np.searchsorted(self._time, self._steps.quantile(p))
        before, chance = np.maximum(end - 1, 0), np.maximum(self._steps.probability[end], 1e-300)
        share = np.clip((p - self._failed[before]) / chance, 0, 1)
        return np.asarray(self._time[before] + share * (self._time[end] - self._time[before]))

    def mean(self) -> Numbers:
        return self._steps.mean - float(self._steps.probability[1:] @ np.diff(self._time)) / 2
