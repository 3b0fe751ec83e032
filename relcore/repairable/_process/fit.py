"""Fit a model to the events of one unit or a fleet."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore._base.width import check_width
from relcore.repairable._histories import read_histories, require_watch
from relcore.repairable._process.result import TITLES, ProcessFit, make_process


@reads_tables
def fit(
    time: Column,
    failed: Column = None,
    *,
    units: Column = None,
    model: str = "power-law",
    entry: Column = None,
    counts: Column = None,
    upper: Column = None,
    X: Any = None,
    formula: str | None = None,
    q: float | None = None,
    data: Table | None = None,
) -> ProcessFit:
    """Fit a process of events by maximum likelihood.

    The power law (Crow-AMSAA) expects ``(t / scale) ** shape`` events by the age t, and the
    log-linear process has the intensity ``exp(a + b * t)``. In both, a repair leaves the unit as it
    was. In Kijima's (1989) models a new unit has a Weibull life, and a gap x that began at the
    virtual age v leaves it at ``v + q * x`` (I) or ``q * (v + x)`` (II), with q from 0 to 1.

    Parameters
    ----------
    time, failed, units, entry, counts, data
        As for `mcf`.
    model : {"power-law", "log-linear", "kijima-1", "kijima-2"}
        Kijima's models take no ``entry``, ``upper`` or covariates.
    upper : array-like or str, optional
        For grouped counts: a row's events lie after ``time`` and by ``upper``.
    X : array-like, table or names, optional
        Covariates, the same on all rows of a unit. They multiply the intensity by ``exp(X @ β)``.
    formula : str, optional
        In place of ``X``.
    q : float, optional
        A known q for Kijima's models: 0 for repair as good as new, and 1 for as bad as old.

    Returns
    -------
    ProcessFit

    Examples
    --------
    >>> from relcore import repairable
    >>> fit = repairable.fit([177, 242, 293, 336, 368, 395, 410])
    >>> round(fit.params["shape"], 2), round(fit.mtbf().estimate, 1)
    (3.42, 17.1)
    """
    model = checks.as_choice("model", model, TITLES)
    histories, rows = read_histories(time, failed, units, entry, counts, data, upper)
    X, coding = make_design(X, len(rows.unit), data=data, formula=formula)
    X = rows.by_unit("X", X) if coding.names else np.empty((histories.n_units, 0))
    check_width(X)
    if model.startswith("kijima"):
        if coding.names or histories.upper is not None or histories.start.any():
            raise InputError(
                f"model={model!r} needs each unit's exact times from new, and takes no covariates"
            )
        q = None if q is None else checks.as_number("q", q)
    elif q is not None:
        raise InputError(f"q is for Kijima's models, not for model={model!r}")
    require_watch(histories)
    if not histories.n_events:
        raise NoEstimateError("no estimate: there are no events")
    latest = histories.time if histories.upper is None else histories.upper
    if model != "log-linear" and not latest.all():
        rule, advice = f"must be positive for an event under model={model!r}", "; try 'log-linear'"
        row = rows.events[np.argmin(latest)]
        checks.refuse("time", np.zeros(len(rows.unit)), row, rule, advice)
    process = make_process(model, histories, X, coding, q)
    if len(set(process.names)) < len(process.names):
        raise InputError(f"X must have no column named {' or '.join(process.names[:2])}; rename it")
    found = process.maximise()
    numbers = process.estimates(found), found.point, found.cov_factor
    return ProcessFit(model, found.loglik, histories, X, coding, q, *numbers)
