"""Plots of a latent Gaussian model's posterior."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import BAND_ALPHA, GUIDE, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.hierarchical import INLAFit

MOST_LABELS = 25


def inla_marginal(
    fit: "INLAFit", name: str, *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The posterior density of a coefficient or hyperparameter, shaded between credible limits."""
    marginal = _as_fit(fit).marginal(name)
    _, low, high = marginal.interval(level=level)
    left, right = marginal.quantile([0.001, 0.999])
    x = np.union1d(np.linspace(min(left, low), max(right, high), 2 * N_POINTS), [low, high])
    density = marginal.pdf(x)
    ax = get_axes(ax)
    (line,) = ax.plot(x, density)
    inside = (low <= x) & (x <= high)
    ax.fill_between(x[inside], density[inside], color=line.get_color(), alpha=BAND_ALPHA, lw=0)
    ax.set(xlabel=plain(marginal.name), ylabel="posterior density")
    ax.update_datalim([(x[0], 0)])
    return ax


def inla_effect(
    fit: "INLAFit", name: str, *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """An effect's means and credible limits: a curve along a numeric axis, or else ranked."""
    effect = _as_fit(fit).effects[checks.as_choice("name", name, fit.effects)]
    mean, low, high = effect.interval(level=level)
    ax = get_axes(ax)
    ax.axhline(0, **GUIDE)
    if effect.model in ("rw1", "rw2", "ar1"):
        (line,) = ax.plot(effect.levels, mean)
        ax.fill_between(effect.levels, low, high, color=line.get_color(), alpha=BAND_ALPHA, lw=0)
        ax.set(xlabel=plain(name))
    else:
        order, ranks = np.argsort(mean), np.arange(1, len(mean) + 1)
        (line,) = ax.plot(ranks, mean[order], "o", markersize=3)
        ax.vlines(ranks, low[order], high[order], color=line.get_color(), linewidth=1, alpha=0.6)
        if len(mean) <= MOST_LABELS:
            ax.set_xticks(ranks, [plain(effect.levels[j]) for j in order], rotation=90)
        ax.set(xlabel=f"{plain(name)}, by rank")
    ax.set(ylabel="effect on the linear predictor")
    return ax


def _as_fit(fit: "INLAFit") -> "INLAFit":
    from relcore.hierarchical import INLAFit

    if not isinstance(fit, INLAFit):
        raise InputError(f"fit must come from hierarchical.fit_inla, not {type(fit).__name__}")
    return fit
