"""The adaptive elastic net along a sequence of levels."""

from dataclasses import dataclass

import numpy as np

from relcore._base.types import Flags, Floats
from relcore.spatial._laplace import Laplace, Point
from relcore.spatial._sample import Sample
from relcore.spatial._solve import ROUGH, Penalty, Solution, Solver


@dataclass(frozen=True, eq=False, repr=False)
class SpatialPath:
    """Every model that `select_poisson` compared: a row for each ratio, a column for each level.

    The chosen model is solved closely, and the others to about 0.02 standard errors.

    Attributes
    ----------
    l1_ratios : array (r,)
    lambdas : array (r, k)
        Falling along each row.
    coef : array (r, k, p + 1)
        The intercept, then the slopes in X's own units.
    variance, range, loglik, bic, converged : arrays (r, k)
    scale : array (p,)
        The standard deviations of X's columns.
    """

    l1_ratios: Floats
    lambdas: Floats
    coef: Floats
    variance: Floats
    range: Floats
    loglik: Floats
    bic: Floats
    converged: Flags
    scale: Floats

    def __repr__(self) -> str:
        return "SpatialPath({} ratios, {} levels)".format(*self.lambdas.shape)


@dataclass(frozen=True, eq=False)
class ElasticNet:
    """The weights of each slope's two terms, and the fits at the two ends of every path."""

    lasso: Floats
    ridge: Floats
    full: Point
    null: Point

    def penalty(self, level: float, l1_ratio: float) -> Penalty:
        lasso, ridge = level * l1_ratio * self.lasso, 2 * level * (1 - l1_ratio) * self.ridge
        return Penalty(on_slopes(lasso), on_slopes(ridge))

    def levels(self, solver: Solver, n_levels: int, power: float, min_z: float) -> Floats:
        """For the lasso: from where no column is in, to where one ``min_z`` errors from 0 is."""
        penalised = np.flatnonzero(self.ridge) + 1
        weights, root = self.lasso[penalised - 1], self.full.root[:-2, :-2]
        # A spatial effect can stand in for columns that are out, which then have small scores. So
        # the scores at zero are also judged from the full fit's quadratic model.
        information = root @ root.T
        others = np.setdiff1d(np.arange(len(root)), penalised)
        cross = information[np.ix_(others, penalised)]
        left = information[np.ix_(penalised, penalised)]
        left -= cross.T @ np.linalg.solve(information[np.ix_(others, others)], cross)
        at_null = solver.score(self.null, self.penalty(1, 1))[penalised]
        scores = np.maximum(np.abs(at_null), np.abs(left @ self.full.x[penalised]))
        errors = 1 / np.sqrt(information.diagonal()[penalised])
        lowest = min_z ** (1 + power) * np.median(errors ** (power - 1) / self.ridge[penalised - 1])
        top = max(1.001 * (scores / weights).max(), 2 * lowest)
        return np.geomspace(top, lowest, n_levels, dtype=np.float64)


def on_slopes(values: Floats) -> Floats:
    """With zeros for the intercept and the spatial pair."""
    return np.concatenate([[0], values, [0, 0]])


def follow(
    sample: Sample, net: ElasticNet, levels: Floats, l1_ratio: float, method: str, max_iter: int
) -> tuple[Floats, Floats, Flags]:
    """The parameters, the log-likelihood and the convergence at each level, as one row of each.

    The objective is not convex: with a strong column out, a large variance explains its effect, and
    that is a local optimum. So the path is followed up from the full fit, and then down from the
    empty one for as long as that is no worse.
    """
    model = Laplace(sample)
    solver, point = Solver(model, method, max_iter), net.full
    path: list[Solution] = []
    for level in levels[::-1]:
        path.append(solver.solve(point, net.penalty(level, l1_ratio), ROUGH))
        point = path[-1].point
    path.reverse()

    solver, point = Solver(model, method, max_iter), net.null
    for k, level in enumerate(levels):
        penalty = net.penalty(level, l1_ratio)
        found, other = solver.solve(point, penalty, ROUGH), path[k]
        point, is_empty = found.point, not (found.x * penalty.lasso).any()
        lead = found.loglik - penalty(found.x) - other.loglik + penalty(other.x)
        if found.converged and (lead > 0.1 or (is_empty and not (other.x * penalty.lasso).any())):
            path[k] = found
        elif not is_empty:
            break
    return (
        np.array([[found.x for found in path]]),
        np.array([[found.loglik for found in path]]),
        np.array([[found.converged for found in path]]),
    )
