"""The data behind a fit, as plots show them: a nonparametric estimate, and the survivors."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relcore import life
from relcore._base.types import Flags, Floats
from relcore._lifetime.life import Life

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MARKS = 1000
"""More markers than this would hide each other, and make a vector file large."""
RUNNING = "Ticks mark units still running"


class Steps(NamedTuple):
    """Step j lies in (lower[j], time[j]], and ``survival`` is the estimate after it."""

    lower: Floats
    time: Floats
    survival: Floats


@dataclass(frozen=True)
class Sample:
    """Each row fails in (lower, upper], and was seen only if it did so in (entry, cutoff]."""

    lower: Floats
    upper: Floats
    entry: Floats
    cutoff: Floats
    counts: Floats
    lowest: float

    @classmethod
    def of(cls, data: life.LifeData, cutoff: Floats | None, lowest: float) -> "Sample":
        n = len(data.time)
        entry = np.full(n, lowest) if data.entry is None else data.entry
        cutoff = np.full(n, np.inf) if cutoff is None else cutoff
        return cls(*data.bounds(), entry, cutoff, data.weights, lowest)

    @property
    def ends(self) -> Floats:
        return np.stack([self.lower, self.upper, self.entry, self.cutoff])

    @property
    def times(self) -> Floats:
        """Every time at which a unit was seen."""
        times = np.append(self.lower, self.upper)
        return np.asarray(times[(times > self.lowest) & (times < np.inf)])

    @property
    def n_failed(self) -> int:
        return int(self.counts @ (self.upper < np.inf))

    @property
    def n_running(self) -> int:
        return int(self.counts.sum()) - self.n_failed

    @property
    def has_estimate(self) -> bool:
        """Turnbull's estimate allows for right truncation only at one common time."""
        return bool((self.cutoff == self.cutoff[0]).all())

    def with_ends(self, ends: Floats) -> "Sample":
        return replace(self, lower=ends[0], upper=ends[1], entry=ends[2], cutoff=ends[3])

    def take(self, rows: Flags) -> "Sample":
        return replace(self.with_ends(self.ends[:, rows]), counts=self.counts[rows])

    def moved(self, own: Life, common: Life) -> "Sample":
        """At the times by which ``common`` has the same shares failed as each row's ``own``."""
        ends = self.ends
        is_inside = (ends > self.lowest) & (ends < np.inf)
        times = np.where(is_inside, ends, 1.0)
        if (ours := own.location_scale) and (theirs := common.location_scale):
            z = (own.transform(times) - ours.mu) / ours.sigma
            times = np.asarray(common.restore(theirs.mu + theirs.sigma * z))
        else:
            shares = np.clip(np.exp(own.log_cdf(times)), 1e-300, 1 - 1e-16)[is_inside]
            times[is_inside] = np.minimum(common.quantile(shares), 1e300)
        return self.with_ends(np.where(is_inside, times, ends))

    def steps(self, fitted: Life | None) -> Steps:
        """Truncated data show only shares between entry and cutoff; ``fitted`` gives the rest."""
        if not (self.has_estimate and self.n_failed):
            return Steps(*np.empty((3, 0)))
        # The estimate depends only on the order of the ends, and ranks are never negative.
        ends = self.ends[:3]
        times = np.unique(np.append(ends, self.lowest))
        lower, upper, entry = np.where(ends < np.inf, np.searchsorted(times, ends), np.inf)
        lower, upper, entry = lower + 1, upper + 1, entry + 1
        entry = np.where(lower == upper, np.minimum(entry, lower - 0.5), entry)
        is_plain = ((lower == upper) | (upper == np.inf)).all()
        curve = (
            life.kaplan_meier(lower, lower == upper, entry=entry, counts=self.counts)
            if is_plain
            else life.turnbull(lower, upper=upper, entry=entry, counts=self.counts)
        )
        survival, start, end = curve.survival, self.entry.min(), self.cutoff[0]
        if fitted is not None and (start > self.lowest or end < np.inf):
            most = np.exp(fitted.log_survival(start)) if start > self.lowest else 1.0
            least = np.exp(fitted.log_survival(end)) if end < np.inf else 0.0
            survival = least + (most - least) * survival
        first, last = (times[x.astype(int) - 1] for x in (curve.lower, curve.time))
        return Steps(first, last, survival)


def midpoints(steps: Steps | life.KaplanMeier | life.Turnbull, start: float = 1.0) -> Floats:
    """A row of times and one of shares failed. ``start`` is the survival before the first step."""
    # An interval's step is known to be complete at its end, and an exact one is met half way.
    before = np.append(start, steps.survival[:-1])
    shares = 1 - np.where(steps.lower < steps.time, steps.survival, (before + steps.survival) / 2)
    return np.stack([steps.time, shares])[:, shares < 1]


def thinned(n: int) -> Any:
    """Which of n sorted points to draw. Both tails, where they lie apart, are kept whole."""
    if n <= MAX_MARKS:
        return slice(None)
    ranks = np.geomspace(1, n / 2, MAX_MARKS // 2).astype(int) - 1
    return np.unique([ranks, n - 1 - ranks])


def mark_running(ax: "Axes", sample: Sample | None, color: Any) -> str:
    """A row of ticks along the foot of the axes, above any earlier row. Returns its note."""
    if sample is None or not sample.n_running:
        return ""
    times = np.unique(sample.lower[(sample.upper == np.inf) & (sample.lower > sample.lowest)])
    times = times[np.linspace(0, len(times) - 1, min(len(times), MAX_MARKS)).astype(int)]
    row = sum(line.get_label() == "_running" for line in ax.lines)
    style: dict[str, Any] = {"color": color, "ms": 6, "mew": 1.2, "label": "_running"}
    heights = np.full(len(times), 0.014 + 0.022 * (row % 3))
    ax.plot(times, heights, "|", transform=ax.get_xaxis_transform(), scaley=False, **style)
    return RUNNING
