"""What the plots of penalised paths share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcore._base.types import Floats
from relcore.plot._axes import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_slopes(
    ax: "Axes", levels: Floats, coef: Floats, names: Sequence[str], n_labels: int
) -> None:
    """A line for each column that enters. The first ``n_labels`` are coloured and named."""
    is_in = coef != 0
    columns = np.flatnonzero(is_in.any(axis=0))
    columns = columns[np.argsort(is_in[:, columns].argmax(axis=0), kind="stable")]
    marker = "o" if len(levels) == 1 else ""
    for j in columns[:n_labels]:
        ax.plot(levels, coef[:, j], marker=marker, label=plain(names[j]), zorder=3)
    if len(columns) > n_labels:
        ax.plot(levels, coef[:, columns[n_labels:]], marker=marker, color="0.6", linewidth=0.6)


def lambda_axis(ax: "Axes", levels: Floats) -> None:
    """Falling from left to right, as the path runs."""
    positive = levels[levels > 0]
    if len(positive) == len(levels):
        ax.set_xscale("log")
    elif len(positive):
        ax.set_xscale("symlog", linthresh=positive[-1])
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("\N{GREEK SMALL LETTER LAMDA}")
