"""The path of a penalised Cox regression."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status, warn
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore.cox._diagnostics import is_convex_at, standardized
from relcore.cox._model import CoxModel
from relcore.cox._options import Penalty
from relcore.cox._predictions import Training
from relcore.cox._refit import criteria
from relcore.cox._solve import (
    STOP_REASONS,
    Problem,
    Solution,
    read_problem,
    require_first_level,
    solve,
)

CRITERIA = ("aic", "bic")


@dataclass(frozen=True, eq=False, repr=False)
class CoxPath:
    """The fits of `fit_path`. Each array has a row for each level that was reached.

    Attributes
    ----------
    lambdas : array
        Falling.
    coef : array (len(lambdas), p)
        In X's own units.
    loglik : array
        The log partial likelihood, without the penalty.
    df : array
        The number of coefficients that are not zero.
    aic, bic : arrays
        ``-2 loglik`` plus ``2 df``, or plus ``df`` times the log of the number of units.
    expected_false, mfdr : arrays
        The number of selections to expect if every penalised column were noise, and its share of
        those made: the marginal false discovery rate.
    z : array (len(lambdas), p)
        See `CoxModel`.
    converged, n_iter : arrays
        Whether the optimality conditions hold to 1e-5 of the largest level, and the Newton steps.
    status : relcore.Status
        ``OK``, or why the path ends early: ``SATURATED``, ``SEPARATED`` or ``NOT_CONVERGED``.
    """

    lambdas: Floats
    coef: Floats
    loglik: Floats
    df: Integers
    aic: Floats
    bic: Floats
    expected_false: Floats
    mfdr: Floats
    z: Floats
    converged: Flags
    n_iter: Integers
    status: Status
    _penalty: Penalty = field(kw_only=True)
    _training: Training = field(kw_only=True)

    @property
    def names(self) -> tuple[str, ...]:
        return self._training.coding.names

    @property
    def scale(self) -> Floats:
        """Each column's root mean square about its mean, so ``coef * scale`` is standardised."""
        return self._training.scale.copy()

    @property
    def saturated(self) -> bool:
        """Whether the path ends early because the next level has no useful finite solution."""
        return self.status in (Status.SATURATED, Status.SEPARATED)

    @cached_property
    def convex(self) -> Flags:
        """True down to the last level at which the objective is still locally convex.

        That is judged on the columns in the model at a level or at the next. It takes an exact
        information matrix for each level, so it is computed when first asked for.
        """
        convex = np.ones(len(self.lambdas), dtype=bool)
        penalty, training = self._penalty, self._training
        if math.isinf(penalty.knots[1]) or penalty.l1_ratio == 0:
            return convex
        sets = training.sample.risk_sets()
        for k, level in enumerate(self.lambdas):
            near = training.keep(np.flatnonzero(self.coef[k : k + 2].any(axis=0)))
            scale = near.scale[near.kept]
            if not is_convex_at(
                sets,
                near.ties,
                replace(penalty, weights=penalty.weights[near.kept]),
                level,
                standardized(near.columns, sets, near.center[near.kept], scale),
                self.coef[k, near.kept] * scale,
                np.ones(len(scale)) if penalty.standardize else scale,
            ):
                convex[k:] = False
                break
        return convex

    def select(
        self, criterion: str = "bic", *, convex_only: bool = False, max_mfdr: float | None = None
    ) -> CoxModel:
        """The converged model with the least ``"aic"`` or ``"bic"``; of equals, the first.

        ``convex_only`` and ``max_mfdr`` limit the choice to levels that are locally convex, or
        whose marginal false discovery rate is no higher.
        """
        convex_only = checks.as_switch("convex_only", convex_only)
        values = getattr(self, checks.as_choice("criterion", criterion, CRITERIA))
        allowed = self.converged & self.convex if convex_only else self.converged
        if max_mfdr is not None:
            allowed = allowed & (self.mfdr <= checks.as_probability("max_mfdr", max_mfdr))
        return self.at(first_least(values, allowed))

    def at(self, index: int | None = None, *, penalty_level: float | None = None) -> CoxModel:
        """The model at an index of the path, or at the level nearest to ``penalty_level``."""
        n_levels = len(self.lambdas)
        if (index is None) == (penalty_level is None):
            raise InputError("pass either index or penalty_level")
        if penalty_level is not None:
            distance = np.abs(self.lambdas - checks.as_number("penalty_level", penalty_level))
            index = int(np.argmin(distance))
        k = checks.as_integer("index", index, -n_levels, n_levels - 1) % n_levels
        return CoxModel(
            coef=self.coef[k].copy(),
            penalty_level=float(self.lambdas[k]),
            index=k,
            loglik=float(self.loglik[k]),
            aic=float(self.aic[k]),
            bic=float(self.bic[k]),
            mfdr=float(self.mfdr[k]),
            z=self.z[k].copy(),
            converged=bool(self.converged[k]),
            _penalty=self._penalty,
            _training=self._training.keep(np.flatnonzero(self.coef[k])),
        )

    def summary(self) -> Summary:
        """The first and last levels, and those at which the selection changes."""
        sample = self._training.sample
        is_in = self.coef != 0
        shown = np.append(True, (is_in[1:] != is_in[:-1]).any(axis=1))
        shown[-1] = True
        facts = {"units": sample.n_units, "failures": sample.n_failures, "columns": len(self.names)}
        table = {
            "index": np.flatnonzero(shown),
            "lambda": self.lambdas[shown],
            "df": self.df[shown],
            "loglik": self.loglik[shown],
            "AIC": self.aic[shown],
            "BIC": self.bic[shown],
            "mFDR": self.mfdr[shown],
            "convex": self.convex[shown],
        }
        notes = [note[0].upper() + note[1:] + "." for note in shortfalls(self)]
        return make_summary(f"Cox path with {self._penalty}", facts, table, notes=notes)

    def __repr__(self) -> str:
        ending = ", saturated" if self.saturated else ""
        ending += "" if self.converged.all() else ", not all converged"
        return (
            f"CoxPath({self._penalty}, {len(self.lambdas)} levels from {self.lambdas[0]:.4g} "
            f"to {self.lambdas[-1]:.4g}, {len(self.names)} columns{ending})"
        )


