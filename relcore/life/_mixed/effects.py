"""Limits for a known or a new group, which allow for the error of ``sigma_group``."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._likelihood import effects
from relcore._likelihood.effects import Conditional
from relcore._likelihood.limits import Request
from relcore._likelihood.maximum import Maximum, search
from relcore.life._mixed.quantities import Quantity, shifted


@effects.once_for_each_fit
def _weigh(fit: Any) -> tuple[Floats, list[Conditional]]:
    maximum = fit._maximum(fit._regression())
    likelihood = maximum.model.likelihood()
    model = replace(maximum.model, likelihood=lambda: likelihood)

    def fit_at(spread: float, near: Conditional | None) -> tuple[float, Conditional] | None:
        held = search(model.fixing({"sigma_group": spread}), (near or maximum).point)
        if not isinstance(held, Maximum):
            return None
        predictions = likelihood.predict(held.point)
        return effects.integrated_loglik(held), Conditional.of(spread, held, predictions)

    unit = fit.sigma * math.sqrt(fit.n_groups / fit.n_failures)
    return effects.weigh_spreads(fit_at, fit.sigma_group, unit, fit.n_groups)


def effect_limits(fit: Any, request: Request) -> Interval:
    """For each effect of a `MixedFit`."""
    rows, index = np.zeros(len(fit.coef)), np.arange(fit.n_groups)
    return group_limits(fit, fit.group_effects.copy(), shifted, rows, 0.0, index, request)


def group_limits(
    fit: Any,
    estimate: Numbers,
    quantity: Quantity,
    rows: Floats,
    argument: Numbers,
    index: Any,
    request: Request,
) -> Interval:
    """For a quantity of the groups at ``index``, or if that is None of a new group."""
    weights, nodes = _weigh(fit)
    design, parts = rows @ fit._regression().basis[:-1, :-1], []
    for node in nodes:
        mu, by_estimates, by_chance = node.predict(design, index)
        mean, by_mu, by_sigma, _ = quantity(mu, np.exp(node.point[-2]), node.sigma_group, argument)
        factor = np.expand_dims(by_mu, -1) * by_estimates
        factor = factor + np.expand_dims(by_sigma, -1) * node.cov_factor[-2]
        sd = np.hypot(np.hypot.reduce(factor, axis=-1), by_mu * by_chance)
        parts.append((mean, np.where(np.isfinite(mean), sd, 1.0)))
    return effects.normal_limits(estimate, weights, parts, request)
