"""Binomial and Poisson regression with a normal effect for each group."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, make_design
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._base.width import check_width
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.quadrature import FULL_NODES, describe_roughness, is_rough
from relcore._native.glmm import Likelihood
from relcore._native.mixed import MOST_NODES
from relcore.hierarchical._glmm.data import CountData, arrange, read_by_row, read_counts
from relcore.hierarchical._glmm.existence import check_separation, describe_grouping
from relcore.hierarchical._glmm.multilevel.design import Groupings, read_groups
from relcore.hierarchical._glmm.multilevel.fit import fit_multilevel
from relcore.hierarchical._glmm.multilevel.result import MultilevelFit
from relcore.hierarchical._glmm.result import GLMMFit
from relcore.hierarchical._glmm.search import Search


@reads_tables
def fit_glmm(
    y: Column,
    *,
    groups: Column,
    X: Any = None,
    family: str = "binomial",
    trials: Column = None,
    offset: Column = None,
    n_nodes: int = 20,
    formula: str | None = None,
    data: Table | None = None,
    slopes: Any = None,
) -> GLMMFit | MultilevelFit:
    """Fit link(mean) = offset + X·coef + u, where the rows of a group share u ~ N(0, sigma_group²).

    The link is the logit of a trial's chance for ``family="binomial"``, and the log of the mean
    count for ``"poisson"``. A group is a hospital, a batch or a site.

    Parameters
    ----------
    y : array-like or column name
        Each row's count, which for the binomial is its number of successes.
    groups : array-like or column name, or a list or table of them
        A label for each row, of any kind and in any order. Each of several groupings adds an
        effect with its own variance. They may be crossed or nested. A label always means one group,
        so give the batches of different sites different labels.
    X, formula, data
        As for `life.fit`. An intercept is added.
    trials : array-like, column name or number
        The binomial's number of trials; 1 by default. A row with none says nothing.
    offset : array-like, column name or number
        Added to the linear predictor: for Poisson counts, the log of the exposure.
    n_nodes : int
        The adaptive Gauss-Hermite nodes for each group's integral, at most 300. With 20 or more,
        each integral is checked, and refined where it errs by more than about 1e-9. Fewer (one is
        Laplace's method) are used just as they are. Slopes and several groupings always take
        Laplace's method, as in lme4.
    slopes : optional
        Columns, given like ``X``, whose slopes differ among the groups of the first grouping. A
        group's intercept and slopes are normal with mean 0 and any covariance, so a column usually
        belongs in ``X`` too.

    Returns
    -------
    GLMMFit
        Or, with slopes or several groupings, a `MultilevelFit`.

    Warns
    -----
    ConvergenceWarning
        If more nodes would move the log-likelihood by 0.001, or the estimate by 0.01 standard
        errors.

    Raises
    ------
    NoEstimateError
        If the outcomes are separated, the columns are collinear, or the data do not determine
        ``sigma_group``.

    References
    ----------
    Barbieri et al. (2010), section 5.2; Liu and Pierce (1994); Bates et al. (2015).

    Examples
    --------
    >>> result = fit_glmm([2, 9, 4, 17, 6], trials=40, groups=list("abcde"))
    >>> round(result.sigma_group, 2), result.group_effects.round(2)
    (0.78, array([-0.84,  0.29, -0.45,  1.12, -0.12]))
    """
    y, trials = read_counts(y, family, trials, data)
    if offset is not None:
        offset = read_by_row("offset", offset, len(y), data)
    matrix, coding = make_design(X, len(y), data=data, formula=formula, copy=True)
    check_width(matrix, 2)
    groupings = read_groups(groups, len(y), data)
    n_nodes = checks.as_integer("n_nodes", n_nodes, 1, MOST_NODES)
    # For each column: a few copies, and two rows of the finest quadrature.
    checks.check_size("X", 8 * (matrix.shape[1] + 2) * (4 * len(y) + 20_000))
    counts = CountData(y, trials, offset, matrix)
    indexes, label_sets = zip(*groupings.values(), strict=True)
    try:
        columns, slope_coding = make_design(slopes, len(y), data=data, copy=True)
    except InputError as error:
        raise InputError(f"slopes is read like X: {error}") from None
    if len(groupings) == 1 and not columns.size:
        return _fit_intercepts(family, counts, coding, indexes[0], label_sets[0], n_nodes)
    several = Groupings(tuple(groupings), label_sets, np.array(indexes), columns, slope_coding)
    return fit_multilevel(family, counts, coding, several)


def _fit_intercepts(
    family: str,
    counts: CountData,
    coding: Coding,
    group: Integers,
    labels: tuple[Any, ...],
    n_nodes: int,
) -> GLMMFit:
    rows = arrange(counts, coding, group)
    check_separation(rows, counts, coding.names)
    if reason := describe_grouping(rows):
        raise NoEstimateError(f"sigma_group is undetermined: {reason}")

    exact = Search(rows, max(n_nodes, FULL_NODES))
    best, chosen = exact.maximise(), exact
    value, predictions, miss = exact.likelihood.predict(exact.natural(best.point))
    errors, advice = (miss, miss), "sigma_group is so large that even the finest rule falls short."
    if n_nodes < FULL_NODES:
        errors, advice = (math.inf, math.inf), f"Use n_nodes={FULL_NODES} or more."
        with suppress(NoEstimateError):
            rough = Search(rows, n_nodes)
            best, chosen = _approximate(rough, best), rough
            true_value, predictions, _ = exact.likelihood.predict(rough.natural(best.point))
            errors = abs(best.loglik - value), math.sqrt(2 * abs(value - true_value))
    point, factor = chosen.natural(best.point), best.cov_factor.copy()
    factor[-1] *= math.hypot(chosen.unit, point[-1])
    factor, joint_factor = _make_unique(factor, rows.to_coef)
    converged = not is_rough(*errors)
    if not converged:
        warn(f"{describe_roughness(n_nodes, *errors)} {advice}")

    # A group without trials keeps the distribution that every effect has before the data.
    by_group = np.zeros((len(labels), len(factor) + 3))
    by_group[:, 2] = point[-1]
    by_group[rows.groups] = np.column_stack(
        [exact.likelihood.survey(point)[0], predictions[:, :2], predictions[:, 2:] @ factor]
    )
    return GLMMFit(
        family=family,
        coef=rows.to_coef @ point[:-1],
        sigma_group=float(point[-1]),
        loglik=best.loglik + rows.saturated,
        group_labels=labels,
        group_index=group,
        group_effects=by_group[:, 1].copy(),
        group_effects_sd=by_group[:, 2].copy(),
        group_modes=by_group[:, 0].copy(),
        joint_cov_factor=joint_factor,
        effects_cov_factor=by_group[:, 3:].copy(),
        independent_loglik=exact.boundary.loglik + rows.saturated,
        n_nodes=n_nodes,
        converged=converged,
        data=counts,
        coding=coding,
    )


def _approximate(rough: Search, exact: Maximum) -> Maximum:
    """The maximum under a rule with few nodes, which is usually close to the exact one."""
    found = search(rough.model, exact.point)
    if not (
        isinstance(found, Maximum) and found.point[-1] > 1e-3 > abs(found.loglik - exact.loglik)
    ):
        found = rough.maximise()
    # The kernel's Hessian omits a term of the rule's own error, so differences replace it. Huge
    # counts would spoil those, and make that term negligible.
    if found.point[-1] and rough.information.sum() < 1e8:
        by_differences = Likelihood(rough.rows, *rough.rule, order=1)
        by_differences.unit = rough.unit
        again = search(replace(rough.model, likelihood=lambda: by_differences), found.point)
        return again if isinstance(again, Maximum) else found
    return found


def _make_unique(factor: Floats, to_coef: Floats) -> tuple[Floats, Floats]:
    """Covariance factors for the basis and for the design, turned to make the last triangular."""
    turn, triangle = np.linalg.qr(np.vstack([to_coef @ factor[:-1], factor[-1]]).T)
    signs = np.where(np.diag(triangle) < 0, -1, 1)
    return factor @ turn * signs, triangle.T * signs
