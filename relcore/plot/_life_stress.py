"""Life against the stress of an accelerated test."""

from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import life
from relcore._base import checks
from relcore._base.errors import InputError
from relcore._lifetime.distributions import as_distribution
from relcore.plot._axes import BAND_ALPHA, add_legend, get_axes, percent, plain
from relcore.plot._captions import time_name
from relcore.plot._covariates import RELATIONS, read_name, with_coded_columns
from relcore.plot._ticks import plain_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def life_stress(
    fit: life.LifeFit,
    covariate: str | None = None,
    *,
    relation: str | None = None,
    use: float | None = None,
    quantiles: Any = (0.1, 0.5, 0.9),
    level: float | None = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the data and quantiles of life against one covariate, by default the first.

    Other covariates are held at their means, and the data are moved to match, so the covariate must
    not enter another term as well.

    Parameters
    ----------
    covariate : str
        One of ``fit.names``.
    relation : "linear", "arrhenius", "arrhenius-K", "arrhenius-F" or "inverse_power"
        How that column was made from the stress, so that the axis shows the stress itself. By
        default it is read from a name such as ``arrhenius(celsius)``.
    use : float, optional
        A stress to which the lines extend.
    level : float or None
        The level of the pointwise bands.
    """
    if not isinstance(fit, life.LifeFit) or len(fit.names) < 2:
        raise InputError("fit must be a life fit with a covariate")
    names = fit.names[1:]
    label = checks.as_choice("covariate", names[0] if covariate is None else covariate, names)
    j, (named_relation, label) = names.index(label), read_name(label)
    relation = relation or named_relation
    to_column, to_stress = RELATIONS[checks.as_choice("relation", relation, RELATIONS)]
    p = np.atleast_1d(checks.as_floats("quantiles", quantiles)).ravel()

    data, model, ax = fit.data, as_distribution(fit.dist), get_axes(ax)
    present, x = data.weights > 0, data.X[:, j]
    means = np.average(data.X, axis=0, weights=data.weights)
    ends = np.append(x[present], [] if use is None else to_column(checks.as_number("use", use)))
    grid = np.tile(means, (60, 1))
    grid[:, j] = np.linspace(ends.min(), ends.max(), len(grid))
    lines = with_coded_columns(fit).quantile(p[:, None], grid, level=level or 0.95)
    stresses = to_stress(grid[:, j])
    for share, estimate, low, high in zip(p, *lines, strict=True):
        (line,) = ax.plot(stresses, estimate, label=f"{100 * share:g}% failed")
        if level is not None:
            ax.fill_between(stresses, low, high, color=line.get_color(), alpha=BAND_ALPHA, lw=0)

    shift = np.delete(means - data.X, j, axis=1) @ np.delete(fit.coef[1:], j)
    lower, upper = (model.restore(model.transform(end) + shift) for end in data.bounds())
    for name, marker, time, rows in (
        ("failure", "o", upper, data.failed),
        ("failed by", "v", upper, ~data.failed & (upper < np.inf)),
        ("running", "^", lower, (upper == np.inf) & (lower > model.lowest_time)),
    ):
        if (rows := rows & present).any():
            style: dict[str, Any] = {
                "color": "0.25",
                "ms": 4,
                "mfc": "none" if marker != "o" else None,
            }
            ax.plot(to_stress(x[rows]), time[rows], marker, label=name, **style)
    if relation != "linear":
        sign = 1 if relation == "inverse_power" else -1
        ax.set_xscale(
            "function", functions=(lambda s: sign * to_column(s), lambda c: to_stress(sign * c))
        )
    ax.set(yscale="log" if model.is_log else "linear", xlabel=plain(label), ylabel=time_name(fit))
    plain_ticks(ax.yaxis)
    add_legend(ax, "" if level is None else f"{percent(level)} pointwise bands (Wald)")
    return ax