def first_least(values: Floats, allowed: Flags) -> int:
    """The first allowed index whose value is least. A level stretch differs only by rounding."""
    if not allowed.any():
        raise NoEstimateError("no level of the path converged and meets the limits asked for")
    least = values[allowed].min()
    return int(np.argmax(allowed & (values <= least + 1e-11 * abs(least))))


def shortfalls(path: CoxPath) -> list[str]:
    notes = []
    if path.status != Status.OK:
        notes.append(
            f"the path stops after {len(path.lambdas)} levels, at lambda {path.lambdas[-1]:.4g}, "
            f"since below that {STOP_REASONS[path.status]}"
        )
    if not path.converged.all():
        notes.append(
            f"{np.sum(~path.converged)} of {len(path.lambdas)} levels did not converge, the first "
            f"at lambda {path.lambdas[~path.converged][0]:.4g}; a larger gamma or a ridge helps"
        )
    return notes


def warn_if_cut_short(path: CoxPath, index: int) -> None:
    """For a choice among levels: an early end matters only if the best level is the last."""
    if path.status != Status.OK and index == len(path.lambdas) - 1:
        warn(f"the best level is the last one reached: {shortfalls(path)[0]}")


def make_path(problem: Problem, solution: Solution) -> CoxPath:
    coef, n_units = require_first_level(solution).coef, problem.sample.n_units
    is_in = coef != 0
    df = np.count_nonzero(is_in, axis=1)
    n_discovered = df - np.count_nonzero(is_in[:, problem.penalty.weights == 0], axis=1)
    mfdr = np.minimum(solution.expected_false, n_discovered) / np.maximum(n_discovered, 1)
    kept = np.flatnonzero(is_in.any(axis=0))
    X = problem.X
    # `take` is the faster, but would first copy a matrix in any other order.
    columns = X.take(kept, axis=1) if X.flags.c_contiguous else X[:, kept]
    return CoxPath(
        solution.levels[: len(coef)].copy(),
        coef,
        solution.loglik,
        df,
        *criteria(solution.loglik, df.astype(np.float64), n_units),
        solution.expected_false,
        mfdr,
        solution.z,
        solution.converged,
        solution.n_iter,
        Status(solution.status),
        _penalty=problem.penalty,
        _training=Training(
            problem.sample,
            problem.coding,
            problem.ties,
            solution.center,
            solution.scale,
            kept,
            columns,
        ),
    )


