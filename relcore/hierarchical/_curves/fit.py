"""Smooth curves for many units, by the multi-task relevance vector machine."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Progress, Table, Workers
from relcore.hierarchical._curves.basis import CurveBasis, make_basis
from relcore.hierarchical._curves.evidence import Evidence
from relcore.hierarchical._curves.result import CurveFit, Leading, Readings, as_readings, condition
from relcore.hierarchical._curves.select import is_clearly_better, select

MOST_CORRELATED, FEW_FUNCTIONS = 10, 12


@reads_tables
def fit_curves(
    response: Column,
    time: Column,
    *,
    units: Column,
    model: str = "mixed",
    knots: Any = None,
    interval: Any = None,
    truncate: bool = True,
    correlated: int | None = None,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> CurveFit:
    """Fit a smooth curve to each unit's readings, however few, by borrowing from the others.

    Unit i reads ``basis(time) @ (coef + b[i])`` plus normal noise. Every entry of ``coef`` and of
    ``b[i]`` is normal about 0, with a variance for each basis function that all units share. These
    maximise the marginal likelihood, where many are 0, and their functions drop out. The first
    few entries of ``b[i]`` may be correlated, which lets the units fan out or draw together.

    Parameters
    ----------
    response, time : array-like
        A row for each reading. Units may differ in the number and the times of their readings.
    units : array-like
        The label of each row's unit.
    model : {"mixed", "linear"}
        The linear model has no curve for the population: ``coef`` is only a constant. It can fit
        a single unit.
    knots : int or array-like, optional
        The number of interior knots, to stand at quantiles of the distinct times; or those knots.
        There are four more functions than knots. The default is half as many functions as
        distinct times, from 4 to 27. If that is under 12 and a function for each time, up to 12,
        fits clearly better, the default model takes that.
    interval : (low, high), optional
        The times over which curves are wanted, by default the range of ``time``.
    truncate : bool
        Choose from the data how many of the smoothest functions have variances of their own, and
        whether the rest are dropped or share one. False gives each its own, as the paper does,
        which is quicker but mistakes some noise for signal.
    correlated : int, optional
        How many of a unit's first coefficients are correlated, up to 10: 2 for its level and slope,
        or 0 for none. By default it is chosen, or is 0 in the paper's forms,
        ``model="linear"`` and ``truncate=False``.
    data : mapping or data frame, optional
    workers, progress
        For the models that are compared.

    Returns
    -------
    CurveFit

    Raises
    ------
    NoEstimateError
        If the readings cannot tell the curves from the noise.

    References
    ----------
    Ciera (2010), Fast Bayesian functional data analysis of basal body temperature; Tipping (2001).

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> units, time = np.repeat(np.arange(50), 6), rng.uniform(0, 6, 300)
    >>> response = np.sin(time) + rng.normal(size=50)[units] + rng.normal(0, 0.2, 300)
    >>> fit = fit_curves(response, time, units=units)
    >>> round(fit.sigma, 1), fit.curve([1, 2, 3], unit=7).estimate.shape
    (0.2, (3,))
    """
    is_mixed = checks.as_choice("model", model, ("mixed", "linear")) == "mixed"
    truncate = checks.as_switch("truncate", truncate)
    readings = as_readings(response, time, units, data)
    _check_informative(readings, is_mixed)
    span = (readings.time.min(), readings.time.max()) if interval is None else interval
    basis = make_basis(readings.time, knots, checks.as_interval("interval", span))
    centre, scale = readings.centre_and_reach()

    def without_variances(basis: CurveBasis) -> Evidence:
        return readings.evidence(basis, centre, scale, np.zeros((2, len(basis.rotation))))

    empty, count = without_variances(basis), min(len(np.unique(readings.time)), FEW_FUNCTIONS)
    if knots is None and is_mixed and truncate and len(basis.rotation) < count:
        finer = make_basis(readings.time, count - 4, basis.interval)
        if is_clearly_better(other := without_variances(finer), empty):
            basis, empty = finer, other
    if correlated is not None:
        most = min(MOST_CORRELATED, len(basis.rotation), len(readings.unit_labels) - 1)
        correlated = checks.as_integer("correlated", correlated, 0, most)
    point, _, converged = peak = select(
        empty,
        is_mixed=is_mixed,
        truncate=truncate,
        correlated=correlated,
        workers=workers,
        progress=progress,
    )
    if not converged:
        warn("the variances of the curves did not converge; try fewer knots")
    sigma = scale * math.sqrt(point.noise)
    sd_population, sd_units = sigma * np.sqrt(point.ratios)
    sd_population[0], k = math.inf, len(point.axes)
    leading = Leading(point.axes, sd_units[:k].copy()) if k else None
    sd_units[:k] = sigma * np.sqrt(point.axes**2 @ point.ratios[1, :k])
    # Limits at the estimates would take a dropped function for known to be absent.
    raised = peak.raised()
    return CurveFit(
        model,
        sd_population=sd_population,
        sd_units=sd_units,
        sigma=sigma,
        loglik=point.loglik(point.noise, scale),
        converged=converged,
        readings=readings,
        _basis=basis,
        _leading=leading,
        **condition(point, raised, centre, scale),
    )


def _check_informative(readings: Readings, is_mixed: bool) -> None:
    if np.all(readings.time == readings.time[0]):
        raise NoEstimateError("a curve needs readings at two or more different times")
    if np.all(readings.response == readings.response[0]):
        raise NoEstimateError("every response is the same, so there is no curve to fit")
    if len(readings.unit_labels) == len(readings.time):
        raise NoEstimateError(
            "no unit has two readings, so units cannot be told from noise; "
            "for one curve through all readings, give them one label and model='linear'"
        )
    if len(readings.time) < 3:
        raise NoEstimateError("a curve and its noise need three or more readings")
    if is_mixed and len(readings.unit_labels) == 1:
        raise NoEstimateError("one unit says nothing of a population; pass model='linear'")
