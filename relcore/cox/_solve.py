"""A problem, and its solution by the kernel."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore._base.workers import check_abandoned
from relcore._lifetime.risk_sets import Sample, read_sample
from relcore._native import cox as native
from relcore.cox._covariates import Matrix, read_covariates
from relcore.cox._options import Grid, Penalty, read_grid, read_penalty

STOP_REASONS = {
    Status.SATURATED: "the model saturates: it all but reproduces the order of the failures",
    Status.SEPARATED: (
        "the model saturates: the columns beyond the penalty's reach separate the failures "
        "from the other units at risk, so a coefficient grows without bound"
    ),
    Status.NOT_CONVERGED: "several levels in a row did not converge",
}


@dataclass(frozen=True, eq=False)
class Problem:
    sample: Sample
    X: Matrix
    coding: Coding
    ties: str
    penalty: Penalty
    grid: Grid


class Solution(NamedTuple):
    """``levels`` is the whole grid. From ``coef`` on there is a row for each level reached."""

    status: int
    entry_level: float
    levels: Floats
    center: Floats
    scale: Floats
    coef: Floats
    z: Floats
    loglik: Floats
    expected_false: Floats
    n_iter: Integers
    converged: Flags


def read_problem(
    time: Column,
    failed: Column,
    X: Any,
    *,
    penalty: str,
    gamma: Any,
    alpha: Any,
    l1_ratio: float,
    rescale: bool,
    lambdas: Any,
    n_lambdas: int,
    lambda_min_ratio: float | None,
    ties: str,
    standardize: bool,
    penalty_weights: Any,
    strata: Column,
    entry: Column,
    counts: Column,
    data: Table | None,
    tol: float | None,
) -> Problem:
    sample = read_sample(time, failed, strata, entry, counts, data)
    matrix, coding = read_covariates(X, len(sample.time), data)
    ties = checks.as_choice("ties", ties, ("breslow", "efron"))
    checked = read_penalty(
        matrix.shape[1], penalty, gamma, alpha, l1_ratio, rescale, standardize, penalty_weights
    )
    grid = read_grid(checked, sample.n_units, lambdas, n_lambdas, lambda_min_ratio, tol)
    return Problem(sample, matrix, coding, ties, checked, grid)


def solve(problem: Problem) -> Solution:
    """The levels that can be reached, which may be none."""
    sets, penalty, grid = problem.sample.risk_sets(), problem.penalty, problem.grid
    bend, flat = penalty.knots
    solution = Solution(
        *native.solve_path(
            sets,
            problem.X,
            problem.sample.counts / sets.n_units,
            penalty.weights,
            grid.levels,
            is_efron=problem.ties == "efron",
            is_relative=grid.is_relative,
            bend=bend,
            flat=flat,
            l1_ratio=penalty.l1_ratio,
            rescale=penalty.rescale,
            standardize=penalty.standardize,
            tolerance=grid.tolerance,
            check=check_abandoned,
        )
    )
    if solution.status == Status.BAD_INPUT:
        _refuse_covariates(problem)
    if solution.status == Status.UNDETERMINED:
        raise NoEstimateError(
            "no penalised column of X would enter at any level: each is constant among the units "
            "at risk, repeats an unpenalised column, or has a score of exactly zero"
        )
    return solution


def _refuse_covariates(problem: Problem) -> None:
    X = problem.X
    is_finite = np.isfinite(X)
    if problem.coding.terms and not is_finite.all():
        j = int(np.argmin(is_finite.all(axis=0)))
        name = f"X column {problem.coding.names[j]!r}"
        checks.check_all(name, X[:, j], is_finite[:, j], "must be finite")
    checks.check_all("X", X, is_finite, "must be finite")
    power = 280 if problem.penalty.standardize else 100
    raise InputError(
        f"each column of X must be constant or spread over 1e-{power} to 1e{power}; rescale it"
    )


def require_first_level(solution: Solution) -> Solution:
    if not len(solution.coef):
        raise NoEstimateError(
            f"there is no estimate, since {STOP_REASONS[Status(solution.status)]}; "
            "penalise every column with the lasso or a ridge share, or drop those columns"
        )
    return solution


def survey(problem: Problem) -> tuple[Grid, Floats]:
    """The levels themselves and the columns' centres, from a fit at the first level alone."""
    grid = problem.grid
    first = replace(problem, grid=replace(grid, levels=grid.levels[:1]))
    top = require_first_level(solve(first))
    levels = grid.levels * top.entry_level if grid.is_relative else grid.levels
    return Grid(levels, False, grid.tolerance), top.center
