"""Plots of the general path model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.degradation import PathPosterior
from relcore.plot._axes import BAND_ALPHA, get_axes, plain
from relcore.plot._covariates import RELATIONS, read_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_POINTS = 60
MOST_CONDITIONS = 10


def degradation_paths(
    posterior: PathPosterior,
    *,
    characteristic: Any = None,
    threshold: float | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """One characteristic's readings, unit by unit, and the typical path at each test condition.

    Bands are pointwise credible limits. Beyond ten conditions, only their mean has a path.
    """
    j, readings = _checked(posterior)._choose_one(characteristic), posterior.readings
    conditions, group = np.unique(readings.X, axis=0, return_inverse=True)
    if len(conditions) > MOST_CONDITIONS:
        conditions, group = readings.X.mean(axis=0, keepdims=True), 0 * group
    order = np.lexsort([readings.time, readings.unit_index])
    order = order[~np.isnan(readings.response[order, j])]
    ax = get_axes(ax)
    for index, condition in enumerate(conditions):
        rows = order[group.ravel()[readings.unit_index[order]] == index]
        if not len(rows):
            continue
        # Paths are often steepest at the start.
        times = readings.time[rows].max() * np.linspace(0, 1, N_POINTS) ** 2
        middle, low, high = posterior._path(times, condition, j, None, level)
        terms = zip(map(read_name, readings.coding.names), condition, strict=True)
        label = ", ".join(f"{name} {RELATIONS[kind][1](x):.4g}" for (kind, name), x in terms)
        (line,) = ax.plot(times, middle, linewidth=2, label=plain(label or "typical path"))
        color = line.get_color()
        ax.fill_between(times, low, high, color=color, alpha=BAND_ALPHA, linewidth=0)
        # NaN lifts the pen between units.
        breaks = np.flatnonzero(np.diff(readings.unit_index[rows])) + 1
        x, y = (
            np.insert(v[rows], breaks, np.nan) for v in (readings.time, readings.response[:, j])
        )
        ax.plot(x, y, ".-", color=color, alpha=0.4, linewidth=0.5, markersize=4)
    if threshold is not None:
        height = checks.as_number("threshold", threshold)
        ax.axhline(height, label="threshold", color="0.4", linestyle="--", linewidth=1)
    ax.set(xlabel="time", ylabel=plain(posterior.names[j]))
    ax.legend()
    return ax


def path_reliability(
    posterior: PathPosterior,
    X: Any = None,
    *,
    threshold: Any,
    t: Any = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Reliability at one condition, with pointwise bands: each characteristic's, and the system's.

    By default ``t`` spans the fall of the system's band, on a log scale.
    """
    if _checked(posterior).readings.coding.replay(X).ndim > 1:
        raise InputError("X must be a single condition")
    is_automatic = t is None
    if is_automatic:
        _, low, high = posterior.quantile([0.005, 0.995], X, threshold=threshold, level=level)
        last = min(high[1], 1e300) or posterior.readings.time.max()
        t = np.geomspace(low[0] or min(low[1] or last, last) / 1e3, last, N_POINTS)
    t = checks.as_vector("t", t)
    curves: list[tuple[str, int | None]] = [(name, j) for j, name in enumerate(posterior.names)]
    ax = get_axes(ax)
    for name, j in curves + [("system", None)] * (len(curves) > 1):
        middle, low, high = posterior.reliability(
            t, X, threshold=threshold, characteristic=j, level=level
        )
        style: dict[str, Any] = {"color": "black", "linestyle": "--"} if j is None else {}
        (line,) = ax.plot(t, middle, label=plain(name), **style)
        ax.fill_between(t, low, high, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0)
    ax.set(xlabel="time", ylabel="reliability", ylim=(-0.02, 1.02))
    ax.set_xscale("log" if is_automatic else "linear")
    ax.legend()
    return ax


def _checked(posterior: Any) -> PathPosterior:
    if not isinstance(posterior, PathPosterior):
        raise InputError(
            f"posterior must come from sample_paths, not be {type(posterior).__name__}"
        )
    return posterior
