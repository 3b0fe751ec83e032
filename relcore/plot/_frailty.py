"""Plots of group effects and of recurrent events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore.plot._axes import GUIDE, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.hierarchical import GLMMFit, RecurrentFit
    from relcore.life import MixedFit

MOST_LABELS = 60


def group_effects(
    fit: "GLMMFit | MixedFit | RecurrentFit", *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """Each group's effect or frailty with its limits, in rising order.

    Groups whose limits exclude the typical group stand out. Up to 60 groups are named.
    """
    is_frailty = hasattr(fit, "frailties_interval")
    find = getattr(fit, "frailties_interval" if is_frailty else "group_effects_interval", None)
    if find is None:
        raise InputError("fit must come from fit_glmm, fit_recurrent or life.fit_mixed")
    interval, typical = find(level=level), float(is_frailty)
    order = np.argsort(interval.estimate, kind="stable")
    estimate, low, high = (values[order] for values in interval)
    place, differs = np.arange(1, len(order) + 1), (low > typical) | (high < typical)

    ax = get_axes(ax)
    ax.vlines(place, low, high, np.where(differs, "C3", "C0").tolist(), linewidth=1, alpha=0.6)
    for chosen, style in ((~differs, "C0."), (differs, "C3o")):
        ax.plot(place[chosen], estimate[chosen], style, markersize=5)
    ax.axhline(typical, **GUIDE)
    if len(order) <= MOST_LABELS:
        names = [plain(fit.group_labels[g]) for g in order]
        ax.set_xticks(place, names, rotation=90, fontsize=7 if len(order) > 25 else None)
    what = "frailty" if is_frailty else "effect"
    ax.set(xlabel="group, in rising order", ylabel=f"{what}, with {100 * level:g}% limits")
    return ax


def recurrent_survival(
    fit: "RecurrentFit",
    X: Any = None,
    *,
    n_events: Sequence[int] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A typical group's chance of no further event, after each number of earlier events.

    ``X`` is one condition, and by default the covariates' means. ``n_events`` is by default 0, 1, 2
    and 5, as far as the data go.
    """
    if not hasattr(fit, "frailties"):
        raise InputError("fit must come from hierarchical.fit_recurrent")
    if X is None:
        # The mean of coded columns is no condition that a formula could replay.
        fit, X = replace(fit, coding=Coding(fit.names)), fit.data.X.mean(axis=0)
    if fit.coding.replay(X).size != len(fit.coef):
        raise InputError("X must be one condition")
    if n_events is None:
        most = 0 if fit.data.n_earlier is None else fit.data.n_earlier.max()
        n_events = [k for k in (0, 1, 2, 5) if k <= most]
    counts = checks.as_vector("n_events", np.atleast_1d(n_events))
    ages = np.r_[0, fit.failure_times, fit.data.sample.time.max()]
    curves = fit.survival(ages, X, n_events=counts)

    ax = get_axes(ax)
    for count, curve in zip(counts, curves, strict=True):
        ax.step(ages, curve, where="post", label=f"{count:g}")
    ax.set(xlabel="age", ylabel="chance of no further event", ylim=(0, 1.02))
    ax.legend(title="earlier events")
    return ax
