"""The failures to come in a fleet."""

import math
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.streams import chunk_generator, draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Progress, Seed, Table, Workers
from relcore._base.workers import run_chunks
from relcore._likelihood.limits import SIDES
from relcore.field._forecast.counts import exact_quantiles
from relcore.field._forecast.fleet import read_fleet
from relcore.field._forecast.replicates import Outlook, Simulation, plan_simulation
from relcore.field._forecast.result import Forecast

METHODS = ("bootstrap", "plug-in", "calibrated")
FEW_FAILURES = 10


@reads_tables
def forecast(
    fit: Any,
    horizon: Any,
    *,
    ages: Column = None,
    counts: Column = None,
    X: Any = None,
    shipments: Any = None,
    warranty: float | None = None,
    cost: float | None = None,
    method: str = "bootstrap",
    level: float = 0.95,
    side: str = "two-sided",
    n_boot: int = 10_000,
    rng: Seed = None,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Forecast:
    """How many units will fail from now to each horizon, with prediction limits.

    A unit of age a fails within h with the chance 1 - R(a + h) / R(a), and is not replaced.

    Parameters
    ----------
    fit : life
        Any fitted life, or a frozen distribution of ``scipy.stats``.
    horizon : float or 1-D array-like
        Times from now, in the unit of the fit.
    ages, counts : array-like or column name, optional
        The ages of the units in service, and how many have each. By default they are the fit's own
        survivors. Pass ``ages=[]`` to forecast for ``shipments`` alone.
    X : table or array-like, optional
        Covariates: one row for all, or a row for each of ``ages`` and then for each shipment. The
        fit's own survivors keep theirs.
    shipments : array-like, mapping or pair, optional
        Units yet to enter service: the number at each of the times 0, 1, 2, ... from now, a mapping
        from times to numbers, or a pair (times, numbers).
    warranty : float, optional
        Failures after this age do not count.
    cost : float, optional
        Of one failure.
    method : {"bootstrap", "calibrated", "plug-in"}
        "plug-in" takes the fit as the truth, so its limits are too narrow. "bootstrap" averages the
        distribution of the count over refits of simulated data. "calibrated" uses those refits to
        correct the level of the plug-in limits; it covers less well far beyond few failures.
    level : float
    side : {"two-sided", "lower", "upper"}
    n_boot : int
        The number of replicates.
    rng : seed or numpy.random.Generator, optional
    data : mapping or data frame, optional
        Where the column names in ``ages``, ``counts`` and ``X`` are looked up.
    workers, progress
        The results have the same bits for any ``workers``.

    Returns
    -------
    Forecast

    References
    ----------
    Tian, Meng, Nordman and Meeker (2022), Predicting the number of future events, JASA 117.

    Examples
    --------
    >>> from relcore import life
    >>> hours, failed = [230, 334, 423, 990, 600, 1200], [1, 1, 1, 1, 0, 0]
    >>> fit = life.fit(hours, failed, counts=[1, 1, 1, 1, 90, 90])
    >>> coming = forecast(fit, 500, method="plug-in")
    >>> round(coming.expected, 1), coming.low, coming.high
    (2.7, 0.0, 6.0)
    """
    method, side = (
        checks.as_choice("method", method, METHODS),
        checks.as_choice("side", side, SIDES),
    )
    level, n_boot = checks.as_probability("level", level), checks.as_integer("n_boot", n_boot)
    warranty = math.inf if warranty is None else checks.as_positive("warranty", warranty)
    cost = None if cost is None else checks.as_positive("cost", cost)
    horizon = _as_horizon(horizon)
    ages, counts = checks.column("ages", ages, data), checks.column("counts", counts, data)
    names = [X] if isinstance(X, str) else X
    if data is not None and isinstance(names, list | tuple) and all(type(x) is str for x in names):
        X = {name: checks.column("X", name, data) for name in names}
    fleet = read_fleet(fit, ages, counts, X, shipments)
    horizons, place = np.unique(horizon, return_inverse=True)
    outlook, key = Outlook.of(fleet, horizons, warranty), draw_key(rng)

    tail = (1 - level) / (2 if side == "two-sided" else 1)
    n_used, notes = 0, []
    if method != "plug-in" and fleet[0].life.maximum is None:
        method = "plug-in"
        notes.append("The life is taken as known, so the limits allow only for chance.")
    elif method == "plug-in":
        notes.append("The limits leave out the uncertainty of the fit, so they are too narrow.")
    if method == "plug-in" or not outlook.at_risk.any():
        shares = np.array([tail + 1e-12, 1 - tail])
        low, high = np.transpose(
            [exact_quantiles(p, outlook.counts, shares) for p in outlook.chances]
        )
    else:
        checks.check_size("the replicates", 64 * n_boot * len(outlook.chances))
        if n_boot * min(tail, 1 - tail) < 1 - 1e-9:
            raise InputError(f"n_boot is {n_boot}, which is too few for a level of {level:g}")
        simulation = plan_simulation(outlook, method == "calibrated")
        parts: list[Floats] = []
        run_chunks(
            lambda rows: partial(simulation, chunk_generator(key, rows), rows.stop - rows.start),
            lambda _, part: parts.append(part),
            n_boot,
            simulation.chunk_size,
            workers=workers,
            progress=progress,
        )
        outcomes = np.concatenate(parts)
        n_used = len(outcomes)
        notes += _describe(simulation, n_used, n_boot)
        low, high = simulation.limits(outcomes, tail)

    low = 0 * low if side == "upper" else low
    high = outlook.at_risk if side == "lower" else high
    found = np.array([outlook.sums[0], low, high])
    place = place.reshape(horizon.shape)
    total = Interval(*found[:, place])
    by_period = Interval(*found[:, np.where(place > 0, place + len(horizons) - 1, 0)])
    costs = None if cost is None else Interval(*(cost * x for x in total))
    facts = int(outlook.counts.sum()), method, level, side, n_used, tuple(notes)
    return Forecast(
        checks.unwrap(horizon), total.estimate, total.low, total.high, by_period, costs, *facts
    )


def _as_horizon(value: Any) -> Floats:
    horizon = checks.as_floats("horizon", value, copy=True)
    if horizon.ndim:
        checks.check_vector("horizon", horizon)
    return checks.check_range("horizon", horizon, 0, math.inf, "must be a number, and not negative")


def _describe(simulation: Simulation, n_used: int, n_boot: int) -> list[str]:
    if isinstance(simulation.refits, str):
        return [f"The fit's uncertainty is a normal approximation, since {simulation.refits}."]
    if 2 * n_used < n_boot:
        raise NoEstimateError(
            f"only {n_used} of {n_boot} simulated data sets have an estimate, so the data say too "
            "little for these limits; fit a simpler model, such as one with a known shape"
        )
    notes = []
    if simulation.refits.n_failures < FEW_FAILURES:
        notes.append(f"With fewer than {FEW_FAILURES} failures the limits can be too narrow.")
    if n_used < 0.95 * n_boot:
        notes.append(f"{n_boot - n_used} of {n_boot} replicates had no estimate, and are left out.")
    return notes
