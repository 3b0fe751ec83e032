"""Events of repaired units, their mean cumulative function, Duane's plot, and the cost curve."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import repairable
from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import BAND_ALPHA, GUIDE, N_POINTS, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS, MAX_STEPS = 45, 2000


def _require(name: str, value: Any, fields: tuple[str, ...], source: str) -> None:
    if not any(hasattr(value, field) for field in fields):
        raise InputError(f"{name} must be a result of {source}, not {type(value).__name__}")


def _thin(n: int) -> Any:
    """Places of at most MAX_STEPS points, with all the first, which a log axis spreads out."""
    spread = np.linspace(1, n, min(n, MAX_STEPS)), np.geomspace(1, max(n, 1), min(n, N_POINTS))
    return np.unique(np.round(np.concatenate(spread)).astype(int)) - 1


def repair_events(
    result: "repairable.Mcf | repairable.ProcessFit",
    *,
    n_units: int = 100,
    ax: "Axes | None" = None,
) -> "Axes":
    """A line for each unit's watch, longest at the top, with a mark at each event.

    Of a larger fleet, ``n_units`` are shown, spread evenly over that order. Grouped events are
    marked at the middle of their interval.
    """
    _require("result", result, ("histories",), "repairable.mcf or repairable.fit")
    seen, n_units = result.histories, checks.as_integer("n_units", n_units)
    order = np.argsort(-seen.end, kind="stable")
    shown = order[np.linspace(0, len(order) - 1, min(n_units, len(order))).astype(int)]
    height = np.full(seen.n_units, -1)
    height[shown] = np.arange(len(shown))
    rows = (height[seen.index] >= 0) & (seen.counts > 0)
    time = seen.time if seen.upper is None else (seen.time + seen.upper) / 2
    ax = get_axes(ax)
    ax.hlines(height[shown], seen.start[shown], seen.end[shown], color="0.7", linewidth=1)
    ax.plot(time[rows], height[seen.index[rows]], "x", markersize=5)
    named = shown if len(shown) <= MAX_LABELS else shown[:0]
    size = "x-small" if len(named) > 20 else None
    ax.set_yticks(height[named], [plain(seen.labels[i]) for i in named], fontsize=size)
    ax.set(xlabel="age", ylabel="unit", ylim=(len(shown) - 0.2, -0.8))
    if len(shown) < seen.n_units:
        ax.set_title(f"{len(shown)} of {seen.n_units} units")
    return ax


def mcf(
    curve: "repairable.Mcf | repairable.McfComparison",
    fit: "repairable.ProcessFit | None" = None,
    *,
    X: Any = None,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean cumulative function with pointwise limits, or the two of a comparison.

    With ``fit``, that model's mean is drawn too, at the one condition ``X`` if it has covariates.
    """
    _require("curve", curve, ("at_risk", "curves"), "repairable.mcf or repairable.compare_mcf")
    curves: Any = getattr(curve, "curves", [curve])
    end = max(each.histories.end.max() for each in curves)
    if fit is not None:
        _require("fit", fit, ("mtbf",), "repairable.fit")
        if curves[0].of_cost:
            raise InputError("fit is of the number of events, but curve is of their cost")
    ax = get_axes(ax)
    for each, label in zip(curves, getattr(curve, "labels", ["observed"]), strict=True):
        seen = each.histories
        t = np.concatenate([[seen.start.min()], each.time[_thin(len(each.time))], [seen.end.max()]])
        estimate, low, high = each.mean(t, level=level)
        (line,) = ax.step(t, estimate, where="post", label=plain(label))
        ax.fill_between(t, low, high, step="post", color=line.get_color(), alpha=BAND_ALPHA, lw=0)
    if fit is not None:
        # Like the observed curve, it counts from the first age at which a unit was watched.
        start = min(each.histories.start.min() for each in curves)
        t = np.linspace(0, end - start, N_POINTS // 4)
        ax.plot(start + t, fit.mean(t, X, age=start).estimate, color="k", label=fit.model)
    ax.set(xlabel="age", ylabel=f"mean {'cost' if curves[0].of_cost else 'events'} per unit")
    ax.legend()
    return ax


def duane(fit: "repairable.ProcessFit", *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """The cumulative MTBF against age on log scales, where a power law is a straight line.

    The points are the age over the mean cumulative function. The lines are the model's cumulative
    MTBF, and its current MTBF with limits.
    """
    _require("fit", fit, ("mtbf",), "repairable.fit")
    seen = fit.histories
    if fit.X.size or seen.start.min() > 0:
        raise InputError("fit must have no covariates, and some unit watched from new")
    time = seen.time if seen.upper is None else seen.upper
    units = np.arange(seen.n_units)
    observed = repairable.mcf(
        np.append(time, seen.end),
        np.arange(len(time) + len(units)) < len(time),
        units=np.append(seen.index, units),
        entry=np.append(seen.start[seen.index], seen.start),
        counts=np.append(seen.counts, np.zeros(len(units))),
    )
    time, means = observed.time[observed.time > 0], observed.estimate[observed.time > 0]
    shown, t = _thin(len(time)), np.geomspace(time[0], seen.end.max(), N_POINTS // 4)
    current, low, high = fit.mtbf(t, level=level)
    ax = get_axes(ax)
    (line,) = ax.loglog(t, t / fit.mean(t).estimate, label=f"cumulative, {fit.model}")
    points = time[shown], (time / means)[shown]
    ax.plot(*points, "o", color=line.get_color(), markersize=3, label="cumulative, observed")
    (line,) = ax.plot(t, current, "--", label="current")
    ax.fill_between(t, low, high, color=line.get_color(), alpha=BAND_ALPHA, lw=0)
    ax.set(xlabel="age", ylabel="MTBF")
    ax.tick_params(axis="x", which="minor", labelbottom=t[-1] < 10 * t[0])
    ax.legend()
    return ax


def replacement_cost(
    plan: "repairable.Replacement", *, level: float = 0.95, ax: "Axes | None" = None
) -> "Axes":
    """The long-run cost against the time of planned replacement, with limits for a fitted life."""
    _require("plan", plan, ("failure_cost_rate",), "repairable.replacement")
    if plan.failure_cost_rate == 0:
        raise InputError("plan has no cost curve to compare, since the mean life is infinite")
    mean, pays = plan.cost_failure / plan.failure_cost_rate, plan.time < math.inf
    last = max(min(2 * mean, 8 * plan.time), 1.5 * plan.time) if pays else 3 * mean
    t = np.linspace(0, last, N_POINTS + 1)[1:]
    estimate, low, high = plan.cost(t, level=level)
    ax = get_axes(ax)
    (line,) = ax.plot(t, estimate, label=f"{plan.policy} replacement")
    ax.fill_between(t, low, high, color=line.get_color(), alpha=BAND_ALPHA, lw=0)
    ax.axhline(plan.failure_cost_rate, label="only on failure", **GUIDE)
    if pays:
        label = f"best, at {plan.time:.5g}"
        ax.plot(plan.time, plan.cost_rate, "o", color=line.get_color(), label=label)
    top = 1.6 * max(plan.failure_cost_rate, estimate.min())
    ax.set(xlabel="time of planned replacement", ylabel="cost per unit of time")
    ax.set(xlim=(0, last), ylim=(0, top))
    ax.legend(title=None if pays else "no replacement pays")
    return ax
