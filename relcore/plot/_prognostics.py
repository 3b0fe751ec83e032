"""Plots of wear chains, particle filters and remaining lives."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.degradation import ParticleFilter, RemainingLife, WearChainFit
from relcore.plot._axes import BAND_ALPHA, GUIDE, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BINS = 50


def wear_paths(
    fit: WearChainFit,
    *,
    threshold: float | None = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each unit's readings, the fitted median, and the band that holds a share ``level`` of units.

    The fitted curves start from the units' median initial wear.
    """
    time, start = _grid(fit)
    tail = (1 - checks.as_probability("level", level)) / 2
    low, median, high = fit.wear_quantile([[tail], [0.5], [1 - tail]], time, start=start)
    ax = get_axes(ax)
    order = np.lexsort((fit.time, fit.unit_index))
    breaks = 1 + np.flatnonzero(np.diff(fit.unit_index[order]))
    readings = (np.insert(x[order], breaks, np.nan) for x in (fit.time, fit.wear))
    ax.plot(*readings, ".-", color="0.45", linewidth=0.6, label="readings")
    (line,) = ax.plot(time, median, label=f"median, {fit.model}")
    band: dict[str, Any] = {"color": line.get_color(), "alpha": BAND_ALPHA, "linewidth": 0}
    ax.fill_between(time, low, high, label=f"{100 * level:g}% of units", **band)
    if threshold is not None:
        ax.axhline(checks.as_number("threshold", threshold), label="threshold", **GUIDE)
    ax.set(xlabel="age", ylabel="wear")
    ax.legend()
    return ax


def wear_moments(fit: WearChainFit, moment: str = "std", *, ax: "Axes | None" = None) -> "Axes":
    """The fitted "mean" or "std" of wear against age, and that of the interpolated readings.

    Draw several fits on the same axes to compare them. Readings count where three units reach.
    """
    time, start = _grid(fit)
    is_mean = checks.as_choice("moment", moment, ("mean", "std")) == "mean"
    fitted = getattr(fit, moment)(time, start=start)
    ax = get_axes(ax)
    if not any(line.get_label() == "readings" for line in ax.lines):
        ages = fit.time.max() * np.arange(1, 21) / 20
        wear = np.array([np.interp(ages, *path, right=np.nan) for path in _paths(fit)])
        is_seen = np.isfinite(wear).sum(axis=0) >= 3
        wear = wear[:, is_seen]
        seen = np.nanmean(wear, axis=0) if is_mean else np.nanstd(wear, axis=0, ddof=1)
        ax.plot(ages[is_seen], seen, "o", color="0.3", markersize=4, label="readings")
    ax.plot(time, fitted, label=fit.model)
    ax.set(xlabel="age", ylabel="mean wear" if is_mean else "standard deviation of wear")
    ax.legend()
    return ax


def filter_history(
    particle_filter: ParticleFilter, *, component: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """The mean of one component of the state, ± one standard deviation, after each update.

    Measurements that are single numbers are drawn with component 0. Update without a measurement
    to fill in the times between them.
    """
    if not isinstance(particle_filter, ParticleFilter):
        raise InputError(f"particle_filter must be a ParticleFilter, not {particle_filter!r:.60}")
    history = particle_filter.history()
    means, stds = (x.reshape(len(x), -1).T for x in (history.mean, history.std))
    component = checks.as_integer("component", component, 0, len(means) - 1)
    time, mean, std = history.time, means[component], stds[component]
    ax = get_axes(ax)
    (line,) = ax.plot(time, mean, label="filtered mean ± std")
    ax.fill_between(
        time, mean - std, mean + std, color=line.get_color(), alpha=BAND_ALPHA, linewidth=0
    )
    values = np.array([x if isinstance(x, float) else np.nan for x in history.measurement])
    is_used = np.isfinite(values) & history.explained
    if component == 0 and is_used.any():
        ax.plot(time[is_used], values[is_used], "o", color="0.2", ms=4, label="measurements")
    if not history.explained.all():
        # On the axis, since a wild value would flatten all the rest.
        left_out = time[~history.explained]
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(left_out, 0 * left_out, "x", color="C3", label="unexplained", **style)
    ax.set(xlabel="time", ylabel="state" if len(means) == 1 else f"state {component}")
    ax.legend()
    return ax


def remaining_life(
    life: RemainingLife, *, label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """The density of the time of failure, which is the start plus the remaining life.

    So the forecasts from several inspections share one axis.
    """
    if not isinstance(life, RemainingLife):
        raise InputError(f"life must be a RemainingLife, not {life!r:.60}")
    ax = get_axes(ax)
    name = f"from {life.start:g}" if label is None else plain(label)
    for share, what in ((life.probability[0], "already failed"), (life.beyond, "later")):
        name += f", {share:.1%} {what}" if share >= 5e-4 else ""
    failed = np.append(0.0, life.probability[1:].cumsum())
    first, last = np.searchsorted(failed, failed[-1] * np.array([1e-4, 1 - 1e-3]))
    # A sampled distribution is pooled into bins of whole steps.
    width = 1 + (last - first) // MOST_BINS if life.mc_error else 1
    edges = np.append(np.arange(max(first - 1, 0), last, width), last)
    density = np.diff(failed[edges]) / np.diff(life.time[edges])
    ax.stairs(density, life.start + life.time[edges], label=name, linewidth=1.5)
    ax.set(xlabel="time of failure", ylabel="density")
    ax.legend()
    return ax


def _paths(fit: WearChainFit) -> list[tuple[Any, Any]]:
    """Each unit's times and wear, from time 0."""
    order = np.lexsort((fit.time, fit.unit_index))
    paths = []
    for rows in np.split(order, np.bincount(fit.unit_index).cumsum()[:-1]):
        origin = np.zeros(int(fit.time[rows[0]] > 0))
        paths.append((np.append(origin, fit.time[rows]), np.append(origin, fit.wear[rows])))
    return paths


def _grid(fit: WearChainFit) -> tuple[Any, tuple[float, float]]:
    """Ages on the chain's steps, and the start of a typical unit."""
    if not isinstance(fit, WearChainFit):
        raise InputError(f"fit must come from fit_wear_chain, not {fit!r:.60}")
    steps = np.unique(np.linspace(0, np.ceil(fit.time.max() / fit.time_step), N_POINTS).round())
    return fit.time_step * steps, (0.0, float(np.median([wear[0] for _, wear in _paths(fit)])))
