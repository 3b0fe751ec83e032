"""Average the conditional posteriors over the hyperparameters."""

import math
from functools import partial

import numpy as np
from scipy import special

from relcore._base import checks
from relcore._base.errors import warn
from relcore._base.types import Floats, Progress, Workers
from relcore._base.workers import run_chunks
from relcore.hierarchical._inla.families import Gaussian, Weibull
from relcore.hierarchical._inla.grouped import GroupedModel
from relcore.hierarchical._inla.integrate import Rule
from relcore.hierarchical._inla.laplace import Conditional, Model, Point
from relcore.hierarchical._inla.marginal import Marginal, Mixture, make_marginal
from relcore.hierarchical._inla.predict import fitted_rows, predict_linear
from relcore.hierarchical._inla.problem import Posterior, Problem
from relcore.hierarchical._inla.result import FittedEffect, INLAFit

NEGLECTED = 1e-4
"""The mass of the lightest points, whose conditional posteriors are not computed."""
MOST_LOST = 0.02
"""The mass of the points that a row's CPO may lack."""
SKEWNESS_LIMIT = 1.5
"""One event gives a log rate a skewness of 1, and errors of a fifth of a standard deviation."""
ENTRIES_PER_CHUNK, POINTS_PER_CHUNK = 200_000, 16


class Totals:
    """Weighted sums over the points, so that memory does not grow with points times rows."""

    def __init__(self, model: Model, weights: Floats) -> None:
        n, n_targets = len(model.offset), model.field.targets.matrix.shape[0]
        checks.check_size("the marginals", 24 * len(weights) * n_targets)
        self.weights = weights
        self.mixture = Mixture(weights, *np.empty((3, len(weights), n_targets)))
        self.cov = np.zeros((len(model.field.names),) * 2)
        self.origin, self.shift, self.square, self.pit, self.lost = np.zeros((5, n))
        self.log_inverse_cpo, self.deviance = np.full(n, -math.inf), 0.0

    def add(self, places: slice, parts: list[Conditional]) -> None:
        mixture = self.mixture
        for k, part in enumerate(parts, places.start):
            weight = self.weights[k]
            mixture.means[k], mixture.sds[k], mixture.skewness[k] = part[:3]
            self.cov += weight * part.cov
            if k == 0:
                self.origin = part.eta
            self.shift += weight * (part.eta - self.origin)
            self.square += weight * ((part.eta - self.origin) ** 2 + part.eta_variance)
            if part.criteria:
                # Without a row, a point's weight is divided by its predictive density for the row.
                log_cpo, pit, deviance = part.criteria
                is_lost = np.isnan(pit)
                self.lost += weight * is_lost
                term = np.where(is_lost, -math.inf, math.log(weight) - log_cpo)
                self.log_inverse_cpo = np.logaddexp(self.log_inverse_cpo, term)
                change = np.exp(term - self.log_inverse_cpo) * (pit - self.pit)
                self.pit += np.where(is_lost, 0, change)
                self.deviance += weight * deviance

    def left_out(self) -> tuple[Floats, Floats]:
        """Each row's log CPO and PIT. A few points may be unable to predict it, as where the noise
        all but vanishes, and are passed over."""
        is_alone = self.lost > MOST_LOST
        log_cpo = np.log1p(-np.where(is_alone, 0, self.lost)) - self.log_inverse_cpo
        return np.where(is_alone, -math.inf, log_cpo), np.where(
            is_alone, math.nan, np.clip(self.pit, 0, 1)
        )


def _condition(
    model: Model, points: list[Point], skewness: Floats | None, corrects: bool, criteria: bool
) -> list[Conditional]:
    with np.errstate(all="ignore"):
        return [
            model.condition(point, skewness, corrects=corrects, criteria=criteria)
            for point in points
        ]


