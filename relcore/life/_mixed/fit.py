"""Maximum likelihood with a normal effect for each group."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels
from relcore._base.errors import NoEstimateError, Status, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Integers, Table
from relcore._lifetime.data import LifeData, as_life_data, informative
from relcore._lifetime.distributions import Distribution, as_distribution
from relcore._likelihood.quadrature import describe_roughness, is_rough
from relcore._native.mixed import Solution
from relcore.life._mixed.grouping import check_grouping, make_grouping
from relcore.life._mixed.result import MixedFit
from relcore.life._parametric.refusals import check_wide_design, refusal

REASONS = {
    Status.ZERO_SCALE: (
        "the likelihood keeps rising as sigma shrinks beside sigma_group, since the data show no "
        "spread within groups. Fix the scale with sigma=, or get more failures in each group."
    ),
    Status.UNDETERMINED: (
        "the likelihood is flat or keeps rising along a ridge, so sigma_group is undetermined. "
        "Fix the scale with sigma=, or get more failures in each group."
    ),
}


@reads_tables
def fit_mixed(
    time: Column,
    failed: Column = None,
    *,
    groups: Column,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    sigma: float | None = None,
    n_nodes: int = 20,
    adaptive: bool = True,
    formula: str | None = None,
    data: Table | None = None,
) -> MixedFit:
    """Fit log T = X·coef + u + sigma·Z, where the units of a group share u ~ N(0, sigma_group²).

    A group is a test stand, an oven load, a batch or a spool. For the distributions of T itself,
    read T for log T.

    Parameters
    ----------
    time, failed, X, dist, upper, counts, entry, sigma, formula, data
        As for `fit`. A truncated unit is conditioned on surviving to ``entry`` given its group's
        effect: the groups are a random sample, whichever of their units were lost.
    groups : array-like or column name
        A label for each row, of any kind and in any order.
    n_nodes : int
        The Gauss-Hermite nodes for each group's integral, at most 300.
    adaptive : bool
        Whether to centre and scale the nodes for each group. With 20 nodes or more, each integral
        is then accurate to about 1e-9, by another rule where that is quicker or needed. Fewer
        nodes (one is Laplace's method) and the plain rule are used just as they are.

    Warns
    -----
    ConvergenceWarning
        If more nodes would move the log-likelihood by 0.001, or the estimate by 0.01 standard
        errors.

    Raises
    ------
    NoEstimateError
        Wherever `fit` does, and if the data do not determine ``sigma_group``.

    References
    ----------
    Freeman (2010), chapter 4; Liu and Pierce (1994).

    Examples
    --------
    >>> time = [12, 15, 19, 30, 41, 44, 70, 88, 90]
    >>> result = fit_mixed(time, [1, 1, 1, 1, 1, 1, 1, 1, 0], groups=list("aaabbbccc"))
    >>> round(result.sigma_group, 2), result.group_effects.round(2)
    (0.69, array([-0.85,  0.02,  0.83]))
    """
    distribution = as_distribution(dist)
    rows, coding = as_life_data(
        time,
        failed,
        lowest=distribution.lowest_time,
        X=X,
        upper=upper,
        counts=counts,
        entry=entry,
        formula=formula,
        data=data,
    )
    group, labels = as_labels("groups", checks.column("groups", groups, data), len(rows.time))
    return fit_groups(distribution, rows, coding, sigma, group, labels, n_nodes, adaptive)


def fit_groups(
    distribution: Distribution,
    rows: LifeData,
    coding: Coding,
    sigma: float | None,
    group: Integers,
    labels: tuple[Any, ...],
    n_nodes: int,
    adaptive: bool,
) -> MixedFit:
    model = distribution.model(sigma)
    grouping = make_grouping(group, labels, n_nodes, adaptive)
    check_wide_design(rows, coding, not model[2])
    check_grouping(group, rows.X, rows.weights * informative(rows, distribution.lowest_time), model)
    solved = Solution(model, rows, grouping)
    if solved.status in REASONS and not solved.is_plain_refusal:
        raise NoEstimateError(f"no maximum likelihood estimate: {REASONS[Status(solved.status)]}")
    if solved.status:
        raise refusal(solved.status, rows, coding, solved.coef)
    errors = solved.loglik_error, solved.estimate_error
    converged = not is_rough(*errors)
    if not converged:
        warn(f"{describe_roughness(len(grouping.nodes), *errors)} {grouping.advice}")
    factor = solved.cov_factor[:-1].copy()
    with np.errstate(over="ignore"):
        cov = factor @ factor.T
    return MixedFit(
        dist=distribution.name,
        coef=solved.coef,
        sigma=solved.sigma,
        cov=cov,
        cov_factor=factor,
        loglik=solved.loglik,
        is_sigma_fixed=model[2] > 0,
        data=rows,
        coding=coding,
        sigma_group=solved.sigma_group,
        group_labels=labels,
        group_index=group,
        group_effects=solved.predictions[:, 0].copy(),
        group_effects_sd=solved.predictions[:, 1].copy(),
        joint_cov_factor=solved.cov_factor,
        effects_cov_factor=solved.predictions[:, 2:].copy(),
        n_nodes=len(grouping.nodes),
        adaptive=bool(adaptive),
        converged=converged,
    )
