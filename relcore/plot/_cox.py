"""Plots of penalised Cox regressions."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import BAND_ALPHA, get_axes
from relcore.plot._penalised import draw_slopes, lambda_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.cox import CoxModel, CoxPath, CrossValidation


def cox_path(
    path: "CoxPath",
    *,
    model: "CoxModel | None" = None,
    standardize: bool = True,
    n_labels: int = 8,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each coefficient against lambda, shaded where the objective is not locally convex.

    A dashed line marks ``model``. The first ``n_labels`` columns to enter are coloured and named.
    With ``standardize`` a coefficient is per standard deviation of its column.
    """
    standardize = checks.as_switch("standardize", standardize)
    if not hasattr(path, "convex"):
        raise InputError(f"path must come from cox.fit_path, not be a {type(path).__name__}")
    n_labels = checks.as_integer("n_labels", n_labels, low=0)
    ax = get_axes(ax)
    levels = path.lambdas
    draw_slopes(
        ax, levels, path.coef * path.scale if standardize else path.coef, path.names, n_labels
    )
    if not path.convex.all():
        start = levels[np.argmin(path.convex)]
        ax.axvspan(levels[-1], start, color="0.4", alpha=BAND_ALPHA, lw=0, label="not convex")
    if model is not None:
        ax.axvline(model.penalty_level, color="0.2", linestyle="--", linewidth=1, label="selected")
    lambda_axis(ax, levels)
    ax.set_ylabel("coefficient per standard deviation" if standardize else "coefficient")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    return ax


def cox_cross_validation(
    result: "CrossValidation", *, kind: str = "error", ax: "Axes | None" = None
) -> "Axes":
    """The ``"error"`` or the ``"r_squared"`` against lambda, with a band of one standard error."""
    if not hasattr(result, "best_1se"):
        raise InputError(
            f"result must come from cox.cross_validate, not be a {type(result).__name__}"
        )
    checks.as_choice("kind", kind, ("error", "r_squared"))
    ax = get_axes(ax)
    curves = result.error + np.outer([0, -1, 1], result.se)
    if kind == "r_squared":
        curves = -np.expm1(np.minimum(0, curves - result.null_error))
    (line,) = ax.plot(result.lambdas, curves[0], marker=".", markersize=4)
    ax.fill_between(result.lambdas, *curves[1:], color=line.get_color(), alpha=BAND_ALPHA, lw=0)
    for model, style, name in (
        (result.best, "--", "least error"),
        (result.best_1se, ":", "within 1 se"),
    ):
        label = f"{name}: {len(model.selected)} selected"
        ax.axvline(model.penalty_level, color="0.2", linestyle=style, linewidth=1, label=label)
    if kind == "error":
        # An overfitted tail can be far higher, and would flatten the part that matters.
        low, high = curves[1].min(), max(result.null_error, curves[2].min())
        if curves[2].max() > high + 3 * (high - low):
            ax.set_ylim(low - 0.2 * (high - low), high + 3 * (high - low))
    lambda_axis(ax, result.lambdas)
    ax.set_ylabel("deviance per failure" if kind == "error" else "R\N{SUPERSCRIPT TWO}")
    ax.legend(fontsize="small")
    return ax
