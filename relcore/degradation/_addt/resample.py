"""The two ways to make and refit the replicates of a destructive degradation test."""

from typing import Any, NamedTuple

import numpy as np

from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._native import addt, base
from relcore.degradation._addt.data import Batches, Estimates
from relcore.degradation._addt.parametric import ParametricPlan
from relcore.degradation._addt.paths import Fitted, make_paths
from relcore.degradation._addt.spline import SplinePlan, fixed_plan

Plan = SplinePlan | ParametricPlan


class Residuals(NamedTuple):
    """The paper's bootstrap: fitted values, and effects and errors to draw from."""

    plan: Plan
    fitted: Floats
    effects: Floats
    errors: Floats

    def refit(self, batches: Batches, key: Key, rows: slice) -> list[Any]:
        samples = addt.resample(batches.count, *self[1:], key, rows.start, rows.stop - rows.start)
        estimates, quality = self.plan.fit(batches, *samples)
        return [*estimates, quality.converged, np.zeros(len(quality.edf), np.int64)]


def adjust_residuals(fit: Fitted, batches: Batches, plan: Plan, estimates: Estimates) -> Residuals:
    """Stretch the batches' effects and the units' errors to the fitted variances.

    Predicted effects are shrunken, so resampling them as they are would understate the scatter.
    The errors are stretched together. That gives the paper's Table 4; its printed formula, which
    stretches each batch apart, gives intervals for sigma that are too short.
    """
    fitted, rho = _fitted_means(fit, batches, estimates)[0], estimates.rho[0]
    sigma, count = estimates.sigma[0] / abs(batches.scale), batches.count
    gap = batches.mean - fitted
    effects = gap * count * rho / (1 - rho + count * rho)
    errors = batches.deviations + np.repeat(gap - effects, count.astype(np.int64))
    deviations = sigma * np.sqrt(rho), sigma * np.sqrt(1 - rho)
    return Residuals(plan, fitted, *map(_stretch, (effects, errors), deviations))


def _stretch(values: Floats, deviation: float) -> Floats:
    spread = float(values.std())
    return (values - float(values.mean())) * (deviation / spread if spread else 0.0)


def _fitted_means(fit: Fitted, batches: Batches, estimates: Estimates) -> Floats:
    path = make_paths(fit, estimates).path(batches.raw_time, batches.raw_stress).low
    return (path - batches.center) / batches.scale


class Candidates(NamedTuple):
    """The calibrated bootstrap: paths that fit the data, a row each, and how to refit each one.

    A replicate draws a path by its AIC weight (Buckland, Burnham and Augustin 1997), then the two
    variances from their generalised pivots (Weerahandi 1993), then normal batch means. Its sigma
    and rho are those that it drew. In a balanced linear model the limits are then Student's.
    """

    plans: list[Plan]
    estimates: Estimates
    fitted: Floats
    n_parameters: Floats
    weights: Floats
    correlated: bool

    def refit(self, batches: Batches, key: Key, rows: slice) -> list[Any]:
        n_batches, n_rows = len(batches.count), rows.stop - rows.start
        uniforms = base.uniforms(key, rows.start, n_rows, 3 + n_batches)
        picks = np.searchsorted(self.weights.cumsum()[:-1], uniforms[:, 0])
        unit, batch = self._draw_variances(batches, picks, uniforms[:, 1:3])
        noise = base.apply("normal_quantile", np.ascontiguousarray(uniforms[:, 3:]))
        means = self.fitted[picks] + noise * np.sqrt(batch[:, None] + unit[:, None] / batches.count)
        withins = unit * (len(batches.deviations) - n_batches)

        width = max(plan.width for plan in self.plans)
        groups = [np.flatnonzero(picks == k) for k in np.unique(picks)]
        fits = [self.plans[picks[g[0]]].fit(batches, means[g], withins[g]) for g in groups]
        order = np.argsort(np.concatenate(groups))
        estimates = Estimates.stack([each for each, _ in fits], width).take(order)
        estimates = estimates._replace(
            sigma=np.sqrt(unit + batch) * abs(batches.scale), rho=batch / (unit + batch)
        )
        return [*estimates, np.concatenate([each.converged for _, each in fits])[order], picks]

    def _draw_variances(self, batches: Batches, picks: Any, uniforms: Floats) -> Floats:
        """Of a unit's error and of a batch's effect, such that sums of squares are chi-squared."""
        from scipy.special import chdtri

        count, n_units = batches.count, len(batches.deviations)
        squares, n_parameters = (batches.mean - self.fitted[picks]) ** 2, self.n_parameters[picks]
        batch = np.zeros(len(picks))
        if not self.correlated:
            total = np.maximum(batches.within + (squares * count).sum(axis=1), 1e-28 * n_units)
            return np.array([total / chdtri(n_units - n_parameters, uniforms[:, 0]), batch])
        unit = batches.within / chdtri(n_units - len(count), uniforms[:, 0])
        target = chdtri(len(count) - n_parameters, uniforms[:, 1])
        # Solve as Paule and Mandel (1982) do. The reciprocal of the weighted sum of squares is
        # concave in the batch variance, and linear if batches are of one size.
        for _ in range(8 if np.ptp(count) else 1):
            weight = 1 / (batch[:, None] + unit[:, None] / count)
            total, slope = (squares * weight).sum(axis=1), (squares * weight**2).sum(axis=1)
            batch = np.maximum(batch + total * (total / target - 1) / (slope + 1e-300), 0)
        return np.array([unit, batch])


def find_candidates(
    fit: Fitted, batches: Batches, plan: Plan, reselect: bool, own: Estimates, n_own: int
) -> Candidates:
    """Fit each model that ``plan`` leaves open. If none fits, use the fit reported, ``own``."""
    correlated = plan.correlated is not False
    plans: list[Plan] = [*plan.alternatives(batches)]
    fits = [each.fit(batches, batches.mean[None], np.array([batches.within])) for each in plans]
    estimates = Estimates.stack([each for each, _ in fits], max(each.width for each in plans))
    loglik, edf, has_rho, converged = np.array([quality for _, quality in fits])[:, :, 0].T
    n_parameters = edf - 1 - has_rho
    is_usable = (converged > 0) & ~np.isinf(estimates.beta)
    if not is_usable.any():
        plans, estimates, loglik, is_usable = [plan], own, np.zeros(1), np.ones(1, np.bool_)
        n_parameters = np.array([float(n_own)])
    # A path that passes through every batch mean says nothing about the batch effects.
    is_judged = is_usable & (n_parameters < len(batches.count))
    if correlated and is_judged.any():
        is_usable = is_judged
    kept = np.flatnonzero(is_usable)
    score = (loglik - n_parameters)[kept]
    weights, estimates = np.exp(score - score.max()), estimates.take(kept)
    plans = [plan if reselect else plans[k] for k in kept]
    if isinstance(plan, SplinePlan) and not reselect:
        rows = zip(estimates.degree, estimates.n_knots, estimates.knot_vector, strict=True)
        plans = [fixed_plan(batches, d, knots[d + 1 :][:n], correlated) for d, n, knots in rows]
    return Candidates(
        plans,
        estimates,
        _fitted_means(fit, batches, estimates),
        n_parameters[kept],
        weights / weights.sum(),
        correlated and bool(is_judged.any()),
    )
