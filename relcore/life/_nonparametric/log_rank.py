"""The log-rank test of whether groups share one life."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.risk_sets import Sample, read_sample
from relcore._likelihood.ratio_test import ratio_pvalue

FEW_EXPECTED = 5


@dataclass(frozen=True, eq=False, repr=False)
class LogRank:
    """The result of `log_rank`.

    Attributes
    ----------
    statistic, df, pvalue
        Of the χ² test. A group that is never at risk beside another adds no degree of freedom.
    labels : tuple
        Of the groups, sorted or in their declared order.
    n_units, observed, expected : array
        Each group's units, its failures, and those expected if all groups were alike.
    cov : array
        The hypergeometric covariance of ``observed - expected``.
    """

    __module__ = "relcore.life"

    statistic: float
    df: int
    pvalue: float
    labels: tuple[Any, ...]
    n_units: Floats
    observed: Floats
    expected: Floats
    cov: Floats

    def summary(self) -> Summary:
        """The test, and each group's failures beside those expected."""
        counts = {"units": self.n_units.astype(int), "failures": self.observed.astype(int)}
        note = f"A group expects fewer than {FEW_EXPECTED} failures, so the p-value is rough."
        return make_summary(
            "Log-rank test",
            {"statistic": self.statistic, "df": self.df, "p": self.pvalue},
            {"group": self.labels, **counts, "expected": self.expected},
            notes=[note] if self.expected.min() < FEW_EXPECTED else [],
        )

    def __repr__(self) -> str:
        return f"LogRank(statistic={self.statistic:.6g}, df={self.df}, pvalue={self.pvalue:.6g})"


@reads_tables
def log_rank(
    time: Column,
    failed: Column = None,
    *,
    groups: Column,
    strata: Column = None,
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
) -> LogRank:
    """Test whether groups have the same life, without assuming a distribution (Mantel 1966).

    It is most powerful when the hazards are proportional, and can miss curves that cross.

    Parameters
    ----------
    time, failed, counts, entry, data
        As for `kaplan_meier`.
    groups : array-like of labels, or column name
        What is compared, such as each unit's supplier.
    strata : array-like of labels, or column name, optional
        Units are compared only with others of their stratum.

    Returns
    -------
    LogRank

    Examples
    --------
    >>> test = log_rank([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 1, 0], groups=list("aaabbb"))
    >>> round(test.statistic, 2), test.df, round(test.pvalue, 3)
    (5.05, 1, 0.025)
    """
    sample = read_sample(time, failed, strata, entry, counts, data)
    group, labels = as_labels("groups", checks.column("groups", groups, data), len(sample.time))
    if len(labels) < 2:
        raise InputError(f"groups must have at least two labels, but has only {labels[0]!r}")
    checks.check_size("the covariance of the groups", 8 * len(labels) ** 2, 2**27)
    at_risk, failures = _risk_table(sample, group, len(labels))
    total = at_risk.sum(axis=1)
    shares = at_risk / total[:, None]
    weights = failures * (total - failures) / np.maximum(total - 1, 1)
    together = (shares.T * weights) @ shares
    np.fill_diagonal(together, 0)
    cov = np.diag(together.sum(axis=1)) - together
    sizes, observed = (
        np.bincount(group, sample.counts * x).astype(float) for x in (1, sample.failed)
    )
    expected = failures @ shares

    # Scaled, so that a small group is not taken for rounding.
    scale = np.sqrt(np.where(np.diag(cov) > 0, np.diag(cov), 1.0))
    values, vectors = np.linalg.eigh(cov / scale / scale[:, None])
    if not (df := int(np.sum(is_kept := values > 1e-11))):
        raise NoEstimateError(
            "the groups cannot be compared, since no unit failed while another group of its "
            "stratum had units that outlasted it"
        )
    scores = (observed - expected) / scale @ vectors[:, is_kept]
    statistic = float(scores @ (scores / values[is_kept]))
    pvalue = float(ratio_pvalue(statistic, df))
    return LogRank(statistic, df, pvalue, labels, sizes, observed, expected, cov)


def _risk_table(sample: Sample, group: Integers, n_groups: int) -> tuple[Floats, Floats]:
    """For each time of failure in each stratum: every group's units at risk, and the failures."""
    is_failure = sample.failed & (sample.counts > 0)
    times = np.unique(sample.time[is_failure])

    def key(t: Floats) -> Integers:
        return sample.stratum * (len(times) + 1) + np.searchsorted(times, t, "right")

    ends = key(sample.time)
    starts = sample.stratum * (len(times) + 1) if sample.entry is None else key(sample.entry)
    events, event = np.unique(ends[is_failure], return_inverse=True)
    size = (len(events) + 1) * n_groups
    checks.check_size("the table of units at risk", 32 * size)
    joins, leaves = (
        np.bincount(np.searchsorted(events, x, "right") * n_groups + group, sample.counts, size)
        for x in (starts, ends)
    )
    at_risk = np.cumsum((joins - leaves).reshape(-1, n_groups), axis=0)[:-1]
    return at_risk, np.bincount(event, sample.counts[is_failure]).astype(float)
