"""The reliability and the hazard of any life, against time."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import life
from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.plot import _captions as captions
from relcore.plot._axes import (
    BAND_ALPHA,
    add_legend,
    as_color,
    get_axes,
    keep_across,
    percent,
    show_range,
)
from relcore.plot._conditions import Condition, conditions_of
from relcore.plot._sample import Sample, mark_running, thinned
from relcore.plot._ticks import plain_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

N_TIMES = 100
MAX_STEPS = 200
StepCurve = life.KaplanMeier | life.Turnbull


def reliability(
    result: Any,
    X: Any = None,
    *,
    level: float | None = 0.95,
    method: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share still running against time, over the nonparametric estimate from the data.

    Parameters
    ----------
    result
        Any life, or a Kaplan-Meier or Turnbull estimate; or a mapping from labels to these.
    X, level, method, label, color, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from relcore import datasets, life
    >>> reliability(life.fit(**datasets.aircraft())).get_ylabel()
    'reliability'
    """
    if isinstance(result, Mapping):
        return draw_each(
            reliability, result, label, ax, X=X, level=level, method=method, color=color
        )
    color = as_color(color)
    if isinstance(result, StepCurve):
        ax = get_axes(ax)
        notes = [_draw_estimate(ax, result, X, level, label, color)]
        least = float(result.survival.min(initial=1.0))
    else:
        conditions = conditions_of(result, X, level, method)
        ax, notes, least = get_axes(ax, len(conditions)), [], 1.0
        ends = _time_range(conditions)
        show_range(ax, "x", *ends)
        for each in conditions:
            line = ax.plot([], [], color=color, label=captions.entry(result, each, label))[0]
            draw_against_time(ax, line, each, "reliability", len(conditions))
            notes += [mark_running(ax, each.sample, line.get_color()), _draw_data(ax, each, line)]
            lowest = each.predict("reliability", np.array(ends[1:])).low
            least = min(least, float(np.min(lowest)), each.steps.survival.min(initial=1.0))
        notes = captions.notes(result, conditions, label) + notes
    # Field data may show only the first percent of failures.
    span = 1.0 if not 0.6 < least < 1 else 1.1 * (1 - least)
    show_range(ax, "y", 1 - 1.06 * span, 1 + 0.02 * span)
    _finish(ax, result, "reliability", notes)
    ax.yaxis.set_major_formatter(lambda share, _: percent(share))
    return ax


