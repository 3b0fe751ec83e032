"""The plot of a forecast of failures."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import field
from relcore._base.checks import as_switch
from relcore._base.errors import InputError
from relcore.plot._axes import BAND_ALPHA, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def forecast(
    result: field.Forecast,
    *,
    by_period: bool = False,
    label: Any = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the expected failures against the time from now, with their prediction limits.

    Parameters
    ----------
    result : Forecast
    by_period : bool
        Show each period's own failures, in place of the running total.
    label, color : optional
        For the legend and the line, to tell several forecasts apart.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy import stats
    >>> coming = field.forecast(stats.weibull_min(2, scale=60), [3, 6, 9], ages=12, counts=500)
    >>> forecast(coming).get_ylabel()
    'failures from now'
    """
    if not isinstance(result, field.Forecast):
        raise InputError(f"result must come from field.forecast, not {type(result).__name__}")
    by_period = as_switch("by_period", by_period)
    time, first = np.unique(result.horizon, return_index=True)
    if time[-1] == np.inf:
        raise InputError("result must have finite horizons to be plotted")
    shown = result.by_period if by_period else result.interval
    expected, low, high = (np.ravel(x)[first] for x in shown)
    if by_period:
        edges = np.append(0.0, time)
        time = np.repeat(edges, 2)[1:-1]
        expected, low, high = (np.repeat(x, 2) for x in (expected, low, high))
    else:
        time, expected, low, high = (np.append(0.0, x) for x in (time, expected, low, high))

    ax = get_axes(ax)
    name = "expected" if label is None else plain(label)
    marker = "o" if len(time) < 40 and not by_period else None
    (line,) = ax.plot(time, expected, marker=marker, markersize=4, color=color, label=name)
    kind = "limits" if result.side == "two-sided" else f"{result.side} limit"
    style: dict[str, Any] = {"label": f"{100 * result.level:g}% {kind} ({result.method})"}
    style["color"] = line.get_color()
    if result.side == "two-sided":
        ax.fill_between(time, low, high, alpha=BAND_ALPHA, lw=0, **style)
    else:
        ax.plot(time, high if result.side == "upper" else low, "--", linewidth=1, **style)
    ax.autoscale()
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.set(
        xlabel="time from now", ylabel=f"failures {'in the period' if by_period else 'from now'}"
    )
    ax.grid(True, alpha=0.25)
    ax.legend(fontsize="small", loc="best" if by_period else "upper left")
    return ax
