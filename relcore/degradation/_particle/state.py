"""What a particle filter knows at one time, and what it knew at each update."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary, rounded
from relcore._base.types import Flags, Floats, Integers, Numbers


@dataclass(frozen=True, eq=False, repr=False)
class FilterState:
    """The posterior of the state, as weighted particles.

    Attributes
    ----------
    time : float
    particles : array
        Of shape (n,) or (n, d). The summaries are floats for the first, and arrays for the second.
    weights : array
        They sum to 1.
    mean, std : float or array
    mc_error : float or array
        The Monte Carlo standard error of ``mean``.
    ess : float
        The effective number of particles, 1 / sum(weights²).
    explained : bool
        False if no particle could explain the last measurement, which was then left out.
    loglik : float
        The log density of all the measurements used so far.
    """

    __module__ = "relcore.degradation"

    time: float
    particles: Floats
    weights: Floats
    mean: Numbers
    std: Numbers
    mc_error: Numbers
    ess: float
    explained: bool
    loglik: float

    @property
    def cov(self) -> Numbers:
        spread = self.particles - self.mean
        return checks.unwrap((spread.T * self.weights) @ spread)

    def quantile(self, p: Any) -> Numbers:
        """Of each component of the state; their axis comes after those of ``p``."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        shape = p.shape + self.particles.shape[1:]
        columns = []
        for column in self.particles.reshape(len(self.weights), -1).T:
            order = np.argsort(column)
            total = self.weights[order].cumsum()
            columns.append(column[order[np.searchsorted(total, p * total[-1])]])
        return checks.unwrap(np.stack(columns, axis=-1).reshape(shape))

    def interval(self, *, level: float = 0.95) -> Interval:
        """The median, and the central credible interval."""
        tail = (1 - checks.as_probability("level", level)) / 2
        return Interval(*self.quantile([0.5, tail, 1 - tail]))

    def __repr__(self) -> str:
        mean, std = (
            np.array2string(np.asarray(x), threshold=6, formatter={"all": "{:.4g}".format})
            for x in (self.mean, self.std)
        )
        flag = "" if self.explained else ", explained=False"
        return f"FilterState(time={self.time:g}, mean={mean}, std={std}, ess={self.ess:.0f}{flag})"

    def summary(self, *, level: float = 0.95) -> Summary:
        _, low, high = self.interval(level=level)
        columns = {"mean": self.mean, "std": self.std, **limit_columns(low, high, level)}
        table = {k: np.atleast_1d(x) for k, x in {**columns, "mc error": self.mc_error}.items()}
        facts = {
            "time": self.time,
            "particles": len(self.weights),
            "effective": rounded(self.ess, ".0f"),
        }
        return make_summary(
            "Filtered state",
            {**facts, "loglik": self.loglik},
            {"": range(len(table["mean"])), **table},
            notes=[] if self.explained else ["No particle could explain the last measurement."],
        )


@dataclass(frozen=True, eq=False)
class FilterHistory:
    """A row for the start and for each update, with those fields of its `FilterState`.

    ``measurement`` is a tuple, with None where there was none.
    """

    __module__ = "relcore.degradation"

    time: Floats
    measurement: tuple[Any, ...]
    mean: Floats
    std: Floats
    ess: Floats
    explained: Flags
    loglik: Floats


def describe(values: Floats, weights: Floats, family: Integers) -> tuple[Numbers, Numbers, Numbers]:
    """The weighted mean and standard deviation, and the mean's Monte Carlo standard error.

    Particles that share an ancestor err together, so errors are summed within each family.
    """
    results = []
    for column in values.reshape(len(weights), -1).T:
        center = column[weights.argmax()]
        spread = np.where(weights > 0, column - center, 0.0)
        unit = np.abs(spread).max() or 1.0
        spread /= unit
        spread -= (shift := weights @ spread)
        weighted = weights * spread
        errors = np.bincount(family, weighted)
        results.append(
            (center + unit * shift, *(unit * np.sqrt([weighted @ spread, errors @ errors])))
        )
    mean, std, error = np.reshape(np.transpose(results), (3, *values.shape[1:]))
    return checks.unwrap(mean), checks.unwrap(std), checks.unwrap(error)