def average(
    problem: Problem,
    model: Model,
    rule: Rule,
    corrects: bool,
    criteria: bool,
    workers: Workers,
    progress: Progress,
) -> INLAFit:
    field, family = model.field, model.family
    log_evidence = float(special.logsumexp(rule.log_masses))
    weights = np.exp(rule.log_masses - log_evidence)
    ranked = np.sort(weights)
    is_kept = weights >= ranked[np.searchsorted(np.cumsum(ranked), NEGLECTED)] * (1 - 1e-6)
    points = [point for point, keep in zip(rule.points, is_kept, strict=True) if keep]
    weights = weights[is_kept] / weights[is_kept].sum()

    entries = len(field.border) + field.design.matrix.nnz
    skewness = model.shared_skewness(points, weights, corrects)
    totals = Totals(model, weights)
    task = partial(_condition, model, skewness=skewness, corrects=corrects, criteria=criteria)
    chunk = min(POINTS_PER_CHUNK, max(1, ENTRIES_PER_CHUNK // entries))
    run_chunks(
        lambda places: partial(task, points[places]),
        totals.add,
        len(points),
        chunk,
        workers=workers,
        progress=progress,
    )

    p, eta = len(field.names), totals.origin + totals.shift
    mixture = totals.mixture
    mean, sd, _ = mixture.moments()
    gaps = mixture.means[:, :p] - mean[:p]
    cov = totals.cov + gaps.T * weights @ gaps
    ends = p + np.cumsum([0, *(len(term.levels) for term in field.terms)])
    effects = {
        term.name: FittedEffect(term.name, term.model, term.levels, mean[at], sd[at], mixture[at])
        for term, at in zip(field.terms, map(slice, ends, ends[1:]), strict=True)
    }

    faults = rule.faults + _find_skewed(field.names, mixture, effects)
    if isinstance(family, Weibull):
        # The intercept moves with shape times log(t), which may be by far more than its spread.
        intercept = mixture[:1].merged()
        mixture.means[:, :1], mixture.sds[:, :1] = intercept.means, intercept.sds
        mixture.skewness[:, :1] = intercept.skewness

    # The shape is averaged as it is, since eta + shape log(t) is then free of the unit of time.
    owns = np.array([point.own for point in points])
    own = np.exp(weights @ np.log(owns)) if isinstance(family, Gaussian) else weights @ owns
    missing = 0.0 if criteria else math.nan
    deviance = float(totals.deviance) + missing
    notes = [note for term in field.terms for note in term.notes]
    if n_alone := np.count_nonzero(totals.lost > MOST_LOST):
        notes.append(f"Rows that the others cannot predict, and that have no CPO: {n_alone}.")
    posterior = Posterior(
        problem,
        weights,
        np.array([point.parameters for point in points]),
        np.array([point.u for point in points])[:, np.argsort(field.order)],
        is_grouped=isinstance(model, GroupedModel),
        corrects=corrects,
    )
    by_row = np.full((4, len(problem.X)), math.nan)
    by_row[:2, problem.rows] = eta, np.sqrt(totals.square - totals.shift**2)
    by_row[2:, problem.rows] = missing + np.array(totals.left_out())
    if len(unseen := np.flatnonzero(np.isnan(by_row[0]))):
        rows = fitted_rows(problem, unseen)
        by_row[:2, unseen] = predict_linear(posterior, rows, is_skewed=False).moments()[:2]
        notes.append(f"Rows without a response, which are predicted but not fitted: {len(unseen)}.")
    for fault in faults:
        warn(fault)
    return INLAFit(
        family=family.name,
        names=field.names,
        coef=mean[:p],
        se=sd[:p],
        cov=(cov + cov.T) / 2,
        effects=effects,
        hyperparameters=_hyperparameters(model, rule),
        linear_predictor=by_row[0],
        linear_predictor_sd=by_row[1],
        log_marginal_likelihood=log_evidence,
        mean_deviance=deviance,
        n_effective=deviance + 2 * float(family.loglik(eta, float(own)).sum()),
        log_cpo=by_row[2],
        pit=by_row[3],
        integration=rule.method,
        n_points=len(points),
        converged=not faults,
        notes=(*notes, *(f"Warning: {fault}." for fault in faults)),
        _mixture=mixture[:p],
        _posterior=posterior,
    )


def _find_skewed(
    names: tuple[str, ...], mixture: Mixture, effects: dict[str, FittedEffect]
) -> list[str]:
    """A warning for any coefficient, or tenth of an effect, that is too far from normal."""
    sizes = mixture.weights @ np.abs(mixture.skewness)
    skewed = [name for name, size in zip(names, sizes, strict=False) if size > SKEWNESS_LIMIT]
    first = len(names)
    for name, effect in effects.items():
        if np.mean(sizes[first : first + len(effect.levels)] > SKEWNESS_LIMIT) > 0.1:
            skewed.append(name)
        first += len(effect.levels)
    message = (
        f"the posterior of {', '.join(map(repr, skewed))} is too skewed for the approximation, as "
        "when levels have no events; a firmer prior would help"
    )
    return [message] if skewed else []


def _hyperparameters(model: Model, rule: Rule) -> dict[str, Marginal]:
    marginals = {}
    for axis, (coordinates, probabilities) in enumerate(rule.tables):
        each = model.hyper.free[axis]
        marginal = make_marginal(each.name, model.hyper.along(axis, coordinates)[0], probabilities)
        marginals[each.name] = (
            marginal.map(lambda x: x**-0.5, each.name) if each.is_precision else marginal
        )
    return marginals
