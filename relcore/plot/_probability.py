"""Probability plots, on which a life distribution is a straight line."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.types import Floats
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution, as_distribution
from relcore._lifetime.life import LOCATION_SCALE, can
from relcore.plot import _captions as captions
from relcore.plot._axes import add_legend, as_color, get_axes, keep_across
from relcore.plot._conditions import Condition, conditions_of
from relcore.plot._life_curves import (
    StepCurve,
    band_style,
    check_no_covariates,
    draw_against_time,
    draw_each,
    step_band,
)
from relcore.plot._paper import rule_paper, share_range
from relcore.plot._sample import mark_running, midpoints, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

N_SHARES, N_BEYOND = 40, 15


def probability(
    result: Any,
    *,
    X: Any = None,
    dist: str | None = None,
    level: float | None = 0.95,
    method: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share failed against time, on the scales of a distribution.

    A point stands at the middle of each step of the nonparametric estimate, and a tick at the foot
    marks each unit still running. A fit adds its line and a pointwise band. The legend gives the
    estimates, the counts and the level. To compare fits, pass the same ``ax``.

    Parameters
    ----------
    result
        Any life, or a Kaplan-Meier or Turnbull estimate; or a mapping from labels to these.
    X : table or array-like, optional
        Up to ten conditions, each with its own line and its own data. For a single one that was not
        tested, all times are moved to it by the model. The default is the conditions that were
        fitted or, if there are more than ten, their mean.
    dist : str, optional
        Whose scales to use: by default the fit's, or else the Weibull's.
    level : float or None
        Of the band. None leaves it out.
    method : str, optional
        Of the band. The default is "lr" for a location-scale fit of up to 10,000 rows, and
        otherwise the result's own. The band of the likelihood ratio is the same whether it is read
        across, as limits for a time, or upward, as limits for a share.
    label : str, optional
        A name for the legend. It is shown as it is, never as mathematics.
    color : matplotlib colour, optional
        By default each curve takes the next of the axes.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from relcore import datasets, life
    >>> ax = probability(life.fit(**datasets.aircraft()), label="A")
    >>> print(ax.get_legend().texts[0].get_text())
    A: 10 failed, 3 running
    Weibull: shape 1.417, scale 2.273
    """
    if isinstance(result, Mapping):
        return draw_each(
            probability, result, label, ax, X=X, dist=dist, level=level, method=method, color=color
        )
    own = getattr(result, "dist", None)
    own = own if isinstance(own, str) and own in DISTRIBUTIONS else None
    color = as_color(color)
    if isinstance(result, StepCurve):
        paper, note = as_distribution(dist or "weibull"), check_no_covariates(X, level)
        ax = get_axes(ax)
        _draw_estimate(ax, paper, result, level, captions.curve_entry(result, label), color)
        notes = [note]
    else:
        conditions = conditions_of(result, X, level, method)
        paper = as_distribution(dist or own or ("normal" if conditions[0].lowest else "weibull"))
        ax = get_axes(ax, len(conditions))
        notes = _draw_life(ax, paper, result, conditions, label, color)
    ax.set_xlabel(captions.time_name(result))
    add_legend(ax, *notes)
    return ax


def _draw_estimate(
    ax: "Axes", paper: Distribution, curve: StepCurve, level: float | None, name: str, color: Any
) -> None:
    time, shares = midpoints(curve)
    rule_paper(ax, paper, time, shares)
    shown = thinned(len(time))
    (points,) = ax.plot(time[shown], shares[shown], "o", markersize=4, color=color, label=name)
    if level is not None and len(time):
        edges, low, high = step_band(curve, time[0], time[-1], level)
        ax.fill_between(edges, 1 - high, 1 - low, step="post", **band_style(points))


def _draw_life(
    ax: "Axes",
    paper: Distribution,
    result: Any,
    conditions: list[Condition],
    label: object,
    color: Any,
) -> list[str]:
    """Returns the notes for the legend."""
    shares = np.concatenate([each.points[1] for each in conditions])
    if not all(each.points.size for each in conditions):
        has_data = any(each.sample for each in conditions)
        shares = np.append(
            shares, [] if len(shares) else [0.002, 0.2] if has_data else [0.02, 0.98]
        )
    ends = share_range(shares)
    rule_paper(ax, paper, np.concatenate([_times(each, ends) for each in conditions]), shares)
    notes = []
    for each in conditions:
        (line,) = ax.plot([], [], color=color, label=captions.entry(result, each, label))
        if can(result, LOCATION_SCALE):
            _draw_against_share(ax, line, each, ends, len(conditions))
        else:
            # The curve need not be straight, or reach every share.
            draw_against_time(ax, line, each, "cdf", len(conditions))
        notes.append(mark_running(ax, each.sample, line.get_color()))
        time, share = each.points[:, thinned(each.points.shape[1])]
        ax.plot(time, share, "o", color=line.get_color(), markersize=4)
    return captions.notes(result, conditions, label) + notes


def _times(condition: Condition, shares: Floats) -> Floats:
    """Those that the axis must show: the data's, and the curve's ends unless they are far away."""
    ends = condition.times_at(*shares)
    if not condition.sample or not len(seen := condition.sample.times):
        return ends
    if condition.lowest:
        return np.append(seen, np.clip(ends, seen.min() - np.ptp(seen), seen.max() + np.ptp(seen)))
    ends = np.clip(ends[np.isfinite(ends)], seen.min() / 10, seen.max() * 10)
    return np.append(seen, ends)


def _draw_against_share(
    ax: "Axes", line: "Line2D", condition: Condition, shares: Floats, n_curves: int
) -> None:
    """Give the line its data and a band across the whole y axis, most finely between ``shares``."""
    model = as_distribution(condition.result.dist)
    first, last = model.quantile(shares)

    def draw(*view: float) -> list[Any]:
        bottom, top = model.quantile(np.clip(view, 1e-100, 1 - 1e-12))
        below = np.linspace(bottom, first, N_BEYOND * int(bottom < first), endpoint=False)
        above = np.linspace(last, top, N_BEYOND * int(top > last) + 1)[1:]
        p = np.exp(
            model.log_cdf(np.concatenate([below, np.linspace(first, last, N_SHARES), above]))
        )
        found = np.array(list(condition.predict("quantile", p)))
        line.set_data(found[0], p)
        if condition.level is None:
            return []
        # A limit that the data do not bound is put far outside the axes, to be drawn.
        y = np.asarray(model.transform(found))
        least, most = np.percentile(y[np.isfinite(y)], [0, 100])
        far = model.restore(np.clip(y, least - 3 * (most - least), most + 3 * (most - least)))
        _, low, high = np.where(np.isfinite(y), found, np.minimum(far, 1e300))
        return [ax.fill_betweenx(p, low, high, **band_style(line, n_curves))]

    keep_across(ax, "y", draw)
