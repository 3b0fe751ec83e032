"""Measure the error of Laplace's approximation, and then remove it or warn of it.

The standard is quadrature where the effects can be integrated group by group. Elsewhere it is
expectation propagation (Minka 2001), which matches each row's moments and not its derivatives, and
is far more accurate for rows with few events.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore._base.types import Floats
from relcore.hierarchical._inla.families import Gaussian
from relcore.hierarchical._inla.grouped import GroupedModel, is_grouped
from relcore.hierarchical._inla.integrate import Rule, integrate
from relcore.hierarchical._inla.laplace import Model, Point, node_blocks

NEGLIGIBLE = 0.05
"""Of the size of the first term that the expansion leaves out. Below this it is not checked."""
MOST_WITHOUT_QUADRATURE, MOST_WITHOUT_WARNING = 0.04, 0.1
"""In posterior standard deviations."""
MOST_SWEEPS, DAMPING, TOLERANCE = 40, 0.8, 2e-3
NODES = np.linspace(-7.5, 7.5, 31)[:, None]


class Standard(NamedTuple):
    """A better value for a point's log density, and the targets' means there."""

    value: float
    mean: Floats


def integrate_checked(model: Model, method: str) -> tuple[Model, Rule]:
    """The model to use, and its rule, which has a fault if an error remains."""
    rule = integrate(model, method)
    if isinstance(model.family, Gaussian) or not model.field.terms:
        return model, rule
    points = _test_points(model, rule)
    expansions = map(model.expand, points)
    if max((x.weight @ x.variance**3 for x in expansions), default=0) < NEGLIGIBLE:
        return model, rule
    if is_grouped(model.field):
        grouped = GroupedModel(model.family, model.field, model.hyper, model.offset, model.gram)

        def by_quadrature(point: Point) -> Standard:
            exact = grouped.evaluate(point.theta, point)
            if exact.value == -math.inf or point is not points[0]:
                return Standard(exact.value, np.full(model.field.size, math.nan))
            return Standard(
                exact.value, grouped.condition(exact, None, corrects=True, criteria=False).mean
            )

        errors, evidence_error = _measure(model, points, by_quadrature)
        if np.isfinite(list(errors.values())).all():
            if max(*errors.values(), evidence_error / 3) < MOST_WITHOUT_QUADRATURE:
                return model, rule
            return grouped, integrate(grouped, method)
    errors = _measure(model, points, lambda point: propagate(model, point))[0]
    worst = max(errors, key=lambda name: np.nan_to_num(errors[name], nan=math.inf))
    if not errors[worst] < MOST_WITHOUT_WARNING:
        size = (
            f"about {errors[worst]:.2f}" if math.isfinite(errors[worst]) else "an unknown number of"
        )
        rule.faults.append(
            f"the Laplace approximation is inaccurate here: {worst!r} is off by {size} posterior "
            "standard deviations, as when large effects have few events at each level. Merge "
            "levels, or keep a single 'iid' effect, which is integrated exactly"
        )
    return model, rule


def _test_points(model: Model, rule: Rule) -> list[Point]:
    """Theta's mean, then for each coordinate the likeliest points a standard deviation each way."""
    weights, top = special.softmax(rule.log_masses), rule.points[int(np.argmax(rule.log_masses))]
    thetas = np.array([point.theta for point in rule.points])
    mean = weights @ thetas
    cov = (thetas - mean).T * weights @ (thetas - mean)
    moves = [side * line / line[j] ** 0.5 for j, line in enumerate(cov) for side in (1, -1)]
    return [model.evaluate(mean + move, top) for move in (0, *moves)]


def _measure(
    model: Model, points: list[Point], standard: Callable[[Point], Standard]
) -> tuple[dict[str, float], float]:
    """The errors of the posterior means in standard deviations, and that of the log evidence.

    An error in the log density that rises by e a standard deviation moves the mean by e of them.
    """
    field, better = model.field, [standard(point) for point in points]
    gaps = np.array([x.value - point.value for x, point in zip(better, points, strict=True)])
    ours = model.condition(points[0], np.zeros(0), corrects=True, criteria=False)
    misses = np.abs(ours.mean - better[0].mean) / ours.sd
    ends = np.cumsum([len(field.names), *(len(term.levels) for term in field.terms)])
    of_coef, *of_effects, _ = np.split(misses, ends)
    names = [*(x.name for x in model.hyper.free), *field.names, *(x.name for x in field.terms)]
    sizes = [*np.abs(gaps[1::2] - gaps[2::2]) / 2, *of_coef]
    sizes += [np.quantile(x, 0.95) for x in of_effects]
    errors: dict[str, float] = {}
    for name, size in zip(names, sizes, strict=True):
        errors[name] = float(np.maximum(size, errors.get(name, 0)))
    return errors, abs(gaps[0])


def propagate(model: Model, point: Point) -> Standard:
    """Expectation propagation, with all rows updated at once from their expansion at the mode.

    Each row's log-likelihood is replaced by a parabola in eta, with a ``slope`` at the current mean
    and a ``curvature``.
    """
    field, system, design = model.field, model.field.system, model.field.design
    own, scales, log_constant = model.unpack(point.parameters)
    prior, stiffness, u = field.prior_precision(scales), scales[field.owner], point.u
    start = model.expand(point)
    eta, slope, curvature = start.eta, start.first + start.push, start.weight
    for _ in range(MOST_SWEEPS):
        factor = prior + system.gram(design, curvature)
        if not field.factor(factor):
            break
        strain = field.penalty.matrix @ u - field.centre
        step = field.solve(factor, field.design_t @ slope - field.penalty_t @ (stiffness * strain))
        move = design.matrix @ step
        u, eta, slope = u + step, eta + move, slope - curvature * move
        sd = np.sqrt(system.variances(design, system.invert(factor)))
        log_mass, mean, variance = _tilt(model, own, eta, sd, slope, curvature)
        if np.sqrt(np.mean(mean**2 + (variance - 1) ** 2)) < TOLERANCE:
            strain = field.penalty.matrix @ u - field.centre
            value = log_mass.sum() - (stiffness @ strain**2 + field.log_determinant(factor)) / 2
            value += log_constant + model.hyper.at(point.theta)[1]
            return Standard(float(value), field.targets.matrix @ u)
        curvature = np.maximum(curvature + DAMPING * (1 / variance - 1) / sd**2, 0)
        slope = slope + DAMPING * mean / (variance * sd)
    return Standard(math.nan, field.targets.matrix @ u)


def _tilt(
    model: Model, own: float, eta: Floats, sd: Floats, slope: Floats, curvature: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each eta's normal marginal, with the row's likelihood in place of its parabola: the log mass,
    and the mean and variance in standard units."""
    centre, sums = model.family.loglik(eta, own), np.zeros((3, len(eta)))
    for block in node_blocks(len(NODES), len(eta)):
        z = NODES[block]
        gap = sd * z
        log_ratio = (
            model.family.loglik(eta + gap, own) - centre - gap * (slope - curvature * gap / 2)
        )
        sums += z.T ** np.arange(3)[:, None] @ np.exp(log_ratio - z**2 / 2)
    mean, square = sums[1:] / sums[0]
    return centre + np.log(sums[0] / np.exp(-(NODES**2) / 2).sum()), mean, square - mean**2
