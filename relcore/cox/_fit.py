"""Cox regression without a penalty."""

from typing import Any

import numpy as np

from relcore._base import checks, scaling
from relcore._base.design import make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore._lifetime.risk_sets import read_sample
from relcore.cox._predictions import Training
from relcore.cox._refit import CoxFit, refit


@reads_tables
def fit(
    time: Column,
    failed: Column = None,
    *,
    X: Any = None,
    ties: str = "breslow",
    strata: Column = None,
    entry: Column = None,
    counts: Column = None,
    formula: str | None = None,
    data: Table | None = None,
) -> CoxFit:
    """Fit the hazard h(t) exp(X·coef), with any baseline h, by partial likelihood (Cox 1972).

    Parameters
    ----------
    time, failed, X, entry, counts, formula, data
        As for `life.fit`. There is no intercept, and a positive coefficient shortens life.
    ties : {"breslow", "efron"}
        How failures at one time are treated. Efron's way is the more accurate if many are tied.
    strata : array-like of labels, or column name, optional
        Groups that each have a baseline hazard of their own.

    Returns
    -------
    CoxFit

    Raises
    ------
    NoEstimateError
        If columns are collinear, or a coefficient grows without bound, as it does for a group
        without failures.

    Examples
    --------
    >>> from relcore import datasets
    >>> result = fit("time", "failed", X=["celsius", "volts"], data=datasets.zelen())
    >>> result.hazard_ratio().estimate.round(3)
    array([1.079, 1.013])
    """
    sample = read_sample(time, failed, strata, entry, counts, data)
    ties = checks.as_choice("ties", ties, ("breslow", "efron"))
    matrix, coding = make_design(X, len(sample.time), data=data, formula=formula, copy=True)
    if not (width := matrix.shape[1]):
        raise InputError("X or formula must give at least one column")
    checks.check_size("the information matrix", 8 * width * width, 2**27)
    present = matrix[sample.counts > 0]
    if (is_constant := (present == present[0]).all(axis=0)).any():
        name = coding.names[int(np.argmax(is_constant))]
        raise NoEstimateError(f"the column {name!r} is constant, so it has no effect; drop it")
    _, center, scale = scaling.standardise(present, sample.counts[sample.counts > 0])
    training = Training(sample, coding, ties, center, scale, np.arange(width), matrix)
    return refit(training, is_selected=False)
