"""What the three methods return."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.special import betainccinv, betaincinv, stdtrit

from relcore._base.checks import as_probability
from relcore._base.errors import warn
from relcore._base.interval import Interval, critical_value
from relcore._base.summary import Summary, limit_columns, make_summary, rounded
from relcore._base.types import Floats
from relcore.rare._normal import index_of


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability:
    """An estimate of the probability that a limit state is at or below 0.

    Attributes
    ----------
    probability, mc_error : float
        The estimate, and its standard error over repeated runs.
    n_calls : int
        The points at which the limit state was evaluated, searches and checks included.
    n_samples : int
        The points, lines, or points a level that the estimate rests on.
    method : str
    converged : bool
        False if there was a ``ConvergenceWarning``.
    notes : tuple of str
        What it said.
    """

    probability: float
    mc_error: float
    n_calls: int
    n_samples: int
    method: str
    converged: bool
    notes: tuple[str, ...]

    @property
    def relative_error(self) -> float:
        """``mc_error`` over ``probability``, which is what ``precision`` sets."""
        return self.mc_error / self.probability if self.probability else math.inf

    @property
    def reliability_index(self) -> float:
        """The beta for which the probability is Phi(-beta)."""
        return index_of(self.probability)

    def interval(self, *, level: float = 0.95) -> Interval:
        """Limits for the probability: Clopper and Pearson's for a count, else on the logit."""
        p, n = self.probability, self.n_samples
        if self.method == "Monte Carlo" or p == 1:
            risk, k = (1 - as_probability("level", level)) / 2, round(p * n)
            low = betaincinv(k, n - k + 1, risk) if k else 0.0
            return Interval(p, low, betainccinv(k + 1, n - k, risk) if k < n else 1.0)
        down, up = (math.exp(min(each / (1 - p), 700)) for each in self._margins(level))
        return Interval(p, p / (p + (1 - p) * down), p / (p + (1 - p) / up))

    def _margins(self, level: float) -> tuple[float, float]:
        """How far the limits lie below and above a small estimate, on the log scale."""
        margin = critical_value(level) * self.relative_error
        return margin, margin

    def _tables(self) -> list[dict[str, Any]]:
        return []

    def summary(self, *, level: float = 0.95) -> Summary:
        _, low, high = self.interval(level=level)
        estimate: dict[str, Any] = {
            "": ["probability"],
            "estimate": [self.probability],
            "mc_error": [self.mc_error],
            **limit_columns([low], [high], level),
        }
        facts = {"calls": self.n_calls, "reliability index": rounded(self.reliability_index, ".4g")}
        title = f"Probability of failure by {self.method}"
        return make_summary(title, facts, estimate, *self._tables(), notes=self.notes)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(probability={self.probability:.6g}, "
            f"mc_error={self.mc_error:.3g}, n_calls={self.n_calls}, converged={self.converged})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class SubsetEstimate(FailureProbability):
    """A ``FailureProbability`` from subset simulation. The arrays are those of its largest run.

    Attributes
    ----------
    thresholds, level_probabilities : ndarray
        The falling values of the limit state that bound the levels, ending at 0, and the
        probability of being within each.
    curve_values, curve_probabilities : ndarray
        The limit state's distribution function, from its far lower tail to its bulk.
    failures : ndarray, shape (n, d)
        Up to 1,000 correlated draws of the inputs, given failure.
    """

    thresholds: Floats
    level_probabilities: Floats
    curve_values: Floats
    curve_probabilities: Floats
    failures: Floats

    def _margins(self, level: float) -> tuple[float, float]:
        # The error rests on about 1 / variance families of points, so the limits are Student's.
        # The estimate is unbiased, so its log is low by half of the variance.
        variance = self.relative_error**2
        df, risk = 2 + 1 / max(variance, 1e-12), (1 - as_probability("level", level)) / 2
        margin = -float(stdtrit(df, risk)) * self.relative_error
        return max(margin - variance / 2, 0), margin + variance / 2

    def _tables(self) -> list[dict[str, Any]]:
        return [
            {
                "level": range(1, len(self.thresholds) + 1),
                "threshold": self.thresholds,
                "probability": self.level_probabilities,
            }
        ]


@dataclass(frozen=True, eq=False, repr=False)
class LineEstimate(FailureProbability):
    """A ``FailureProbability`` from line sampling. The arrays have a row per failure region.

    Attributes
    ----------
    directions : ndarray, shape (k, d)
        Unit vectors in the space of the inputs' normal scores, the largest share first. With a
        ``correlation``, the scores are first decorrelated by its symmetric square root.
    distances : ndarray
        How far along each the failures begin.
    design_points : ndarray, shape (k, d)
        The inputs there: the likeliest way to fail in each region.
    shares : ndarray
        Each region's part of the probability.
    """

    directions: Floats
    distances: Floats
    design_points: Floats
    shares: Floats

    @property
    def importance(self) -> Floats:
        """Each input's squared part of the directions, weighted by share. They sum to 1."""
        return self.shares @ self.directions**2

    def _tables(self) -> list[dict[str, Any]]:
        regions = range(1, len(self.shares) + 1)
        return [
            {"region": regions, "distance": self.distances, "share": self.shares},
            {
                "input": range(self.directions.shape[1]),
                "design point": self.design_points[0],
                "importance": self.importance.round(4),
            },
        ]


def conclude(notes: list[str]) -> dict[str, Any]:
    """Warn once of every doubt, and give the fields that record them."""
    if notes:
        warn(" ".join(notes))
    return {"converged": not notes, "notes": tuple(notes)}


def budget_note(budget: int, relative_error: float, precision: float | None) -> str:
    aim = f"precision={precision:g}" if precision else "n_samples"
    return (
        f"The budget of {budget} calls ran out short of {aim}, at a relative error of "
        f"{relative_error:.2g}; raise max_calls."
    )
