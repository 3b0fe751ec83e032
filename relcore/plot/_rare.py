"""Plots of rare-event estimates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcore._base.checks import as_integer
from relcore._base.errors import InputError
from relcore.plot._axes import get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.rare import LineEstimate, SubsetEstimate


def rare_levels(
    result: "SubsetEstimate",
    *,
    level: float = 0.95,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The chance of each margin or less, with the levels and the probability's interval.

    It shows what a change of the margin would buy. The curve stops at the median.
    """
    if not hasattr(result, "thresholds"):
        raise InputError("result must come from rare.subset_simulation")
    estimate, low, high = result.interval(level=level)
    ax = get_axes(ax)
    values, chances = result.curve_values, result.curve_probabilities
    shown = np.isfinite(values) & (chances <= max(0.5, 2 * estimate)) & (chances >= estimate / 30)
    (curve,) = ax.plot(values[shown], chances[shown], label=None if label is None else plain(label))
    colour = curve.get_color()
    inner = np.abs(result.thresholds[:-1]) < np.finfo(float).max
    ax.plot(
        result.thresholds[:-1][inner], result.level_probabilities[:-1][inner], "o", color=colour
    )
    ax.errorbar(
        0, estimate, [[estimate - low], [high - estimate]], fmt="s", color=colour, capsize=4
    )
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set(yscale="log", xlabel="value of the limit state", ylabel="probability of that or less")
    if label is not None:
        ax.legend()
    return ax


def rare_importance(
    result: "LineEstimate",
    *,
    names: Sequence[str] | None = None,
    top: int = 15,
    ax: "Axes | None" = None,
) -> "Axes":
    """The ``top`` inputs by their part in the direction of failure."""
    if not hasattr(result, "importance"):
        raise InputError("result must come from rare.line_sampling")
    importance = result.importance
    labels = [f"input {j}" for j in range(len(importance))] if names is None else list(names)
    if len(labels) != len(importance):
        raise InputError(f"names has length {len(labels)}, but there are {len(importance)} inputs")
    order = np.argsort(-importance, kind="stable")[: as_integer("top", top)][::-1]
    ax = get_axes(ax)
    ax.barh(range(len(order)), importance[order], tick_label=[plain(labels[j]) for j in order])
    ax.set_xlabel("share of the squared distance to failure")
    return ax
