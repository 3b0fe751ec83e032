"""What the posterior of a Weibull mixture predicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.interval import Interval
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._bayes.posterior import pool
from relcore._lifetime.data import LifeData, take_rows
from relcore._native import mixture
from relcore.life._bayesian.posterior import LifePosterior, Lives, PredictiveLife, row_logliks


@dataclass(frozen=True, eq=False, repr=False)
class Atoms:
    """The Weibull components of every draw, end to end.

    Attributes
    ----------
    start : int array
        With the chains end to end, draw i has the entries ``start[i]:start[i + 1]``.
    weight : array
        Each component's share of the population. A draw's sum to 1.
    location, sigma : array
        The log of its Weibull scale where the covariates are zero, and the inverse of its shape.
    size : int array
        The tested units that it holds. The components that hold any are the clusters.
    """

    __module__ = "relcore.life"

    start: Integers
    weight: Floats
    location: Floats
    sigma: Floats
    size: Integers

    def __repr__(self) -> str:
        return f"Atoms({len(self.weight)} in {len(self.start) - 1} draws)"


def error_quantiles(atoms: Atoms, p: Floats) -> Floats:
    """Of log life where the covariates are zero, with a row for each draw."""
    return mixture.predict(atoms, "quantile", np.tile(p, (len(atoms.start) - 1, 1)))


def _log_means(atoms: Atoms) -> Floats:
    from scipy.special import gammaln

    with np.errstate(divide="ignore"):
        terms = np.log(atoms.weight) + atoms.location + gammaln(1 + atoms.sigma)
    return np.asarray(np.logaddexp.reduceat(terms, atoms.start[:-1])[:, None])


def as_units(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """From times to the y and the width of src_c/life/sample_mixture/component.h."""
    is_left = (lower == 0) & (upper < np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        y, width = np.log(np.where(is_left, upper, lower)), np.log1p((upper - lower) / lower)
    return y, np.where(is_left, -1.0, width)


@dataclass(frozen=True, eq=False, repr=False)
class MixturePosterior(LifePosterior):
    """The result of `sample_mixture`: a `relcore.Posterior` that predicts.

    ``draws`` has ``coef`` and ``n_clusters``. The model has no intercept of its own, so
    ``coef[0]`` is the log of the time by which 63.2% fail where the covariates are zero, as it is
    for one Weibull distribution. ``atoms`` has the components, and ``sample_stats["lp"]`` is the
    log-likelihood of the log times given their clusters.

    A prediction is for the whole population. Its estimate is the posterior median, and its limits
    are equal-tailed.
    """

    __module__ = "relcore.life"

    atoms: Atoms
    discount: float
    concentration: float

    @property
    def cluster_probabilities(self) -> Floats:
        """Entry k is the posterior probability that the tested units form k clusters."""
        n_clusters = self.draws["n_clusters"].astype(np.int64).ravel()
        return np.asarray(np.bincount(n_clusters) / len(n_clusters))

    @reads_tables
    def quantile(self, p: Any, X: Any = None, *, level: float = 0.95) -> Interval:
        """The time by which a share ``p`` of units has failed."""
        return self._quantile(self._lives(), p, X, level)

    @reads_tables
    def reliability(
        self, t: Any, X: Any = None, *, age: Any = None, level: float = 0.95
    ) -> Interval:
        """The chance that a unit outlives the time ``t``, or runs that much beyond ``age``."""
        return self._chance(self._lives(), False, t, X, age, level)

    @reads_tables
    def cdf(self, t: Any, X: Any = None, *, age: Any = None, level: float = 0.95) -> Interval:
        """The chance that a unit has failed by the time ``t``, accurate however small."""
        return self._chance(self._lives(), True, t, X, age, level)

    @reads_tables
    def hazard(self, t: Any, X: Any = None, *, level: float = 0.95) -> Interval:
        """The rate of failure among the units still running at the age ``t``."""
        return self._hazard(self._lives(), t, X, level)

    @reads_tables
    def mean(self, X: Any = None, *, level: float = 0.95) -> Interval:
        """The mean life. Components that hold no tested unit can make its upper limit vast."""
        return self._mean(self._lives(), X, level)

    def to_scipy(self, X: Any = None) -> Any:
        """The distribution of `predictive_quantile`, as a frozen one of ``scipy.stats``."""
        return self._life(X).to_scipy()

    @reads_tables
    def predictive_quantile(self, p: Any, X: Any = None) -> Numbers:
        """The time by which one future unit fails with chance ``p``, all uncertainty included."""
        return self._predictive_quantile(self._lives(), p, X)

    def _life(self, X: Any) -> PredictiveLife:
        return PredictiveLife(self, self._lives(), X)

    def _lives(self) -> Lives:
        coef = pool(self.draws["coef"]).copy()
        coef[:, 0] = 0
        return Lives(
            coef,
            lambda w, is_lower: mixture.predict(self.atoms, "cdf" if is_lower else "survival", w),
            lambda p: error_quantiles(self.atoms, p),
            lambda: _log_means(self.atoms),
        )

    def _fitted(self, rows: LifeData, part: slice) -> tuple[Floats, Floats]:
        # Given a draw, the units' components are independent. So they are drawn here, not stored.
        shift = pool(self.draws["coef"])[:, 1:] @ rows.X.T
        y, width = as_units(*rows.bounds())
        atom = mixture.predict(self.atoms, "atom", y - shift, width, part.start).astype(np.int64)
        return shift + self.atoms.location[atom], self.atoms.sigma[atom]

    def _row_logliks(self, rows: LifeData, part: slice) -> Floats:
        # Under each draw's whole mixture. Given its own cluster, a unit alone would fit itself.
        atoms, shift = self.atoms, pool(self.draws["coef"])[:, 1:] @ rows.X.T
        starts, lengths, values = atoms.start[:-1], np.diff(atoms.start), np.empty(shift.shape)
        for j in range(shift.shape[1]):
            mu = atoms.location + np.repeat(shift[:, j], lengths)
            terms = row_logliks(self._distribution, take_rows(rows, [j]), mu, atoms.sigma)
            with np.errstate(divide="ignore"):
                values[:, j] = np.logaddexp.reduceat(terms + np.log(atoms.weight), starts)
        return values

    def _heading(self) -> tuple[str, dict[str, Any]]:
        process = {"discount": self.discount, "concentration": self.concentration}
        return "Posterior of a Weibull mixture", self._facts() | process
