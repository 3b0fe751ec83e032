"""What the plots share."""

from typing import TYPE_CHECKING, Any, cast

from relcore._base.config import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND_ALPHA = 0.18
N_POINTS = 200
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def get_axes(ax: "Axes | None") -> "Axes":
    """The caller's axes, or those of a new figure."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    return cast("Axes", ax)


def plain(label: object) -> str:
    """A user's name as a label that matplotlib neither reads as mathematics nor hides."""
    text = str(label).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text
