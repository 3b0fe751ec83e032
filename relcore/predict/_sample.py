"""A fit's rows, and the censoring scheme that they could have come from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.tables.ties import tie_times
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.censoring import SCHEMES, as_scheme
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.life import LOCATION_SCALE, require
from relcore.life import LifeFit

EXACT_SCHEMES = ("complete", "type2", "progressive")
NAMES = {second: first for first, second in SCHEMES.items()}
RULES = {
    "complete": "every unit to have failed",
    "type2": "every survivor's time to be that of the last failure at its own covariates",
    "progressive": "every survivor's time to be that of a failure at its own covariates",
    "type1": "the survivors to share one time, or one at each condition, with no failure after it",
    "multiple": "",
}
# Survivors that merely tie with failures are no evidence of a progressive plan.
GUESSED = ("complete", "type2", "type1", "multiple")


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that say something. Those with the same covariates form a group."""

    fit: LifeFit
    time: Floats
    failed: Flags
    counts: Floats
    group: Integers
    conditions: Floats
    """The covariates of each group."""

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.fit.dist]

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.conditions.mean(axis=0))

    @cached_property
    def offsets(self) -> Floats:
        """Each group's location less that at the centre, over sigma."""
        return (self.conditions - self.centre) @ self.fit.coef[1:] / self.fit.sigma

    def standardise(self, time: Floats) -> Floats:
        """The z of a time at the centre."""
        mu = self.fit.coef[0] + self.centre @ self.fit.coef[1:]
        return np.asarray((self.distribution.transform(time) - mu) / self.fit.sigma)

    def units_by(self, labels: Integers) -> Floats:
        return np.bincount(labels, self.counts).astype(np.float64)

    def latest(self, rows: Flags) -> Floats:
        """Each group's greatest time among some rows."""
        times = np.full(len(self.conditions), -np.inf)
        np.maximum.at(times, self.group[rows], self.time[rows])
        return times

    def stop_times(self) -> Floats | None:
        """When each group's test ended, if the rows look like Type I censoring."""
        survivors = self.time[~self.failed]
        if survivors.min() == self.time.max():
            return np.full(len(self.conditions), survivors[0])
        stops = self.latest(~self.failed)
        stops[stops == -np.inf] = np.inf
        ends = stops[self.group]
        is_consistent = np.where(self.failed, self.time <= ends, self.time == ends).all()
        # Units that each stand alone fit this pattern under any censoring.
        is_replicated = np.median(self.units_by(self.group)) > 2
        return stops if is_consistent and is_replicated else None

    def could_be(self, scheme: str) -> bool:
        running = ~self.failed
        if scheme == "multiple" or not running.any():
            return True
        if scheme == "type2":
            return np.array_equal(self.time[running], self.latest(self.failed)[self.group[running]])
        if scheme == "progressive":
            pairs = self.group + 1j * self.time
            return bool(np.isin(pairs[running], pairs[self.failed]).all())
        return scheme == "type1" and self.stop_times() is not None

    def choose_scheme(self, censoring: Any) -> str:
        given, censoring = censoring, NAMES[as_scheme(censoring)]
        if censoring == "auto":
            return next(filter(self.could_be, GUESSED))
        if not self.could_be(censoring):
            raise InputError(
                f"censoring={given!r} needs {RULES[censoring]}; "
                f"these data look like {self.choose_scheme('auto')!r}"
            )
        # Without a survivor nothing shows when the test would have been stopped.
        return "complete" if self.failed.all() else str(censoring)


def as_sample(fit: Any) -> Sample:
    require("fit", fit, LOCATION_SCALE)
    data, lowest = fit.data, DISTRIBUTIONS[fit.dist].lowest_time
    counts, (time, upper) = data.weights, data.bounds()
    is_present = counts > 0
    if (is_present & ~data.failed & np.isfinite(upper)).any():
        raise InputError(
            "fit has interval-censored or left-censored rows, which do not show how the test "
            "would be repeated; these limits need exact failures and right censoring"
        )
    if data.entry is not None and (data.entry[is_present] > lowest).any():
        raise InputError(
            "fit has left-truncated rows (entry), which do not show how the test would be "
            "repeated; these limits need units that were watched from the start"
        )
    if fit.n_failures < (least := 1 if fit.is_sigma_fixed else 2):
        raise InputError(
            f"fit has too few failures: {fit.n_failures}, where limits need at least {least}; "
            "test for longer, or fix sigma"
        )
    rows = is_present & (time > lowest)
    X = data.X[rows]
    conditions, group = X[:1], np.zeros(len(X), np.int64)
    if X.shape[1]:
        conditions, group = np.unique(X, axis=0, return_inverse=True)
    (time,) = tie_times(time[rows])
    return Sample(fit, time, data.failed[rows], counts[rows], group.ravel(), conditions)
