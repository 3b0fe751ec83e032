"""Joint confidence regions for two parameters, from the likelihood ratio."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats
from relcore._lifetime.life import LOCATION_SCALE, as_life, can
from relcore._likelihood.limits import as_request, limits
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.quantity import linear, standard_error
from relcore.plot import _captions as captions
from relcore.plot._axes import add_legend, as_color, get_axes, padded, percent, plain, show_range
from relcore.plot._conditions import as_table, by_position
from relcore.plot._ticks import plain_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_SLICES = 41
REACH = 12
"""In standard errors: how far a region that the data do not close is followed."""


class Axis(NamedTuple):
    """A parameter is ``value(row @ point)``."""

    row: Floats
    value: Callable[[Any], Any]
    is_log: bool = False


def likelihood_contour(
    fit: Any,
    names: tuple[str, str] | None = None,
    *,
    level: Any = (0.5, 0.9, 0.95),
    label: str | None = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the joint confidence regions of two parameters, with any others profiled out.

    A region holds the pairs that a likelihood-ratio test, on two degrees of freedom, does not
    reject. Regions of two fits that do not meet show that the fits differ; regions that do meet
    show nothing. A side that the data do not bound is left open.

    Parameters
    ----------
    fit
        A result of ``life.fit``, ``fit_modes`` or ``fit_mixture``.
    names : pair of str, optional
        Keys of ``fit.params`` for x and y, other than a mixture's weights. By default they are the
        scale, the location or the first slope, and the shape or sigma.
    level : float or several
        Of each region.
    label, color, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from relcore import datasets, life
    >>> ax = likelihood_contour(life.fit(**datasets.aircraft()))
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('scale', 'shape')
    """
    color, (maximum, axes) = as_color(color), free_parameters(fit)
    levels = np.unique(checks.check_probabilities("level", checks.as_floats("level", level)))
    if len(axes) < 2:
        raise InputError("fit must have two parameters that were estimated by maximum likelihood")
    if not 0 < len(levels) <= 10:
        raise InputError(f"level must have from 1 to 10 values, not {len(levels)}")
    names = _choose(axes) if names is None else names
    if not (isinstance(names, tuple | list) and len(names) == 2 and names[0] != names[1]):
        raise InputError(f"names must be two different parameters, not {names!r:.60}")
    x, y = (axes[checks.as_choice("each of names", name, axes)] for name in names)
    outlines = [_outline(maximum, x, y, each) for each in levels]

    ax, estimate = get_axes(ax), [each.value(each.row @ maximum.point) for each in (x, y)]
    name = captions.describe_model(fit)
    name = plain(name if label is None else f"{label}\n{name}")
    color = ax.plot(*estimate, "+", markersize=9, color=color, label=name)[0].get_color()
    for outline in outlines:
        ax.plot(*outline, color=color, linewidth=1.1)
        if np.isfinite(outline).all():
            ax.fill(*outline, color=color, alpha=0.1, linewidth=0)
    for which, axis, values in zip(
        "xy", (x, y), np.column_stack([estimate, *outlines]), strict=True
    ):
        is_wide = axis.is_log and np.nanmax(values) > 8 * np.nanmin(values)
        is_wide &= min(getattr(ax, f"get_{which}lim")()) > 0 or ax.get_legend() is None
        is_log = axis.is_log and (is_wide or getattr(ax, f"get_{which}scale")() == "log")
        low, high = padded(values, is_log)
        if which == "y":  # Room for the legend.
            high = high * min(high / low, 1e6) ** 0.25 if is_log else high + (high - low) / 4
        show_range(ax, which, low, high)
        ax.set(**{f"{which}scale": "log" if is_log else "linear"})
        plain_ticks(getattr(ax, f"{which}axis"))
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    ax.grid(True, alpha=0.25)
    add_legend(ax, f"{', '.join(map(percent, levels))} likelihood-ratio regions", loc="upper right")
    return ax


