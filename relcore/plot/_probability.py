"""Probability plots, on which a life distribution is a straight line."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import life
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.interval import Interval
from relcore._base.types import Flags, Floats
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution, as_distribution
from relcore._lifetime.life import Life, as_life
from relcore._lifetime.predictions import predict
from relcore._likelihood.limits import as_request
from relcore.plot._axes import BAND_ALPHA, get_axes, plain
from relcore.plot._covariates import describe_columns, describe_condition, with_coded_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CONDITIONS = 10
TICKS = np.array([*10.0 ** np.arange(-15, -1), 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])


def probability(
    result: life.LifeFit | life.GeneralFit | life.KaplanMeier | life.Turnbull,
    *,
    dist: str | None = None,
    level: float | None = 0.95,
    method: str = "lr",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the share failed against time, on the scales of a distribution.

    A point stands at the middle of each step of the nonparametric estimate. A fit adds its line
    with a pointwise band, for each distinct row of covariates. If there are more than ten of those,
    all times are first moved to the mean covariates. A nonparametric estimate is drawn with its own
    limits, on the scales of ``dist``, which is by default the fit's or the Weibull. Any other model
    than a location-scale one is a curve on those scales.

    ``level=None`` leaves out the bands, and ``method`` is that of the fit's limits. The band
    of the likelihood ratio is the same whether it is read across, as limits for a time, or upward,
    as limits for a share. Wald's holds only across.
    """
    if not isinstance(result, life.LifeFit | life.GeneralFit | life.KaplanMeier | life.Turnbull):
        raise InputError(f"result must be a life fit or estimate, not {type(result).__name__}")
    own = getattr(result, "dist", None)
    paper = as_distribution(dist or (own if own in DISTRIBUTIONS else "weibull"))
    ax = get_axes(ax)
    if isinstance(result, life.LifeFit):
        shares = _draw_fit(ax, result, level, method)
    elif isinstance(result, life.GeneralFit):
        shares = _draw_general(ax, result, level, method)
    else:
        time, shares = _midpoints(result)
        (points,) = ax.plot(time, shares, "o", markersize=4)
        if level is not None and len(time):
            shown, low, high = _step_band(result, time[0], time[-1], level)
            style: dict[str, Any] = {"color": points.get_color(), "alpha": BAND_ALPHA, "lw": 0}
            ax.fill_between(shown, 1 - high, 1 - low, step="post", **style)
    _rule_paper(ax, paper, shares)
    return ax


