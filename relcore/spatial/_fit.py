"""The spatial Poisson model with given columns, and no penalty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, limit_columns
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Progress, Table, Workers
from relcore.spatial._laplace import Laplace
from relcore.spatial._model import METHODS, SpatialModel
from relcore.spatial._report import report
from relcore.spatial._sample import Sample, read_sample
from relcore.spatial._solve import Penalty, maximise

# With fewer sites, a fit is too quick to gain from cutting up its scan.
MOST_TASKS, FEWEST_SITES_TO_SHARE = 4, 200


@dataclass(frozen=True, eq=False, repr=False)
class SpatialFit(SpatialModel):
    """The result of `fit_poisson`, or of `SpatialSelection.refit`.

    Attributes
    ----------
    coef, se, cov, names
        The intercept, then the slopes in X's own units. ``cov`` is from the observed information
        of all the parameters, or for PQL from the working linear model.
    variance, range : float
        Of the spatial effect. The range is in the units of ``coords``, or in km on the globe.
    spatial_cov : array (2, 2)
        The covariance of their logs. It is NaN for one that is fixed, at a limit or undetermined.
    loglik, aic, bic : float
        By the Laplace approximation, with all constants, whichever the ``method``.
    fitted, site_effects : arrays (n,)
        Each row's expected count, and the mode of the spatial effect at its site.
    on_ridge : bool
        Whether the data determine variance / range**(2 smoothness), but neither of the two.
    on_boundary : bool
        Whether the variance or the range ended at a limit.
    notes : tuple of str
        The same in words, as ``summary()`` prints them.
    coords, method, metric, smoothness, converged
    """

    se: Floats
    cov: Floats

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        """Wald limits for the coefficients."""
        return wald_interval(self.coef, self.se, level)

    def summary(self, *, level: float = 0.95) -> Summary:
        _, low, high = self.coef_interval(level=level)
        table = {"": self.names, "coef": self.coef, "se": self.se}
        table |= limit_columns(low, high, level)
        title = f"Spatial Poisson regression by {METHODS[self.method]}"
        return self._summarise(title, {}, table, level)

    def __repr__(self) -> str:
        return f"SpatialFit({self.method}, {len(self.coef) - 1} columns, {self._describe()})"


@reads_tables
def fit_poisson(
    counts: Column,
    *,
    X: Any = None,
    coords: Any,
    offset: Column = None,
    metric: str = "euclidean",
    method: str = "laplace",
    correlation: str = "exponential",
    smoothness: float | None = None,
    variance: float | None = None,
    range: float | None = None,
    max_iter: int = 200,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> SpatialFit:
    """Fit counts that are Poisson with log mean ``offset + intercept + X @ slopes + b(site)``.

    The effect b is normal, with covariance ``variance * exp(-distance / range)`` or its Matérn
    generalisation (Xie and others, 2018). To choose among the columns, use `select_poisson`.

    Parameters
    ----------
    counts : array (n,)
        Whole numbers, not negative.
    X : array (n, p), data frame, or names of columns of ``data``
    coords : array (n, d), or names of columns of ``data``
        Rows with equal coordinates share one site. There may be up to 10,000 sites.
    offset : array (n,)
        The log of each row's exposure, such as its population.
    metric : {"euclidean", "great_circle"}
        The second takes (longitude, latitude) in degrees, and works in km on a sphere of 6371 km.
    method : {"laplace", "pql"}
        Maximise the Laplace approximation to the likelihood, or solve the equations of penalised
        quasi-likelihood, with restricted likelihood for the variance and range.
    correlation : {"exponential", "matern"}
        With u = distance / range, the Matérn function is ``2 (u/2)**v K_v(u) / Gamma(v)``.
    smoothness : float
        Its v, from 0.25 to 10, and 1.5 by default. At 0.5 it is the exponential. Above that,
        distance on the globe is along the chord, which keeps the covariance valid.
    variance, range : float
        Hold either at this value, as for a profile of the likelihood.
    max_iter : int
        The most steps in any one climb, after the scan of the range.
    workers, progress : optional
        Workers share the scan of the range and the climbs from its peaks, and each holds its own
        matrices of sites by sites. Progress counts the ranges and the climbs.

    Returns
    -------
    SpatialFit

    Raises
    ------
    NoEstimateError
        If columns are collinear or separate the zeros, or there are no counts or under 3 sites.

    Examples
    --------
    >>> counts = [2, 1, 4, 9, 14, 11, 5, 2, 0, 1, 3, 8]
    >>> fit = fit_poisson(counts, coords=np.arange(12))
    >>> print(f"{fit.variance:.2f} {fit.range:.1f} {fit.loglik:.2f}")
    0.66 1.7 -30.61
    """
    method = checks.as_choice("method", method, METHODS)
    max_iter = checks.as_integer("max_iter", max_iter)
    sample = read_sample(
        counts, X, coords, offset, data, metric, correlation, smoothness, variance, range
    )
    return fit_sample(sample, method, max_iter, workers, progress)


def fit_sample(
    sample: Sample, method: str, max_iter: int, workers: Workers = 1, progress: Progress = False
) -> SpatialFit:
    if obstacle := sample.obstacle():
        raise NoEstimateError(f"{obstacle}; drop a column, or let select_poisson penalise them")
    model, penalty = Laplace(sample), Penalty(*np.zeros((2, sample.design.shape[1] + 2)))
    n_tasks = MOST_TASKS if len(sample.points) >= FEWEST_SITES_TO_SHARE else 1
    solution = maximise(
        model, penalty, method, max_iter, n_tasks=n_tasks, workers=workers, progress=progress
    )
    fields, cov = report(model, solution, penalty, method)
    # Squares can leave the range of doubles where the standard errors do not.
    slope_se = np.sqrt(cov.diagonal()[1:]) / sample.scale
    with np.errstate(over="ignore"):
        cov = sample.unscale(sample.unscale(cov).T)
    return SpatialFit(**fields, se=np.append(np.sqrt(cov[0, 0]), slope_se), cov=cov)
