"""The plot of sparse curves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.design import look_up_labels
from relcore._base.errors import InputError
from relcore.plot._axes import BAND_ALPHA, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.hierarchical import CurveFit

MOST_FAINT_CURVES = 100


def curves(
    fit: "CurveFit", *, unit: Any = None, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The population's curve and its band, over the faint curves of the first hundred units.

    ``unit``, a label or a list of them, shows those units instead, with their bands and readings.
    """
    from relcore.hierarchical import CurveFit

    if not isinstance(fit, CurveFit):
        raise InputError(f"fit must come from hierarchical.fit_curves, not {type(fit).__name__}")
    t, readings = np.linspace(*fit.interval, N_POINTS), fit.readings
    places = None
    if unit is not None:
        places = look_up_labels("unit", unit, fit.unit_labels, "its readings to update").ravel()
    ax = get_axes(ax)

    def draw(label: Any, name: str) -> Any:
        estimate, low, high = fit.curve(t, unit=label, level=level)
        (line,) = ax.plot(t, estimate, linewidth=2, label=plain(name))
        ax.fill_between(t, low, high, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0)
        ax.legend()
        return line.get_color()

    if places is None:
        faint = fit.basis(t) @ fit.unit_coef[:MOST_FAINT_CURVES].T
        ax.plot(t, faint, color="0.7", linewidth=0.5, zorder=0)
        if fit.model == "mixed":
            draw(None, "population")
    else:
        for place in places:
            label, is_own = fit.unit_labels[place], readings.unit_index == place
            color = draw(label, f"unit {label}")
            ax.plot(readings.time[is_own], readings.response[is_own], ".", color=color)
    ax.set(xlabel="time", ylabel="response")
    return ax
