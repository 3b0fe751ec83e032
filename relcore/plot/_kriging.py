"""The plot of a design for kriging."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base.errors import InputError
from relcore.planning import KrigingCriteria, KrigingDesign
from relcore.plot._axes import N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def kriging_error(
    design: KrigingDesign | KrigingCriteria, *, label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The mean squared error of prediction over the interval, with a dot at each design point."""
    criteria = design.criteria if isinstance(design, KrigingDesign) else design
    if not isinstance(criteria, KrigingCriteria):
        raise InputError(
            f"design must come from kriging_design or kriging_criteria, not {type(design).__name__}"
        )
    points = criteria.points
    # Steps crowd at each gap's ends, where the error changes fastest.
    shares = np.sin(np.linspace(0, np.pi / 2, max(2, 5 * N_POINTS // len(points)), False)) ** 2
    x = np.append(points[:-1, None] + np.diff(points)[:, None] * shares, points[-1])
    ax = get_axes(ax)
    (line,) = ax.plot(x, criteria.mspe(np.minimum(x, points[-1])), label=label and plain(label))
    ax.plot(points, np.zeros(len(points)), "o", color=line.get_color())
    ax.set(xlabel="input", ylabel="mean squared error of prediction")
    if label:
        ax.legend()
    return ax
