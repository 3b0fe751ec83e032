"""Peña and Hollander's model of recurrent events, with a gamma frailty."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels, make_design
from relcore._base.errors import InputError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore._base.width import check_width
from relcore._lifetime.risk_sets import read_sample
from relcore.hierarchical._recurrent.data import Histories, check_groups, count_earlier
from relcore.hierarchical._recurrent.result import RecurrentFit
from relcore.hierarchical._recurrent.search import LARGEST_VARIANCE, Profile


@reads_tables
def fit_recurrent(
    time: Column,
    failed: Column = None,
    *,
    groups: Column,
    X: Any = None,
    accumulation: bool = True,
    max_events: int | None = None,
    order: Column = None,
    entry: Column = None,
    frailty_variance: float | None = None,
    ties: str = "breslow",
    formula: str | None = None,
    data: Table | None = None,
) -> RecurrentFit:
    """Fit the hazard Z · baseline(age) · alpha^k · exp(X·coef) of an event after k earlier ones.

    A group is a patient or a repairable system. Its frailty Z is gamma with mean 1, the baseline
    has any shape, and by default the age returns to zero at each event. The fit is by EM.

    Parameters
    ----------
    time, failed : array-like or column name
        A row is one spell of a group: the age at its end, and whether it ended in an event.
    groups : array-like or column name
        A label for each row, of any kind.
    X, formula, data
        As for `life.fit`, but there is no intercept. Covariates may change from row to row.
    accumulation : bool
        Whether to estimate alpha. Otherwise it is 1, which gives the shared frailty model.
    max_events : int, optional
        Earlier events beyond this many change the hazard no further.
    order : array-like or column name, optional
        Numbers that rise through each group's spells, such as their starting dates. By default a
        group's rows are taken in the order given.
    entry : array-like or column name, optional
        The age at each spell's start. If events do not reset the age (minimal repair), pass the
        spells' starts here and their ends as ``time``. Any other effective age will do too.
    frailty_variance : float, optional
        Fixes the variance of Z, which is the papers' 1/ξ. With 0 there is no frailty.
    ties : {"breslow", "efron"}
        Breslow's rule gives the maximum likelihood estimate. Efron's is the default in R.

    Raises
    ------
    NoEstimateError
        If there are no events, they are separated, the columns are collinear, or the data do not
        determine the frailty variance.

    References
    ----------
    Barbieri et al. (2010), equation 2, which is the model of Peña and Hollander (2004).

    Examples
    --------
    >>> gaps = [3, 1, 2, 1, 4, 9, 12, 7, 2, 5, 3, 6, 20, 11, 8]
    >>> result = fit_recurrent(gaps, groups=list("aaaaabbbccccddd"), accumulation=False)
    >>> round(result.frailty_variance, 2), result.frailties.round(2)
    (1.33, array([2.45, 0.19, 1.24, 0.12]))
    """
    sample = read_sample(time, failed, None, entry, None, data)
    n = len(sample.time)
    matrix, coding = make_design(X, n, data=data, formula=formula, copy=True)
    check_width(matrix, 2)
    group, labels = as_labels("groups", checks.column("groups", groups, data), n)
    checks.as_choice("ties", ties, ("breslow", "efron"))
    if max_events is not None:
        max_events = checks.as_integer("max_events", max_events)
    n_earlier = None
    if checks.as_switch("accumulation", accumulation):
        n_earlier = np.minimum(count_earlier(sample, group, order, data), max_events or math.inf)
    elif max_events is not None:
        raise InputError("max_events needs accumulation=True")
    if frailty_variance is None:
        check_groups(len(labels), n)
    else:
        frailty_variance = checks.as_number("frailty_variance", frailty_variance)
        rule = f"must be between 0 and {LARGEST_VARIANCE:g}"
        checks.check_range(
            "frailty_variance", np.array(frailty_variance), 0, LARGEST_VARIANCE, rule
        )

    histories = Histories(sample, matrix, n_earlier)
    model = histories.model(coding, group, ties)
    profile = Profile(model)
    if frailty_variance is None:
        best = profile.maximise()
    else:
        best = profile.at(profile.size_of(frailty_variance))
    if not best.converged:
        warn("EM ended before it met its tolerance. A smaller frailty_variance may help.")

    cov, p = model.covariance(best, frailty_variance is not None), matrix.shape[1]
    # Each row of length 1, so that no unit of a covariate can overflow a standard error.
    unit = np.hypot.reduce(model.to_coef, axis=1, initial=0)
    turn = model.to_coef / unit[:, None]
    turned = turn @ cov[:-1, :-1] @ turn.T
    coef, se = model.to_coef @ best.coef, unit * np.sqrt(np.diag(turned))
    log_steps = model.evaluate(model.predictor(best.coef, best.log_frailty))[2]
    with np.errstate(over="ignore"):
        joint = turned * unit * unit[:, None]
    return RecurrentFit(
        coef=coef[:p],
        se=se[:p],
        cov=joint,
        log_alpha=float(coef[p:].sum()),
        se_log_alpha=float(se[p:].sum()),
        frailty_variance=best.variance if frailty_variance is None else frailty_variance,
        se_frailty_variance=math.sqrt(cov[-1, -1]) or math.nan,
        loglik=best.loglik,
        independent_loglik=model.independent.loglik,
        group_labels=labels,
        group_index=group,
        frailties=np.exp(best.log_frailty),
        failure_times=sample.time[model.sets.event_rows[::-1]],
        log_hazard=np.logaddexp.accumulate(log_steps[::-1]),
        center=model.center,
        max_events=max_events,
        is_variance_fixed=frailty_variance is not None,
        ties=ties,
        converged=best.converged,
        data=histories,
        coding=coding,
    )
