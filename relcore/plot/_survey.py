"""The plot of a survey's bootstrap."""

from typing import TYPE_CHECKING

import numpy as np

from relcore._base.checks import as_integer
from relcore._base.errors import InputError
from relcore.plot._axes import GUIDE, get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.survey import SurveyEstimate


def survey_replicates(
    result: "SurveyEstimate", *, index: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """The replicates of the estimate at ``index``, moved to centre on it, under its interval.

    The interval is symmetric, so a skewed histogram is a reason to doubt it.
    """
    if not (hasattr(result, "n_certain") and result.n_boot):
        raise InputError("result must come from a bootstrap by survey.pps_variance, with n_boot")
    index = as_integer("index", index, low=0, high=len(result.names) - 1)
    replicates = result.replicates.reshape(result.n_boot, -1)[:, index]
    estimate, low, high = (np.atleast_1d(x)[index] for x in result.interval)
    ax = get_axes(ax)
    ax.hist(replicates - replicates.mean() + estimate, bins=40, alpha=0.7)
    ax.axvline(estimate, color="black", label="estimate")
    ax.axvline(low, label=f"{100 * result.level:g}% limits", **GUIDE)
    ax.axvline(high, **GUIDE)
    ax.set(xlabel=plain(result.names[index]), ylabel="bootstrap samples")
    ax.legend()
    return ax
