"""Binomial and Poisson regression with a normal effect for each group."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels, make_design
from relcore._base.errors import NoEstimateError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._base.width import check_width
from relcore._likelihood.quadrature import FULL_NODES, describe_roughness, is_rough
from relcore._native.mixed import MOST_NODES
from relcore.hierarchical._glmm.data import CountData, arrange, read_by_row, read_counts
from relcore.hierarchical._glmm.existence import check_existence
from relcore.hierarchical._glmm.result import GLMMFit
from relcore.hierarchical._glmm.search import Search, Summit

REASONS = {
    "runaway": (
        "within every group the covariates separate the successes from the failures, so the "
        "likelihood keeps rising as sigma_group and their coefficients grow together. Drop a "
        "covariate that varies within groups, or get larger groups."
    ),
    "stalled": (
        "the maximum cannot be located in double precision, since the likelihood is too flat or "
        "too sharp there. Check for nearly collinear columns, and that any offset is a logarithm."
    ),
}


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
) -> GLMMFit:
    """Fit link(mean) = offset + X·coef + u, where the rows of a group share u ~ N(0, sigma_group²).

    The link is the logit of a trial's chance for ``family="binomial"``, and the log of the mean
    count for ``"poisson"``. A group is a hospital, a batch or a site.

    Parameters
    ----------
    y : array-like or column name
        Each row's count, which for the binomial is its number of successes.
    groups : array-like or column name
        A label for each row, of any kind and in any order.
    X, formula, data
        As for `life.fit`. An intercept is added.
    trials : array-like, column name or number
        The binomial's number of trials; 1 by default. A row with none says nothing.
    offset : array-like, column name or number
        Added to the linear predictor: for Poisson counts, the log of the exposure.
    n_nodes : int
        The adaptive Gauss-Hermite nodes for each group's integral, at most 300. With 20 or more,
        each integral is checked, and refined where it errs by more than about 1e-9. Fewer (one is
        Laplace's method) are used just as they are.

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
    Barbieri et al. (2010), section 5.2; Liu and Pierce (1994).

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
    group, labels = as_labels("groups", checks.column("groups", groups, data), len(y))
    n_nodes = checks.as_integer("n_nodes", n_nodes, 1, MOST_NODES)
    # For each column: a few copies, and two rows of the finest quadrature.
    checks.check_size("X", 8 * (matrix.shape[1] + 2) * (4 * len(y) + 20_000))
    counts = CountData(y, trials, offset, matrix)
    rows = arrange(counts, coding, group)
    check_existence(rows, counts, coding.names)

    exact = Search(rows, max(n_nodes, FULL_NODES))
    best = exact.maximise()
    if best.end != "peak":
        raise NoEstimateError(f"no maximum likelihood estimate: {REASONS[best.end]}")
    value, _, hessian, predictions, miss = exact.likelihood.evaluate(best.point)
    errors, advice = (miss, miss), "sigma_group is so large that even the finest rule falls short."
    if n_nodes < FULL_NODES:
        errors, advice = (math.inf, math.inf), f"Use n_nodes={FULL_NODES} or more."
        rough = Search(rows, n_nodes, ceiling=exact.ceiling)
        if (found := _approximate(rough, best)).end == "peak":
            best, hessian = found, _difference(rough, found.point)
            true_value, _, _, predictions, _ = exact.likelihood.evaluate(best.point)
            errors = abs(best.value - value), math.sqrt(2 * abs(value - true_value))
    factor, joint_factor = _covariance_factors(hessian, rows.to_coef, bool(best.point[-1]))
    converged = not is_rough(*errors)
    if not converged:
        warn(f"{describe_roughness(n_nodes, *errors)} {advice}")

    # A group without trials keeps the distribution that every effect has before the data.
    by_group = np.zeros((len(labels), len(factor) + 3))
    by_group[:, 2] = best.point[-1]
    by_group[rows.groups] = np.column_stack(
        [exact.likelihood.survey(best.point)[0], predictions[:, :2], predictions[:, 2:] @ factor]
    )
    return GLMMFit(
        family=family,
        coef=rows.to_coef @ best.point[:-1],
        sigma_group=float(best.point[-1]),
        loglik=best.value + rows.saturated,
        group_labels=labels,
        group_index=group,
        group_effects=by_group[:, 1].copy(),
        group_effects_sd=by_group[:, 2].copy(),
        group_modes=by_group[:, 0].copy(),
        joint_cov_factor=joint_factor,
        effects_cov_factor=by_group[:, 3:].copy(),
        independent_loglik=exact.boundary.value + rows.saturated,
        n_nodes=n_nodes,
        converged=converged,
        data=counts,
        coding=coding,
    )


def _approximate(rough: Search, exact: Summit) -> Summit:
    """The maximum under a rule with few nodes, which is usually close to the exact one."""
    if exact.point[-1]:
        found = rough.climb(rough.boundary, exact.point)
        if found.end == "peak" and abs(found.value - exact.value) < 1e-3:
            return found
    return rough.maximise()


def _difference(rough: Search, point: Floats) -> Floats:
    """The Hessian from the gradient, since the kernel's omits a term of the rule's own error."""
    evaluate = rough.likelihood.evaluate
    hessian = evaluate(point)[2]
    # Huge counts would spoil the differences, and make that term negligible.
    if point[-1] and np.abs(hessian).max() < 1e8:
        steps = 1e-3 / np.sqrt(1 + np.abs(np.diag(hessian)))
        steps[-1] = min(steps[-1], point[-1] / 2)
        hessian = np.array(
            [evaluate(point + x)[1] - evaluate(point - x)[1] for x in np.diag(steps)]
        )
        hessian /= 2 * steps[:, None]
    return (hessian + hessian.T) / 2


def _covariance_factors(
    hessian: Floats, to_coef: Floats, is_sigma_free: bool
) -> tuple[Floats, Floats]:
    """For the basis, and for the design, whose factor is made triangular so that it is unique."""
    free = slice(None if is_sigma_free else -1)
    factor = np.zeros(hessian.shape)
    try:
        factor[free, free] = np.linalg.inv(np.linalg.cholesky(-hessian[free, free]).T)
    except np.linalg.LinAlgError:
        raise NoEstimateError(f"no maximum likelihood estimate: {REASONS['stalled']}") from None
    turn, triangle = np.linalg.qr(np.vstack([to_coef @ factor[:-1], factor[-1]]).T)
    signs = np.where(np.diag(triangle) < 0, -1, 1)
    return factor @ turn * signs, triangle.T * signs
