"""The residuals of any life that was fitted to data."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import Life
from relcore.plot import _captions as captions
from relcore.plot._axes import GUIDE, add_legend, as_color, get_axes, keep_across, plain
from relcore.plot._conditions import as_table, by_position, codings_of, data_of, life_of, sample_of
from relcore.plot._covariates import RELATIONS, read_name
from relcore.plot._paper import rule_paper
from relcore.plot._sample import Sample, mark_running, midpoints, thinned
from relcore.plot._ticks import plain_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 5000


def residuals(
    fit: Any,
    against: str | None = None,
    *,
    label: str | None = None,
    color: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the Cox-Snell residuals: the fitted cumulative hazard of each unit when it failed.

    If the model holds they are a censored sample from the unit exponential, whatever the
    distribution and the covariates. Those of a mixed fit allow for each group's effect.

    Parameters
    ----------
    fit
        A life that keeps its data.
    against : str, optional
        By default they are on Weibull paper, where they should follow the diagonal. Otherwise they
        are drawn against "fitted" (the median life), "row" (their order in the data) or the name of
        a coded column, and should show no trend. Beyond 5,000 rows, an even share is drawn.
    label, color, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from relcore import datasets, life
    >>> fit = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
    >>> residuals(fit, "volts").get_xlabel()
    'volts'
    """
    color = as_color(color)
    if hasattr(fit, "draws"):
        raise InputError("fit is a posterior, whose residuals plot.posterior_residuals draws")
    sample, data = sample_of(fit), data_of(fit)
    if sample is None or not (fitted := life_of(by_position(fit), as_table(data.X))):
        raise InputError(
            f"fit must be a life with its own data and an estimate, not this {type(fit).__name__}"
        )
    names = [name for coding in codings_of(fit) for name in coding.names]
    if against is not None:
        checks.as_choice("against", against, [*names, "fitted", "row"])
    hazards = _as_hazards(fit, sample, fitted)
    name = plain(captions.model_name(fit) if label is None else label)
    ax = get_axes(ax)
    if against is None:
        _draw_on_paper(ax, hazards.take(sample.counts > 0), name, color)
        return ax

    if against in names:
        relation, title = read_name(against)
        x = RELATIONS[relation][1](data.X[:, names.index(against)])
    elif against == "row":
        x, title = np.arange(len(data.time)), "row"
    else:
        x, title = np.broadcast_to(fitted.quantile(0.5), data.time.shape), "fitted median"
        ax.set_xscale("linear" if fitted.lowest else "log")
    _draw_against(ax, np.asarray(x, float), hazards, "" if label is None else f"{name}: ", color)
    ax.set_xlabel(plain(title) + f" of {captions.time_name(fit)}" * (title == "fitted median"))
    return ax


def _as_hazards(fit: Any, sample: Sample, fitted: Life) -> Sample:
    """The same rows on the scale of cumulative hazard, given that each fails by its cutoff."""
    ends = sample.ends
    if hasattr(fit, "group_effects"):
        ends = np.asarray(
            fitted.restore(fitted.transform(ends) - fit.group_effects[fit.group_index])
        )
    is_inside = (ends > sample.lowest) & (ends < np.inf)
    with np.errstate(all="ignore"):
        found = -np.asarray(fitted.log_survival(np.where(is_inside, ends, 1.0)))
        found = np.where(
            is_inside, np.clip(found, 1e-300, 1e300), np.where(ends == np.inf, np.inf, 0)
        )
        last = found[3]
        given = found - np.log(np.expm1(np.minimum(found - last, 0)) / np.expm1(-last))
        found = np.where(found < np.inf, np.minimum(given, 1e300), np.inf)
    found[3] = np.inf
    return replace(sample.with_ends(found), lowest=0.0)


def _draw_on_paper(ax: "Axes", hazards: Sample, name: str, color: Any) -> None:
    steps, start = hazards.steps(None), float(np.exp(-hazards.entry.min()))
    x, shares = midpoints(steps._replace(survival=start * steps.survival), start)
    shown = hazards.times[hazards.times < 1e300]
    shown = shown[shown >= x.min(initial=np.inf) / 10]
    rule_paper(ax, DISTRIBUTIONS["weibull"], np.append(shown, -np.log1p(-shares)), shares)
    (guide,) = ax.plot([], [], **GUIDE)

    def draw_guide(*view: float) -> list[Any]:
        p = np.clip(view, 1e-100, 1 - 1e-12)
        guide.set_data(-np.log1p(-p), p)
        return []

    keep_across(ax, "y", draw_guide)
    which = thinned(len(x))
    (points,) = ax.plot(x[which], shares[which], "o", markersize=4, color=color, label=name)
    note = mark_running(ax, hazards, points.get_color())
    ax.set(xlabel="Cox-Snell residual", ylabel="share below (Weibull scale)")
    add_legend(ax, "Points follow the dashes if the model holds", note)


def _draw_against(ax: "Axes", x: Floats, hazards: Sample, prefix: str, color: Any) -> None:
    # Past its entry a unit's hazard starts afresh. An interval's failure is put at its median.
    lower, width = hazards.lower - hazards.entry, hazards.upper - hazards.lower
    is_running = width == np.inf
    y = lower - np.where(is_running, 0, np.log1p(np.expm1(-width) / 2))
    is_shown = (hazards.counts > 0) & (y > 0) & (y < 1e299)
    is_shown &= np.arange(len(y)) % -(-len(y) // MAX_POINTS) == 0
    for name, rows, style in (
        ("failed", width == 0, {"marker": "o"}),
        ("failed in an interval", (width > 0) & ~is_running, {"marker": "s"}),
        ("running, so at least this", is_running, {"marker": "^", "fillstyle": "none"}),
    ):
        if (rows := rows & is_shown).any():
            options: dict[str, Any] = {"color": color, "label": prefix + name, **style}
            color = ax.plot(x[rows], y[rows], ls="", ms=4, alpha=0.8, **options)[0].get_color()
    ax.axhline(np.log(2), **GUIDE)
    ax.set(yscale="log", ylabel="Cox-Snell residual")
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.grid(True, alpha=0.25)
    add_legend(ax, "Half of all lives end below the dashes")