@reads_tables
def fit_path(
    time: Column,
    failed: Column,
    *,
    X: Any,
    penalty: str = "mmcp",
    gamma: float = 3.0,
    alpha: float = 1.0,
    l1_ratio: float = 1.0,
    rescale: bool = True,
    lambdas: Any = None,
    n_lambdas: int = 100,
    lambda_min_ratio: float | None = None,
    ties: str = "breslow",
    standardize: bool = True,
    penalty_weights: Any = None,
    strata: Column = None,
    entry: Column = None,
    counts: Column = None,
    data: Table | None = None,
    tol: float | None = None,
) -> CoxPath:
    """Fit a penalised Cox regression at a falling sequence of levels, lambda.

    The loss is ``-loglik / n`` on centred columns of mean square 1. With its weight w, a column has
    the penalty at level ``lambda w l1_ratio``, and the ridge ``lambda w (1 - l1_ratio) b**2 / 2``.

    Parameters
    ----------
    time, failed : arrays (n,)
    X : array (n, p), table, or names of columns of ``data``
    penalty : {"mmcp", "mcp", "scad", "lasso"}
        MMCP (Otunuga, 2022) is MCP with concavity ``alpha * gamma``.
    gamma, alpha : float
        A smaller product leaves large coefficients unshrunk sooner. SCAD needs ``gamma > 2``.
        ``alpha`` is in (0, 1], and only MMCP uses it. The lasso uses neither.
    l1_ratio : float
        1 has no ridge and 0 nothing else.
    rescale : bool
        Let the penalty's slope depend on the coefficient times the likelihood's curvature, so that
        gamma means what it does in least squares (Breheny and Huang, 2011).
    lambdas : array, optional
        The levels, which are sorted to fall. By default there are ``n_lambdas``, evenly spaced in
        logs from where the first column enters down to ``lambda_min_ratio`` times that: 0.001 with
        more units than columns, and otherwise 0.05.
    ties : {"breslow", "efron"}
    standardize : bool
        If false, the penalty acts on coefficients in X's own units.
    penalty_weights : array (p,), optional
        Used as they are given. 0 leaves a column unpenalised.
    strata, entry, counts : arrays (n,), optional
        Labels of groups that each have a baseline hazard, the times after which units were at
        risk, and the number of units in each row.
    tol : float, optional
        The optimality residual to aim at, as a share of the largest level; at most 1e-5. The
        default is 5e-6, or 1e-10 if units times columns is at most 100,000.

    Returns
    -------
    CoxPath
        It is shorter than asked for if the model saturates, which a ``ConvergenceWarning`` says.

    Examples
    --------
    >>> import numpy as np
    >>> from relcore import cox
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(500, 10))
    >>> life = rng.exponential(np.exp(X[:, 3] - X[:, 7]))
    >>> path = cox.fit_path(np.minimum(life, 2), life < 2, X=X)
    >>> path.select("bic").selected
    array([3, 7])
    """
    problem = read_problem(
        time,
        failed,
        X,
        penalty=penalty,
        gamma=gamma,
        alpha=alpha,
        l1_ratio=l1_ratio,
        rescale=rescale,
        lambdas=lambdas,
        n_lambdas=n_lambdas,
        lambda_min_ratio=lambda_min_ratio,
        ties=ties,
        standardize=standardize,
        penalty_weights=penalty_weights,
        strata=strata,
        entry=entry,
        counts=counts,
        data=data,
        tol=tol,
    )
    path = make_path(problem, solve(problem))
    if notes := shortfalls(path):
        warn("; ".join(notes))
    return path
