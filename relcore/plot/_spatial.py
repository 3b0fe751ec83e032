"""Plots of spatial Poisson regressions."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import GUIDE, get_axes
from relcore.plot._penalised import draw_slopes, lambda_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.spatial import SpatialFit, SpatialSelection


def spatial_path(
    selection: "SpatialSelection", *, n_labels: int = 8, ax: "Axes | None" = None
) -> "Axes":
    """Each slope, per standard deviation of its column, against lambda at the chosen l1_ratio.

    The first ``n_labels`` columns to enter are coloured and named.
    """
    _check_selection(selection)
    n_labels = checks.as_integer("n_labels", n_labels, low=0)
    ax, path, row = get_axes(ax), selection.path, selection.index[0]
    slopes = path.coef[row, :, 1:] * path.scale
    draw_slopes(ax, path.lambdas[row], slopes, selection.names[1:], n_labels)
    ax.axvline(selection.penalty_level, label="selected", **GUIDE)
    lambda_axis(ax, path.lambdas[row])
    ax.set_ylabel("slope per standard deviation")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def spatial_bic(selection: "SpatialSelection", *, ax: "Axes | None" = None) -> "Axes":
    """BIC against lambda, with a line for each l1_ratio and a ring round the least."""
    _check_selection(selection)
    ax, path = get_axes(ax), selection.path
    for ratio, levels, bic in zip(path.l1_ratios, path.lambdas, path.bic, strict=True):
        ax.plot(levels, bic, marker=".", label=f"l1_ratio {ratio:g}")
    best = selection.penalty_level, selection.bic
    ax.plot(*best, "o", color="0.2", markersize=12, fillstyle="none", label="selected")
    lambda_axis(ax, np.sort(path.lambdas, axis=None)[::-1])
    ax.set_ylabel("BIC")
    ax.legend(fontsize="small")
    return ax


def spatial_map(fit: "SpatialFit | SpatialSelection", *, ax: "Axes | None" = None) -> "Axes":
    """The spatial effect at each site: how far the log rate is from what the columns explain.

    Effects are taken from their mean, which the intercept absorbs.
    """
    if not hasattr(fit, "site_effects"):
        raise InputError(f"fit must come from relcore.spatial, not be a {type(fit).__name__}")
    coords, rows = np.unique(fit.coords, axis=0, return_index=True)
    if coords.shape[1] > 2:
        raise InputError(f"a map has at most 2 axes, but the sites have {coords.shape[1]}")
    ax, label = get_axes(ax), "spatial effect on the log rate"
    effects = fit.site_effects[rows] - fit.site_effects[rows].mean()
    if coords.shape[1] == 1:
        ax.plot(coords[:, 0], effects, marker=".")
        ax.set(xlabel="position", ylabel=label)
        return ax
    most, size = np.abs(effects).max() or 1, np.clip(8000 / len(rows), 4, 60)
    dots = ax.scatter(
        coords[:, 0], coords[:, 1], size, effects, cmap="RdBu_r", vmin=-most, vmax=most
    )
    dots.set(edgecolor="0.5", linewidth=0.3)
    ax.figure.colorbar(dots, ax=ax, label=label)
    is_globe = fit.metric == "great_circle"
    ax.set_aspect(1 / np.cos(np.radians(coords[:, 1].mean())) if is_globe else 1, "datalim")
    ax.set(xlabel="longitude" if is_globe else "x", ylabel="latitude" if is_globe else "y")
    return ax


def _check_selection(selection: object) -> None:
    if not hasattr(getattr(selection, "path", None), "l1_ratios"):
        raise InputError(
            f"selection must come from spatial.select_poisson, not be a {type(selection).__name__}"
        )