def free_parameters(fit: Any) -> tuple[Any, dict[str, Axis]]:
    """The maximum, and the parameters that can be drawn. Other lives have none."""
    if can(fit, LOCATION_SCALE):
        life: Any = as_life("fit", by_position(fit), as_table(fit.data.X[0]))
        maximum, basis = life.maximum, life.regression.basis
        spread = {"shape": Axis(-basis[-1], np.exp, True), "sigma": Axis(basis[-1], np.exp, True)}
        rows, axes = iter(basis), {}
        for name in fit.params:
            is_scale = name == "scale" and len(fit.coef) == 1
            axes[name] = spread.get(name) or Axis(
                next(rows), np.exp if is_scale else np.asarray, is_scale
            )
    elif hasattr(fit, "_quoted"):
        maximum = fit._maximum
        axes = {
            each.name: Axis(fit._row(each), each.value, each.link == "log" and each.origin is None)
            for each in fit._quoted
            if each.weights  # A mixture's weights are not linear in the coordinates.
        }
    else:
        return None, {}
    return maximum, {k: x for k, x in axes.items() if (x.row @ maximum.cov_factor).any()}


def _choose(axes: dict[str, Axis]) -> tuple[str, str]:
    spreads = [name for name in axes if name.partition("[")[0] in ("shape", "sigma")]
    y = (spreads or list(axes)[::-1])[0]
    others = [name for name in axes if name != y]
    return next((name for name in others if not name.startswith("intercept")), others[0]), y


def _outline(maximum: Maximum, x: Axis, y: Axis, level: float) -> Floats:
    """A row of x and one of y round the region, with NaN where it is open.

    One parameter is held at a series of values. The other's profile limits then use up what is
    left of the allowed fall in likelihood, so each point is on the contour, however it bends.
    """
    free = np.asarray(maximum.cov_factor.any(axis=1))
    if np.count_nonzero(y.row[free]) != 1:
        if np.count_nonzero(x.row[free]) != 1:
            raise InputError("names must include a shape, sigma, threshold or fraction")
        return _outline(maximum, y, x, level)[::-1]
    j, root = int(np.argmax((y.row != 0) & free)), math.sqrt(-2 * math.log1p(-level))
    row, bounds = np.eye(len(free))[j], maximum.model.parameters[j].bounds
    reach = REACH * float(standard_error(row, maximum.cov_factor))
    ends = np.clip(_profile(maximum, row, root, bounds), *(maximum.point[j] + [-reach, reach]))
    ends = np.where(np.isnan(ends), maximum.point[j] + np.array([-reach, reach]), ends)
    values = ends[0] + np.diff(ends) * (1 - np.cos(np.linspace(0, np.pi, N_SLICES))) / 2
    found = np.full((3, N_SLICES), np.nan)
    middle = int(np.searchsorted(values, maximum.point[j]))
    for side in (range(middle, N_SLICES), range(middle - 1, -1, -1)):
        start = maximum.point
        for i in side:
            held = _hold(maximum, j, float(values[i]), start)
            if held is None or (left := root**2 - 2 * (maximum.loglik - held.loglik)) < -1e-4:
                continue
            start = held.point
            across = _profile(held, x.row, math.sqrt(left)) if left > 1e-4 else [x.row @ start] * 2
            found[:, i] = *across, y.row @ start
    found[~np.isfinite(found)] = np.nan
    # An end at a bound of the parameter closes the region. One at REACH does not.
    is_open = np.isclose(np.abs(ends - maximum.point[j]), reach)
    first, last = ([np.nan] * int(each) for each in is_open)
    xs = np.concatenate([found[0], last, found[1, ::-1], first, found[0, :1]])
    ys = np.concatenate([found[2], last, found[2, ::-1], first, found[2, :1]])
    with np.errstate(over="ignore"):
        outline = np.array([x.value(xs), y.value(ys)])
    return np.where(np.isfinite(outline), outline, np.nan)


def _hold(maximum: Maximum, j: int, coordinate: float, start: Floats) -> Maximum | None:
    parameters = list(maximum.model.parameters)
    value = float(parameters[j].value(coordinate))
    parameters[j] = replace(parameters[j], low=value, high=value)
    model = replace(maximum.model, parameters=tuple(parameters), other_starts=None)
    found = search(model, np.clip(start, *model.space[:2]))
    return found if isinstance(found, Maximum) else None


def _profile(
    maximum: Maximum, row: Floats, root: float, ends: tuple[float, float] = (-math.inf, math.inf)
) -> Floats:
    request = as_request(0.95, method="lr")._replace(roots=(-root, root))
    try:
        _, low, high = limits(maximum, replace(linear(maximum, row), ends=ends), request)
    except NoEstimateError:
        return np.full(2, np.nan)
    return np.array([low, high])