def _step_band(
    curve: life.KaplanMeier | life.Turnbull, first: float, last: float, level: float
) -> tuple[Floats, Floats, Floats]:
    """Times, and the limits of the reliability from each to the next.

    Inside an interval of failure they are wider than at its ends, so they are read in the middle.
    """
    edges = np.unique(np.concatenate([curve.lower, curve.time]))
    edges = edges[(first <= edges) & (edges <= last)]
    edges = edges[:: len(edges) // 200 + 1]
    inside = np.append(edges[:-1] / 2 + edges[1:] / 2, edges[-1])
    _, low, high = curve.reliability(inside, level=level)
    return edges, np.asarray(low), np.asarray(high)


def _midpoints(curve: life.KaplanMeier | life.Turnbull) -> tuple[Floats, Floats]:
    # An interval's step is known to be complete at its end, and an exact one is met half way.
    before = np.append(1.0, curve.survival[:-1])
    shares = 1 - np.where(curve.lower < curve.time, curve.survival, (before + curve.survival) / 2)
    return curve.time[shares < 1], shares[shares < 1]


def _estimate(fit: life.LifeFit, rows: Flags, shift: Floats) -> tuple[Floats, Floats]:
    """The midpoints for some rows, whose locations are first moved by ``shift``."""
    model, data = as_distribution(fit.dist), fit.data
    entry = np.full(len(rows), model.lowest_time) if data.entry is None else data.entry
    ends = np.stack([*data.bounds(), entry])
    ends = (ends * np.exp(shift) if model.is_log else ends + shift)[:, rows]
    return _points(ends, data.weights[rows], model.lowest_time)


def _points(ends: Floats, counts: Floats, lowest: float) -> tuple[Floats, Floats]:
    """The midpoints, from a row each of lower ends, upper ends and entries."""
    # The estimate depends only on the order of the ends, and ranks are never negative.
    times = np.unique(np.append(ends, lowest))
    lower, upper, entry = np.where(ends < np.inf, np.searchsorted(times, ends), np.inf)
    entry = np.where(lower == upper, np.minimum(entry, lower - 0.5), entry)
    curve = life.turnbull(lower, upper=upper, entry=entry, counts=counts)
    ranks, shares = _midpoints(curve)
    return times[ranks.astype(int)], shares


def _draw_fit(ax: "Axes", fit: life.LifeFit, level: float | None, method: str) -> Floats:
    X, present = fit.data.X, fit.data.weights > 0
    conditions = np.unique(X[present], axis=0) if X.size else X[:1]
    if len(conditions) > MAX_CONDITIONS:
        conditions = np.average(X, axis=0, weights=fit.data.weights)[None]
        groups = [present]
    else:
        groups = [present & (condition == X).all(axis=1) for condition in conditions]
    points = [
        _estimate(fit, rows, (condition - X) @ fit.coef[1:])
        for condition, rows in zip(conditions, groups, strict=True)
    ]
    shares = np.concatenate([each for _, each in points])
    model = as_distribution(fit.dist)
    first, last = model.quantile(_limits(shares))
    z = np.linspace(first, last, 40)
    p, coded = np.exp(model.log_cdf(z)), with_coded_columns(fit)
    for condition, (time, share) in zip(conditions, points, strict=True):
        line = _quantiles(coded, p, condition, level or 0.95, method if level else "wald")
        label = describe_condition(fit, condition)
        colour = ax.plot(line.estimate, p, label=plain(label or fit.dist))[0].get_color()
        ax.plot(time, share, "o", color=colour, markersize=4)
        if level is not None:
            alpha = BAND_ALPHA / len(conditions) ** 0.5
            ax.fill_betweenx(p, line.low, line.high, color=colour, alpha=alpha, lw=0)
    ax.legend(fontsize="small", loc="upper left")
    return shares


def _quantiles(
    fit: life.LifeFit, p: Floats, condition: Floats, level: float, method: str
) -> Interval:
    """A limit that the data do not bound is put at the furthest finite one, to be drawn."""
    try:
        line = fit.quantile(p, condition, level=level, method=method)
    except NoEstimateError as error:
        warn(f"the band is Wald's, since {error}")
        line = fit.quantile(p, condition, level=level)
    model = as_distribution(fit.dist)
    y = model.transform(np.array(list(line)))
    if np.isfinite(y).all():
        return line
    ends = np.percentile(y[np.isfinite(y)], [0, 100])
    return Interval(line.estimate, *model.restore(np.clip(y[1:], *ends)))


def _draw_general(ax: "Axes", fit: life.GeneralFit, level: float | None, method: str) -> Floats:
    """The fitted curve need not be straight, or reach every share, so it is drawn against time."""
    data, lowest, present = fit.data, fit._regression.law.lowest, fit.data.weights > 0
    X, entry = data.X, np.full(len(present), lowest) if data.entry is None else data.entry
    ends = np.stack([*data.bounds(), entry])
    cutoff = np.full(len(X), np.inf) if fit.cutoff is None else fit.cutoff
    if len(np.unique(cutoff[present])) > 1:
        raise InputError("result must have one cutoff for all units, for its points to be drawn")
    conditions = np.unique(X[present], axis=0) if X.size else X[:1]
    groups = [present & (condition == X).all(axis=1) for condition in conditions[:MAX_CONDITIONS]]
    if len(conditions) > MAX_CONDITIONS:
        if fit.cutoff is not None:
            raise InputError(f"result has a cutoff, and more than {MAX_CONDITIONS} conditions")
        conditions, groups = np.average(X, axis=0, weights=data.weights)[None], [present]
        ends = _move(ends, fit._life_at(X), fit._life_at(conditions[0]), lowest)
    request, shares = as_request(level or 0.95, method=method if level else "wald"), []
    names = [name for coding in fit._codings for name in coding.names]
    for condition, rows in zip(conditions, groups, strict=True):
        fitted = fit._life_at(condition) if X.size else as_life("result", fit)
        time, share = _points(ends[:, rows], data.weights[rows], lowest)
        if (last := cutoff[rows][0]) < np.inf:
            # The data show only the shares among the units that fail by the cutoff.
            share = share * np.exp(fitted.log_cdf(last))
        seen = ends[:2, present]
        seen = seen[(seen > lowest) & (seen < np.inf)]
        start = min(seen.min(), float(fitted.quantile(share.min(initial=0.1) / 2)))
        t = (np.linspace if lowest or start <= 0 else np.geomspace)(start, seen.max(), 120)
        line = predict(fitted, "cdf", t, None, request)
        label = describe_columns(dict(zip(names, condition, strict=True))) or fit._description
        colour = ax.plot(t, line.estimate, label=plain(label))[0].get_color()
        ax.plot(time, share, "o", color=colour, markersize=4)
        if level is not None:
            alpha = BAND_ALPHA / len(conditions) ** 0.5
            ax.fill_between(t, line.low, line.high, color=colour, alpha=alpha, lw=0)
        shares.append(share)
    ax.legend(fontsize="small", loc="upper left")
    return np.concatenate(shares)


def _move(ends: Floats, own: Life, common: Life, lowest: float) -> Floats:
    """The times at which the common life has the same shares failed."""
    shares = np.clip(np.exp(own.log_cdf(ends)), 1e-300, 1 - 1e-16)
    return np.where((ends > lowest) & (ends < np.inf), common.quantile(shares), ends)


def _limits(shares: Floats) -> Floats:
    """A range with a margin round the points, that reaches the median."""
    return np.array([shares.min(initial=0.1) / 2, 1 - (1 - shares.max(initial=0.2)) / 1.6])


def _rule_paper(ax: "Axes", paper: Distribution, shares: Floats) -> None:
    def forward(p: Any) -> Floats:
        return paper.quantile(np.clip(np.ma.filled(p, np.nan), 1e-300, 1 - 1e-16))

    def inverse(z: Any) -> Floats:
        return np.exp(paper.log_cdf(np.ma.filled(z, np.nan)))

    low, high = _limits(shares)
    if ax.get_yscale() == "function":
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    ax.set_xscale("log" if paper.is_log else "linear")
    ax.set_yscale("function", functions=(forward, inverse))
    ticks = TICKS[(low <= TICKS) & (high >= TICKS)]
    ax.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    ax.set(ylim=(low, high), xlabel="time", ylabel=f"share failed ({paper.name} scale)")
    ax.grid(True, which="both", alpha=0.25)
