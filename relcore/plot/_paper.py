"""Probability paper: scales on which a distribution is a straight line."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._lifetime.distributions import Distribution
from relcore.plot._axes import padded, show_range
from relcore.plot._captions import proper
from relcore.plot._ticks import plain_ticks, share_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def share_range(shares: Floats) -> Floats:
    """A range with a margin round the points, that reaches the median."""
    return np.array([shares.min(initial=0.1) / 2, 1 - (1 - shares.max(initial=0.2)) / 1.6])


def rule_paper(ax: "Axes", paper: Distribution, times: Floats, shares: Floats) -> None:
    """Set the scales, with room for these times and shares and for any earlier plot."""

    def forward(p: Any) -> Floats:
        return paper.quantile(np.clip(np.ma.filled(p, np.nan), 1e-300, 1 - 1e-16))

    def inverse(z: Any) -> Floats:
        return np.exp(paper.log_cdf(np.ma.filled(z, np.nan)))

    first, last = padded(times, paper.is_log)
    if paper.is_log and min(ax.get_xlim()) <= 0 and not ax.get_autoscalex_on():
        ax.set_xlim(first, max(last, *ax.get_xlim()))
    show_range(ax, "x", first, last)
    if ax.get_yscale() != "function":
        ax.set_autoscaley_on(True)
    show_range(ax, "y", *share_range(shares))
    ax.set_xscale("log" if paper.is_log else "linear")
    ax.set_yscale("function", functions=(forward, inverse))
    plain_ticks(ax.xaxis)
    share_ticks(ax.yaxis)
    ax.set_ylabel(f"share failed ({proper(paper.name)} scale)")
    ax.grid(True, which="major", alpha=0.3)
    ax.grid(True, which="minor", alpha=0.12)
