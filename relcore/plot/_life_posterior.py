"""Plots of the Bayesian life models."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import life
from relcore._base import checks
from relcore._base.errors import InputError
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.plot._axes import BAND_ALPHA, GUIDE, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LifePosterior = life.MixedPosterior | life.MixturePosterior


def posterior_reliability(
    posterior: LifePosterior,
    X: Any = None,
    *,
    t: Any = None,
    level: float = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
    **subject: Any,
) -> "Axes":
    """The reliability at one condition ``X``, with its credible band.

    By default the times ``t`` span the limits of the 5% and 95% lives. A `MixedPosterior` also
    takes ``group`` or ``of``.
    """
    _check(posterior)
    if posterior.coding.replay(X).ndim > 1 or np.ndim(subject.get("group", 0)):
        raise InputError("X and group must give one condition; draw others on the same axes")
    law = DISTRIBUTIONS[posterior.dist]
    if t is None:
        _, low, high = posterior.quantile([0.05, 0.95], X, level=level, **subject)
        ends = law.transform(np.array([low[0], high[1]]))
        # A vague prior can put either end beyond the range of doubles.
        ends = np.clip(ends, -200, 200) if law.is_log else ends
        t = law.restore(np.linspace(ends[0], ends[1], N_POINTS))
    t = np.sort(checks.as_vector("t", t))
    estimate, low, high = posterior.reliability(t, X, level=level, **subject)
    ax = get_axes(ax)
    (line,) = ax.plot(t, estimate, label=label and plain(label))
    ax.fill_between(t, low, high, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0)
    ax.set(xlabel="time", ylabel="reliability", xscale="log" if law.is_log else "linear")
    if label:
        ax.legend()
    return ax


def posterior_residuals(
    posterior: LifePosterior, *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Each row's standardized residual, with its credible limits.

    The dashed lines hold the same share of Z. A censored row is hollow, and a survivor's true
    residual lies above its mark.
    """
    _check(posterior)
    estimate, low, high = posterior.residuals(level=level)
    row, failed = np.arange(len(estimate)), posterior.data.failed
    ax = get_axes(ax)
    ax.vlines(row, low, high, color="0.75", linewidth=0.8)
    for name, is_shown, face in (("failed", failed, "C0"), ("censored", ~failed, "white")):
        if is_shown.any():
            style: dict[str, Any] = {"markersize": 3.5, "markerfacecolor": face, "label": name}
            ax.plot(row[is_shown], estimate[is_shown], "oC0", **style)
    for z in DISTRIBUTIONS[posterior.dist].quantile([(1 - level) / 2, (1 + level) / 2]):
        ax.axhline(z, **GUIDE)
    ax.set(xlabel="row", ylabel="standardized residual")
    ax.legend(loc="lower right", fontsize="small")
    return ax


def mixture_clusters(posterior: life.MixturePosterior, *, ax: "Axes | None" = None) -> "Axes":
    """The posterior of the number of clusters among the tested units."""
    if not isinstance(posterior, life.MixturePosterior):
        raise InputError(f"posterior must come from life.sample_mixture, not {posterior!r}")
    chances = posterior.cluster_probabilities
    ax = get_axes(ax)
    ax.bar(np.arange(1, len(chances)), chances[1:])
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="number of clusters", ylabel="posterior probability")
    return ax


def _check(posterior: Any) -> None:
    if not isinstance(posterior, LifePosterior):
        raise InputError(
            f"posterior must come from life.sample_mixed or life.sample_mixture, not {posterior!r}"
        )
