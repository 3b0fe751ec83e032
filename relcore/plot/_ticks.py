"""Ticks that read as plain numbers, and that follow the limits and the size of the axes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.config import import_extra
from relcore._base.types import Floats
from relcore.plot._axes import percent, plain_number

if TYPE_CHECKING:
    from matplotlib.axis import Axis

DECADES = 10.0 ** np.arange(-1, -16, -1)
SHARES = np.concatenate(
    [DECADES, [0.5, 0.9, 0.99, 0.999, 0.9999, 0.2], 5 * DECADES[1:], 2 * DECADES[1:], [0.7, 0.3]]
)
"""The ticks of a probability scale. Where they would crowd, the earlier ones are kept."""


def plain_ticks(axis: "Axis") -> None:
    """For a linear or a log axis: 2, 5, 10 and 20,000, then 1e7, and never an offset."""
    ticker = import_extra("matplotlib.ticker", "plot")
    axis.set_major_formatter(ticker.FuncFormatter(lambda x, _: _tick(x)))
    axis.set_minor_formatter(ticker.NullFormatter())
    _locate(axis, _log_ticks if axis.get_scale() == "log" else _linear_ticks)


def share_ticks(axis: "Axis") -> None:
    """For a probability scale."""
    axis.set_major_formatter(lambda share, _: percent(share))
    _locate(axis, _share_ticks)


def _tick(value: float) -> str:
    if 1e-5 <= abs(value) < 1e7 or not value:
        return plain_number(value, 10)
    return np.format_float_scientific(value, 9, trim="-", exp_digits=1).replace("+", "")


def _locate(axis: "Axis", choose: Callable[["Axis", float, float], Floats]) -> None:
    ticker = import_extra("matplotlib.ticker", "plot")
    # A log axis needs its own locator's rules for limits that are not positive.
    base: Any = ticker.LogLocator if axis.get_scale() == "log" else ticker.Locator

    class Locator(base):  # type: ignore[misc]
        def tick_values(self, low: float, high: float) -> Floats:
            return choose(axis, *sorted((low, high)))

        def __call__(self) -> Floats:
            return self.tick_values(*axis.get_view_interval())

    axis.set_major_locator(Locator())


def _room(axis: "Axis", *values: float) -> int:
    """How many labels fit. Matplotlib allows three ems for one along x, or about four digits."""
    longest = max(len(_tick(float(f"{value:.1g}"))) for value in values)
    width = max(1.0, (longest + 1.5) / 5) if axis.axis_name == "x" else 1.0  # type: ignore[attr-defined]
    return max(2, int(axis.get_tick_space() / width))


def _linear_ticks(axis: "Axis", low: float, high: float) -> Floats:
    n_bins = min(9, _room(axis, low, high))
    locator = import_extra("matplotlib.ticker", "plot").MaxNLocator(n_bins, steps=[1, 2, 5, 10])
    ticks = locator.tick_values(low, high)
    return np.where(np.abs(ticks) < 1e-12 * (high - low), 0.0, ticks)


def _log_ticks(axis: "Axis", low: float, high: float) -> Floats:
    if high < 6 * low:
        ticks = _linear_ticks(axis, low, high)
        return ticks[ticks > 0]
    first, last = np.log10([max(low, 1e-300), min(high, 1e300)])
    per_decade = _room(axis, low, high, *np.clip([1e-5, 1e6], low, high)) / (last - first)
    stride = int(np.ceil(1 / per_decade))
    powers = 10.0 ** np.arange(stride * np.floor(first / stride), last + 1, stride)
    steps = (
        [1, 2, 5] if per_decade >= 3 or last - first < 1.5 else [1, 3] if per_decade >= 2 else [1]
    )
    return np.outer(powers, steps).ravel()


def _share_ticks(axis: "Axis", low: float, high: float) -> Floats:
    shares, scale = SHARES[(low <= SHARES) & (high >= SHARES)], axis.get_transform()
    places = scale.transform(shares)
    gap = 0.65 * np.ptp(scale.transform(np.array([low, high]))) / max(2, axis.get_tick_space())
    kept: list[int] = []
    for j, place in enumerate(places):
        if np.all(np.abs(places[kept] - place) >= gap):
            kept.append(j)
    return np.sort(shares[kept])
