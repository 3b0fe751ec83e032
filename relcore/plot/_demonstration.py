"""Plots of demonstration test plans."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import as_choice
from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.planning import DemonstrationPlans
from relcore.plot._axes import get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "n": "units tested, n",
    "consumer_risk": "consumer's risk",
    "producer_risk": "producer's risk",
    "accept_prob": "acceptance probability",
}
FAILURES_LABEL = "failures allowed, c"


def plan_tradeoff(
    plans: DemonstrationPlans,
    x: str = "consumer_risk",
    y: str = "producer_risk",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """One criterion against another, with a curve for each c along which n varies.

    ``x`` and ``y`` are each "n", "consumer_risk", "producer_risk" or "accept_prob".
    """
    _check_plans(plans)
    x, y = as_choice("x", x, LABELS), as_choice("y", y, LABELS)
    ax = get_axes(ax)
    colors, cm = (import_extra(f"matplotlib.{name}", "plot") for name in ("colors", "cm"))
    scale = cm.ScalarMappable(colors.Normalize(plans.c.min() - 0.5, plans.c.max() + 0.5), "viridis")
    for c in np.unique(plans.c):
        curve = plans[plans.c == c]
        marker = "o" if len(curve) == 1 else ""
        ax.plot(_runs(curve, x), _runs(curve, y), color=scale.to_rgba(c), marker=marker, lw=1.2)
    ticks = import_extra("matplotlib.ticker", "plot").MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(scale, ax=ax, label=FAILURES_LABEL, ticks=ticks)
    ax.set(xlabel=LABELS[x], ylabel=LABELS[y], title=f"Plans with {plans.risk} risks")
    return ax


def plan_pareto(plans: DemonstrationPlans, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Both risks and the acceptance probability against n, for ``plans.pareto(**options)``.

    A front with one plan for each c has c marked along the top. Any other has a curve for each c,
    which is named where its acceptance probability ends.
    """
    _check_plans(plans)
    front = plans.pareto(**options)
    ax = get_axes(ax)
    n_curves = len(np.unique(front.c))
    one_each = n_curves == len(front)
    for name, marker in (("consumer_risk", "s"), ("producer_risk", "o"), ("accept_prob", "^")):
        if one_each:
            ax.plot(front.n, getattr(front, name), marker=marker, ms=4, lw=1, label=LABELS[name])
        else:
            width = 1.5 if n_curves == 1 else 0.7
            style: dict[str, Any] = {"marker": ".", "ms": 2, "lw": width, "label": LABELS[name]}
            ax.plot(_runs(front, "n"), _runs(front, name), **style)
    if one_each:
        marked = front[:: 1 + len(front) // 12]
        top = ax.secondary_xaxis("top")
        top.set_xticks(marked.n, labels=marked.c)
        top.set_xlabel(FAILURES_LABEL)
    elif n_curves > 1:
        for c in np.unique(front.c)[:: 1 + n_curves // 6]:
            curve = front[front.c == c]
            last = curve[curve.n.argmax()]
            where: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top"}
            ax.annotate(f"c={c}", (last.n, last.accept_prob), (0, -3), size="small", **where)
    limits = [f"{name}={value}" for name, value in options.items() if name != "criteria"]
    ax.set_title(", ".join([f"Pareto front of {plans.risk} risks", *limits]), wrap=True)
    ax.set(xlabel=LABELS["n"], ylabel="probability", ylim=(-0.02, 1.02))
    ax.legend()
    return ax


def _check_plans(plans: DemonstrationPlans) -> None:
    if not isinstance(plans, DemonstrationPlans) or not len(plans):
        raise InputError(f"plans must be a table from demonstration_plans, not {plans!r:.60}")


def _runs(plans: DemonstrationPlans, name: str) -> Floats:
    """A column in order of c and then n, with NaN to lift the pen between values of c."""
    order = np.lexsort((plans.n, plans.c))
    breaks = 1 + np.flatnonzero(np.diff(plans.c[order]))
    column: Floats = getattr(plans, name)[order].astype(np.float64)
    return np.insert(column, breaks, np.nan)
