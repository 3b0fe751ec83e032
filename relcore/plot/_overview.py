"""One fit on one page."""

from typing import Any

import numpy as np

from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore.plot._axes import MAX_INSIDE, as_color, has_long_legend, plain
from relcore.plot._conditions import MAX_PROFILED, codings_of, conditions_of, data_of
from relcore.plot._contour import free_parameters, likelihood_contour
from relcore.plot._life_curves import hazard, reliability
from relcore.plot._probability import probability
from relcore.plot._residuals import residuals


def overview(
    fit: Any,
    X: Any = None,
    *,
    level: float | None = 0.95,
    method: str | None = None,
    label: str | None = None,
    color: Any = None,
    axes: Any = None,
) -> np.ndarray[Any, Any]:
    """Plot a life in four panels: probability, reliability, hazard, and a check of the fit.

    The last is the likelihood contour for a fit of two parameters to at most 10,000 rows, and
    otherwise the residuals. A life without data or an estimate leaves it empty.

    Parameters
    ----------
    fit
        Any life.
    X, level, method, label, color
        As for `probability`.
    axes : four matplotlib axes, optional
        Such as an earlier call returned, to compare fits.

    Returns
    -------
    array of matplotlib.axes.Axes, of shape (2, 2)

    Examples
    --------
    >>> from relcore import datasets, life
    >>> [ax.get_title("left") for ax in overview(life.fit(**datasets.aircraft())).flat]
    ['Probability plot', 'Reliability', 'Hazard', 'Likelihood contours']
    """
    # Refuse bad arguments before there is a figure.
    color, (first, *others) = as_color(color), conditions_of(fit, X, level, method)
    if axes is None:
        pyplot = import_extra("matplotlib.pyplot", "plot")
        size = 11.5 + 3 * (len(others) >= MAX_INSIDE), 8.5
        axes = pyplot.subplots(2, 2, figsize=size, layout="constrained")[1]
    axes = np.asarray(axes, object)
    if axes.size != 4 or not all(hasattr(ax, "get_legend") for ax in axes.flat):
        raise InputError("axes must be four matplotlib axes")
    panels = axes.ravel()
    style: dict[str, Any] = {"label": label, "color": color}
    options: dict[str, Any] = style | {"X": X, "level": level, "method": method}
    probability(fit, ax=panels[0], **options)
    reliability(fit, ax=panels[1], **options)
    hazard(fit, ax=panels[2], **options)
    titles = ["Probability plot", "Reliability", "Hazard", panels[3].get_title("left")]

    # An overlay keeps to the kind of panel that is there.
    has_covariates = any(each.names for each in codings_of(fit))
    is_large = first.sample is not None and len(first.sample.counts) > MAX_PROFILED
    is_pair = not (has_covariates or is_large) and len(free_parameters(fit)[1]) == 2
    has_residuals = data_of(fit) is not None and first.life and not hasattr(fit, "draws")
    if is_pair and titles[3] != "Residuals":
        shown = panels[3].get_xlabel(), panels[3].get_ylabel()
        if not titles[3] or set(shown) == set(map(plain, free_parameters(fit)[1])):
            likelihood_contour(fit, level=sorted({0.5, level or 0.95}), ax=panels[3], **style)
        titles[3] = "Likelihood contours"
    elif has_residuals and titles[3] != "Likelihood contours":
        residuals(fit, ax=panels[3], **style)
        titles[3] = "Residuals"
    panels[3].set_visible(bool(titles[3]))
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, loc="left", fontweight="bold", fontsize="medium")
    # One legend serves three panels. A long one stands to the right of the page.
    keeper = panels[1] if has_long_legend(panels[1]) else panels[0]
    for ax in panels[:3]:
        if ax is not keeper:
            _drop_legend(ax)
    return np.reshape(panels, (2, 2))


def _drop_legend(ax: Any) -> None:
    """What it says of how the data are drawn goes above the panel."""
    lines = [
        *ax.get_title("right").split("; "),
        *ax.get_legend().get_title().get_text().split("\n"),
    ]
    notes = dict.fromkeys(line for line in lines if line.startswith(("Steps", "Points")))
    ax.set_title("; ".join(notes), loc="right", fontsize="small")
    ax.get_legend().remove()
