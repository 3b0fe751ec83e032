"""From a solution to a result's fields: its uncertainty, and what the user must be told."""

from typing import Any

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import Floats
from relcore.spatial._laplace import Laplace, Point, expected
from relcore.spatial._solve import Penalty, Solution, Solver

LOOSE = np.log(10) / (2 * 1.96)
"""The standard error of a log at which 95% limits are a factor of ten apart."""
UNKNOWN = 10
"""One at which limits say nothing."""


def ratio_name(power: float) -> str:
    return "variance/range" + ("" if power == 1 else f"^{power:g}")


def ratio_error(cov: Floats, power: float) -> float:
    """Of log(variance / range**power), which close sites determine (Zhang, 2004)."""
    return float(np.sqrt(cov[0, 0] - 2 * power * cov[0, 1] + power**2 * cov[1, 1]))


def report(
    model: Laplace, found: Solution, penalty: Penalty, method: str, notes: tuple[str, ...] = ()
) -> tuple[dict[str, Any], Floats]:
    """The fields of a `SpatialModel`, and the covariance of its standardised coefficients."""
    sample, point, x = model.sample, found.point, found.x
    variance, reach = model.decode(x)
    is_free = (model.low < model.high) & [True, variance > 0]
    is_inside = is_free & (model.low < x[-2:]) & (x[-2:] < model.high)
    kept = np.flatnonzero(np.append(penalty.is_active(x)[:-2], is_inside))
    slopes = kept[kept < len(x) - 2]
    coef_cov = np.zeros((len(x) - 2,) * 2)
    plain = point.root[slopes] @ point.root[slopes].T + np.diag(penalty.ridge[slopes])
    coef_cov[np.ix_(slopes, slopes)] = np.linalg.inv(plain)

    cov = _observed_cov(Solver(model, method, 0), point, penalty, kept)
    to_logs = np.where(is_inside, [1 + model.grain / (variance or 1), 1], np.nan)
    spatial_cov = (np.nan if cov is None else cov[-2:, -2:]) * np.outer(to_logs, to_logs)
    on_ridge, remark = _judge(model, x, is_free, spatial_cov)
    if is_free[0] and sample.tells_sites_apart(slopes):
        on_ridge, remark = False, "X can fit every site, so the data do not determine the variance."
    notes += (remark,) if remark else ()
    if _is_too_sparse(model, x):
        notes += (
            "Most sites have no count and neighbours differ greatly, so the approximation is poor "
            "and the variance unreliable. Pool the sites, or fix the variance.",
        )
    if not found.converged:
        notes += ("The iteration did not converge.",)
        warn("the spatial model did not converge; raise max_iter, or fix the range")
    fields = {
        "coef": sample.user_coef(x[:-2]),
        "names": ("intercept", *sample.names),
        "variance": variance,
        "range": reach,
        "spatial_cov": spatial_cov,
        "loglik": point.loglik,
        "fitted": expected(point.log_mean),
        "site_effects": point.log_mean - (sample.offset + sample.design @ x[:-2]),
        "method": method,
        "converged": found.converged,
        "on_ridge": on_ridge,
        "on_boundary": bool((is_free & ~is_inside).any()),
        "notes": notes,
        "_sample": sample,
        "_x": x,
        "_a": point.a,
        "_coef_cov": coef_cov,
    }
    fields["aic"], fields["bic"] = sample.criteria(point.loglik, len(slopes))
    return fields, coef_cov if cov is None or method == "pql" else cov[:-2, :-2]


def _observed_cov(solver: Solver, point: Point, penalty: Penalty, kept: Any) -> Floats | None:
    """From differences of the score in the ``kept`` parameters. None if it is not a peak there."""
    size, score = len(point.x), solver.score(point, penalty)
    # Steps of equal information, so that close columns do not magnify the error.
    root = np.linalg.qr(np.vstack([point.root[kept].T, np.diag(np.sqrt(penalty.ridge))[:, kept]]))[
        1
    ]
    steps = np.zeros((len(kept), size))
    steps[:, kept] = 1e-4 * np.linalg.inv(root).T
    steps *= 1e-4 / np.maximum(1e-4, np.abs(steps[:, -2:]).max(axis=1, keepdims=True))
    steps[steps[:, -2] < 0] *= -1
    falls = []
    for step in steps:
        if not (moved := solver.model.evaluate(point.x + step, point.log_mean)):
            return None
        falls.append(score - solver.score(moved, penalty) + penalty.ridge * step)
    information = steps @ np.transpose(falls)
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    if not values[0] > 0:
        return None
    half = steps.T @ vectors / np.sqrt(values)
    cov: Floats = half @ half.T
    return cov


def _is_too_sparse(model: Laplace, x: Floats) -> bool:
    """An effect that only a zero bounds has a lopsided posterior, if its prior is wide."""
    correlation, slope = np.empty((2, 1, 1))
    spacing = np.full((1, 1), model.spacing)
    model.sample.geometry.correlate(spacing, np.exp(x[-1]), correlation, slope)
    return bool(np.median(model.totals) == 0 and model.decode(x)[0] * (1 - correlation.item()) > 4)


def _judge(model: Laplace, x: Floats, is_free: Any, cov: Floats) -> tuple[bool, str]:
    """Whether the estimate lies on a ridge, and what the user must know of the spatial pair."""
    if is_free[0] and x[-2] == 0:
        return False, "The variance is zero: Poisson noise is enough, and the range means nothing."
    if is_free[0] and x[-2] == model.high[0]:
        return False, "The variance is at its upper limit; a smaller smoothness may fit better."
    if is_free[0] and not cov[0, 0] < UNKNOWN**2:
        return False, "The data do not determine the variance."
    if not is_free[1]:
        return False, ""
    if x[-1] == model.low[1]:
        return False, "The range is at its lower limit: the sites' effects are independent."
    power, errors = 2 * model.sample.geometry.smoothness, np.sqrt(cov.diagonal())
    is_endless = x[-1] == model.high[1]
    is_flat = errors[0] > LOOSE / 2 and errors.max() > LOOSE
    if is_free[0] and (is_endless or (is_flat and ratio_error(cov, power) < errors[0] * 0.6)):
        return True, (
            f"The likelihood has a flat ridge: only {ratio_name(power)} is well determined, not "
            "the variance, the range or the intercept. Slopes and predictions change little along "
            "it." + " The range is at its upper limit." * bool(is_endless)
        )
    if is_endless:
        return False, "The range is at its upper limit."
    return False, "" if errors[1] < LOOSE else "The data leave the range poorly determined."
