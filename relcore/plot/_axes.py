"""What the plots share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore._base.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAND_ALPHA = 0.18
N_POINTS = 200
MAX_INSIDE = 4
GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}


def get_axes(ax: "Axes | None", n_entries: int = 0) -> "Axes":
    """The caller's axes, or those of a new figure, which is wider if its legend will be long."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        width, height = pyplot.rcParams["figure.figsize"]
        size = width + 3 * (n_entries > MAX_INSIDE), height
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    return cast("Axes", ax)


def plain(label: object) -> str:
    """A user's name as a label that matplotlib neither reads as mathematics nor hides."""
    text = str(label).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def as_color(color: Any) -> Any:
    """None leaves the choice to the axes."""
    if color is not None and not import_extra("matplotlib.colors", "plot").is_color_like(color):
        raise InputError(f"color must be a colour that matplotlib knows, not {color!r:.60}")
    return color


def plain_number(value: float, digits: int = 4) -> str:
    """As in 0.0002, 1.69 or 12,500. Only a very large or small number has an exponent."""
    if not 1e-6 <= abs(value) < 1e10:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - int(np.floor(np.log10(abs(value)))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    return f"{plain_number(100 * share, 10)}%"


def show_range(ax: "Axes", name: str, low: float, high: float) -> None:
    """Set the limits of the "x" or "y" axis, widening any that an earlier plot has set."""
    if not getattr(ax, f"get_autoscale{name}_on")():
        first, last = sorted(getattr(ax, f"get_{name}lim")())
        low, high = min(low, first), max(high, last)
    getattr(ax, f"set_{name}lim")(low, high)


def padded(values: Floats, is_log: bool) -> tuple[float, float]:
    """A range with a margin round those values that the axis can show."""
    values = values[np.isfinite(values) & ((values > 0) | (not is_log))]
    if not len(values):
        return 1.0, 10.0
    low, high = (np.log(x) if is_log else x for x in (values.min(), values.max()))
    margin = 0.04 * (high - low) or (0.5 if is_log else 0.1 * abs(high) or 1.0)
    ends = np.array([low - margin, high + margin])
    first, last = np.exp(np.clip(ends, -690, 690)) if is_log else ends
    return float(first), float(last)


def keep_across(ax: "Axes", name: str, draw: Callable[[float, float], list[Any]]) -> None:
    """Call ``draw`` with the limits of the "x" or "y" axis, and again whenever they widen.

    So a curve reaches across the axes after an overlay, or after ``set_xlim``. ``draw`` returns the
    artists to be removed next time.
    """
    covered = sorted(getattr(ax, f"get_{name}lim")())
    artists = draw(*covered)

    def extend(_: Any) -> None:
        low, high = sorted(getattr(ax, f"get_{name}lim")())
        if low < covered[0] or high > covered[1]:
            covered[:] = min(low, covered[0]), max(high, covered[1])
            stale, artists[:] = artists[:], draw(*covered)
            for artist in stale:
                if artist.axes is not None:
                    artist.remove()

    ax.callbacks.connect(f"{name}lim_changed", extend)


def add_legend(ax: "Axes", *notes: str, loc: str = "best") -> None:
    """The notes stand above the entries. Those of earlier plots on the axes are kept, once each."""
    earlier = legend.get_title().get_text().split("\n") if (legend := ax.get_legend()) else []
    title = "\n".join(dict.fromkeys(filter(None, [*earlier, *notes])))
    style: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "alignment": "left"}
    style |= {"loc": loc, "bbox_to_anchor": (0, 0.06, 1, 0.94)}  # Clear of the survivors' ticks.
    if has_long_legend(ax):
        style |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    ax.legend(title=title, framealpha=0.85, edgecolor="0.85", **style)


def has_long_legend(ax: "Axes") -> bool:
    """Such a legend stands outside, to hide no data, if a layout engine will make room."""
    figure: Any = ax.figure
    labels = ax.get_legend_handles_labels()[1]
    is_long = len(labels) > MAX_INSIDE or "".join(labels).count("\n") > 5
    return is_long and figure.figure.get_layout_engine() is not None
