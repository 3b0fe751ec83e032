"""The chance that a strength exceeds a stress."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._likelihood.limits import as_request, limits
from relcore._likelihood.quantity import Quantity, by_differences
from relcore.system._derivatives import as_smooth
from relcore.system._members import Members
from relcore.system._quadrature import integrate_positive


def stress_strength(
    stress: Any,
    strength: Any,
    *,
    level: float = 0.95,
    side: str = "two-sided",
    method: str = "wald",
) -> Interval:
    """The chance that a strength is greater than an independent stress.

    A small chance keeps its relative accuracy, so for the chance of failure swap the arguments.

    Parameters
    ----------
    stress, strength : life
        Their distributions: fits, SciPy distributions, systems, or pairs ``(fit, X)``.
    level : float
        The confidence level.
    side : {"two-sided", "lower", "upper"}
    method : {"wald", "lr"}
        Normal limits on the reliability index, which is the normal quantile of the chance; or
        limits from the profile likelihood.

    Returns
    -------
    Interval
        Its limits carry the error of whichever distributions were fitted.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import system
    >>> round(system.stress_strength(stats.norm(300, 40), stats.norm(400, 30)).estimate, 5)
    0.97725
    """
    from scipy.special import ndtr

    request = as_request(level, side, method)
    members = Members([("stress", stress), ("strength", strength)])
    landmarks = members.landmarks()
    if (maximum := members.maximum) is None:
        index = Quantity.known(_reliability_index(members, landmarks))
    else:

        def index_at(point: Floats) -> Numbers:
            return _reliability_index(members.at(point), landmarks)

        index = by_differences(maximum, index_at)
        index = replace(index, element=lambda _: as_smooth(maximum, lambda _: index_at))
    return limits(maximum, replace(index, restore=ndtr), request)


def _reliability_index(members: Members, landmarks: Floats) -> Numbers:
    from scipy.special import ndtri_exp

    stress, strength = (members.lives[i] for i in members.places)
    stress_ends, strength_ends = (x.tails(np.array([0.0, math.inf])) for x in (stress, strength))

    def log_chance(row: int) -> float:
        """That the strength is the smaller (0), or the greater (1)."""

        def over(sign: int) -> Numbers:
            return integrate_positive(
                lambda x: stress.log_density(sign * x) + strength.tails(sign * x)[row], landmarks
            ).logs

        # A life may have a share at 0, and a share that is infinite, which no strength exceeds.
        below = over(-1) if stress.life.lowest else stress_ends[0, 0] + strength_ends[row, 0]
        endless = -math.inf if row else stress_ends[1, 1]
        return float(np.logaddexp.reduce([below, over(1), endless]))

    if (log_failure := log_chance(0)) < math.log(0.5):
        return -ndtri_exp(log_failure)
    return ndtri_exp(log_chance(1))