def hazard(
    result: Any,
    X: Any = None,
    *,
    level: float | None = 0.95,
    method: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the rate of failure among the units still running, against their age.

    With at least ten failures at exact times, steps show the observed rate: the failures over the
    running time, in periods that hold about equal numbers of them.

    Parameters
    ----------
    result
        Any life, or a mapping from labels to lives.
    X, level, method, label, color, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from relcore import datasets, life
    >>> hazard(life.fit(**datasets.aircraft())).get_ylabel()
    'hazard (failures / time)'
    """
    if isinstance(result, Mapping):
        return draw_each(hazard, result, label, ax, X=X, level=level, method=method, color=color)
    color, conditions = as_color(color), conditions_of(result, X, level, method)
    ax, notes, heights = get_axes(ax, len(conditions)), [], [0.0]
    first, last = _time_range(conditions)
    show_range(ax, "x", first, last)
    for each in conditions:
        line = ax.plot([], [], color=color, label=captions.entry(result, each, label))[0]
        draw_against_time(ax, line, each, "hazard", len(conditions))
        # A hazard may be infinite at the start, and rise far beyond where any unit survives.
        end = np.nanmin([last, *each.times_at(0.99)])
        t = each.useful(first + (end - first) * np.linspace(0.02, 1, 25))
        estimate, _, high = each.predict("hazard", t)
        top = np.max(estimate, initial=0, where=np.isfinite(estimate))
        heights += [top, *np.minimum(high, 1.6 * top or np.inf)]
        if each.sample and (observed := observed_rates(each.sample)):
            edges, rates = observed
            ax.plot(edges, [*rates, rates[-1]], drawstyle="steps-post", **_data_style(line))
            heights += list(np.minimum(rates, 3 * top))
            notes.append("Steps are the observed rates")
    show_range(ax, "y", 0, 1.08 * max(x for x in heights if x < np.inf) or 1.0)
    name = f"hazard (failures / {captions.time_name(result)})"
    _finish(ax, result, name, captions.notes(result, conditions, label) + notes)
    return ax


def draw_each(
    plot: Callable[..., "Axes"],
    results: Mapping[Any, Any],
    label: object,
    ax: "Axes | None",
    **options: Any,
) -> "Axes":
    """Overlay the values of a mapping, each labelled by its key."""
    if not results:
        raise InputError("result is an empty mapping")
    for key, result in results.items():
        ax = plot(result, label=str(key) if label is None else f"{label} {key}", ax=ax, **options)
    return get_axes(ax)


def draw_against_time(
    ax: "Axes", line: "Line2D", condition: Condition, kind: str, n_curves: int
) -> None:
    """Give the line its data and a band, across the whole x axis."""

    def draw(first: float, last: float) -> list[Any]:
        if ax.get_xscale() == "log":
            t = np.geomspace(first if first > 0 else last / 1e4, last, N_TIMES)
        elif condition.lowest:
            t = np.linspace(first, last, N_TIMES)
        else:
            # Curves bend most sharply near zero.
            t = max(last, 0) * np.linspace(0, 1, N_TIMES + 1)[1:] ** 1.5
        estimate, low, high = condition.predict(kind, t := condition.useful(t))
        line.set_data(t, estimate)
        if not captions.has_band(condition):
            return []
        high = np.minimum(high, 1e3 * np.max(high, initial=0, where=np.isfinite(high)))
        return [ax.fill_between(t, low, high, **band_style(line, n_curves))]

    keep_across(ax, "x", draw)


def band_style(line: "Line2D", n_curves: int = 1) -> dict[str, Any]:
    return {"color": line.get_color(), "alpha": BAND_ALPHA / n_curves**0.5, "linewidth": 0}


def step_band(curve: StepCurve, first: float, last: float, level: float) -> Floats:
    """Rows of times, and of the limits of the reliability from each to the next.

    Inside an interval of failure they are wider than at its ends, so they are read in the middle.
    """
    edges = np.unique(np.concatenate([curve.lower, curve.time, [first, last]]))
    edges = edges[(first <= edges) & (edges <= last)]
    edges = np.union1d(edges[:: len(edges) // MAX_STEPS + 1], last)
    inside = np.append(edges[:-1] / 2 + edges[1:] / 2, edges[-1])
    _, low, high = curve.reliability(inside, level=level)
    return np.array([edges, low, high])


def check_no_covariates(X: Any, level: float | None) -> str:
    """For a nonparametric estimate. Returns the note on its band."""
    if X is not None:
        raise InputError("X is given, but result has no covariates")
    if level is None:
        return ""
    return f"{percent(checks.as_probability('level', level))} pointwise bands (log-log)"


def observed_rates(sample: Sample) -> tuple[Floats, Floats] | None:
    """The edges of some periods, and the failures per running time in each."""
    failed = sample.upper < np.inf
    is_exact = (sample.lower == sample.upper)[failed].all() and (sample.cutoff == np.inf).all()
    if sample.n_failed < 10 or not is_exact:
        return None
    order = np.argsort(sample.lower[failed])
    times, counts = sample.lower[failed][order], sample.counts[failed][order]
    n_periods = int(np.clip(np.sqrt(sample.n_failed) / 1.5, 2, 20))
    totals = np.linspace(0, sample.n_failed, n_periods + 1)[1:-1]
    start = sample.entry.min() if sample.entry.min() > -np.inf else 2 * times[0] - times[1]
    inner = times[np.searchsorted(counts.cumsum(), totals)]
    edges = np.unique([start, *inner, sample.lower.max()])
    if len(edges) < 2:
        return None
    entry = np.maximum(sample.entry, start)
    running = [sample.counts @ np.maximum(np.minimum(sample.lower, x) - entry, 0) for x in edges]
    periods = np.maximum(np.searchsorted(edges, times) - 1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return edges, np.bincount(periods, counts, len(edges) - 1) / np.diff(running)


def _time_range(conditions: list[Condition]) -> tuple[float, float]:
    """To a little past the last unit seen or, without data, to where nearly all have failed."""
    times = []
    for each in conditions:
        times.append(
            each.sample.times if each.sample else each.times_at(1e-3, 0.01, 0.5, 0.9, 0.99)
        )
    seen = np.concatenate(times)
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.ones(1)
    first = seen.min() - 0.1 * np.ptp(seen) if conditions[0].lowest else 0.0
    return first, seen.max() + 0.05 * (seen.max() - first or 1.0)


def _data_style(line: "Line2D") -> dict[str, Any]:
    return {"color": line.get_color(), "linewidth": 0.8, "alpha": 0.8}


def _draw_data(ax: "Axes", condition: Condition, line: "Line2D") -> str:
    lower, time, survival = condition.steps
    if not (condition.sample and len(time)):
        return ""
    shown = thinned(len(time))
    if (lower < time).any():
        ax.plot(time[shown], survival[shown], "o", markersize=3.5, **_data_style(line))
        return "Points are Turnbull's estimate"
    start = max(condition.sample.entry.min(), ax.get_xlim()[0])
    x = [start, *time[shown], condition.sample.lower.max()]
    y = [condition.first_survival, *survival[shown], survival[-1]]
    ax.plot(x, y, drawstyle="steps-post", **_data_style(line))
    return "Steps are the Kaplan-Meier estimate"


def _draw_estimate(
    ax: "Axes", curve: StepCurve, X: Any, level: float | None, label: object, color: Any
) -> str:
    note, shown = check_no_covariates(X, level), thinned(len(curve.time))
    last = max(curve.last_time, curve.time.max(initial=0))
    show_range(ax, "x", 0, 1.05 * last or 1.0)
    x, y = [0, *curve.time[shown], last], [1.0, *curve.survival[shown]]
    name = captions.curve_entry(curve, label)
    (line,) = ax.plot(x, [*y, y[-1]], drawstyle="steps-post", color=color, label=name)
    if level is not None:
        edges, low, high = step_band(curve, 0, last, level)
        ax.fill_between(edges, low, high, step="post", **band_style(line))
    return note


def _finish(ax: "Axes", result: Any, name: str, notes: list[str]) -> None:
    ax.set(xlabel=captions.time_name(result), ylabel=name)
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.grid(True, alpha=0.25)
    add_legend(ax, *notes)
