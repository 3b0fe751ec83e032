"""The plot of a comparison of graphical models."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import GUIDE, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.inference import GraphComparison


def graph_cliques(
    result: "GraphComparison", *, level: float = 0.95, top: int = 15, ax: "Axes | None" = None
) -> "Axes":
    """The p-values of the ``top`` cliques, before and after adjustment, against 1 - ``level``."""
    if not hasattr(result, "cliques"):
        raise InputError("result must come from inference.compare_graphs")
    cliques, threshold = result.cliques, 1 - checks.as_probability("level", level)
    order = np.lexsort((-cliques.statistic, cliques.pvalue))[: checks.as_integer("top", top)][::-1]
    alone, adjusted = np.maximum([cliques.pvalue[order], cliques.adjusted[order]], 1e-200)
    rows = np.arange(len(order))
    ax = get_axes(ax)
    ax.hlines(rows, alone, adjusted, color="0.75", zorder=1)
    (points,) = ax.plot(adjusted, rows, "o", label=f"adjusted ({cliques.adjust})")
    ax.plot(alone, rows, "o", color=points.get_color(), fillstyle="none", label="by itself")
    ax.axvline(threshold, **GUIDE)
    ax.set_yticks(rows, [plain(", ".join(cliques.names[k])) for k in order])
    ax.set(xscale="log", xlabel="p-value for equal covariance on the clique")
    ax.legend()
    return ax
