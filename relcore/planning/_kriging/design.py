"""Where to run a simulator that kriging will interpolate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers, Progress, Workers
from relcore.planning._kriging import gaps as sums
from relcore.planning._kriging.search import best_widths

CRITERIA = ("imspe", "ds", "d", "entropy")
TRENDS = ("linear", "constant")
MOST_POINTS = 10**6
# A gap that "d" would close is left this many correlation lengths wide.
NEARLY_CLOSED = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class KrigingCriteria:
    """The result of `kriging_criteria`, for a process of variance 1.

    Attributes
    ----------
    points : ndarray
        In order.
    information : ndarray
        Fisher's, for the intercept, the slope of a linear trend, and theta.
    imspe : float
        The mean of `mspe` from the first point to the last.
    ds, d : float
        The determinant of the trend's information, and of all of it.
    log_ds, log_d : float
        Their logs, which hold where they overflow or underflow.
    entropy : float
        Of the responses, in nats: (n log(2 pi e) + log det C) / 2 for their correlation matrix C.
    """

    __module__ = "relcore.planning"

    points: Floats
    theta: float
    trend: str
    information: Floats
    imspe: float
    log_ds: float
    log_d: float
    entropy: float

    @property
    def ds(self) -> float:
        return _exp(self.log_ds)

    @property
    def d(self) -> float:
        return _exp(self.log_d)

    def mspe(self, x: Any) -> Numbers:
        """The mean squared error of prediction at ``x``, from the first point to the last."""
        points, first, last = self.points, self.points[0], self.points[-1]
        x = checks.as_floats("x", x)
        checks.check_range("x", x, first, last, f"must be from {first} to {last}")
        right = np.clip(np.searchsorted(points, x), 1, len(points) - 1)
        widths, theta = np.diff(points) / (last - first), self.theta * (last - first)
        ends = np.array([points[right - 1], points[right]])
        distances = np.abs(x - ends) / (last - first)
        unshared = -np.expm1(-2 * theta * distances)
        whole = np.maximum(-np.expm1(-2 * theta * widths[right - 1]), checks.SMALLEST)
        weights = np.exp(-theta * distances) * (unshared[::-1] / whole)
        # 1 - sum(weights), as a product that does not cancel.
        miss_level = np.expm1(-theta * distances).prod(axis=0)
        miss_level /= 1 + np.exp(-theta * widths[right - 1])
        totals = sums.terms(sums.describe_gaps(widths, theta), sums.middles(widths)).sum(axis=1)
        level, origin, slope = sums.trend_information(totals, theta)
        error = unshared[0] * (unshared[1] / whole) + miss_level**2 / level
        if self.trend == "linear":
            miss_slope = miss_level * ((x - first) / (last - first) - 0.5 - origin)
            miss_slope += weights[0] * distances[0] - weights[1] * distances[1]
            error += miss_slope**2 / slope
        return checks.unwrap(error)

    def efficiency(self, criterion: str = "imspe") -> float:
        """Against the best design with as many points and the same ends, from 0 to 1."""
        ends = self.points[0], self.points[-1]
        best = kriging_design(
            len(self.points), self.theta, criterion=criterion, trend=self.trend, interval=ends
        )
        return self._against(best.criteria, criterion)

    def _against(self, best: "KrigingCriteria", criterion: str) -> float:
        n_parameters = len(self.information)
        log_ratio = {
            "imspe": math.log(best.imspe / self.imspe),
            "ds": (self.log_ds - best.log_ds) / (n_parameters - 1),
            "d": (self.log_d - best.log_d) / n_parameters,
            "entropy": 2 * (self.entropy - best.entropy) / len(self.points),
        }[criterion]
        return math.exp(min(log_ratio, 0))

    def summary(self) -> Summary:
        names = ["intercept", *["slope"] * (self.trend == "linear"), "theta"]
        return make_summary(
            f"Kriging with a {self.trend} trend",
            {"points": len(self.points), "theta": self.theta},
            {"criterion": CRITERIA, "value": [getattr(self, name) for name in CRITERIA]},
            {"information": names, **dict(zip(names, self.information, strict=True))},
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={getattr(self, name):.6g}" for name in CRITERIA)
        return f"KrigingCriteria(n={len(self.points)}, {values})"


@dataclass(frozen=True, eq=False, repr=False)
class KrigingDesign:
    """The result of `kriging_design`.

    Attributes
    ----------
    points : ndarray
        In order. Their mirror image is as good.
    value : float
        The criterion at these points.
    efficiency : float
        Of equal spacing: the ratio of the errors, or that of the determinants to the power of one
        over the number of parameters.
    attained : bool
        False where the criterion improves until points meet. They are then left just apart.
    criteria : KrigingCriteria
        The information and every criterion at these points.
    """

    __module__ = "relcore.planning"

    points: Floats
    value: float
    efficiency: float
    criterion: str
    attained: bool
    criteria: KrigingCriteria

    def summary(self) -> Summary:
        facts = {"theta": self.criteria.theta, self.criterion: self.value}
        note = "No optimum is attained: the criterion improves until the first points meet."
        return make_summary(
            f"Optimal design for kriging with a {self.criteria.trend} trend",
            facts | {"efficiency of equal spacing": self.efficiency},
            {
                "point": range(1, len(self.points) + 1),
                "x": self.points,
                "gap": [None, *np.diff(self.points)],
            },
            notes=[] if self.attained else [note],
        )

    def __repr__(self) -> str:
        return (
            f"KrigingDesign(n={len(self.points)}, criterion={self.criterion!r}, "
            f"value={self.value:.6g}, efficiency={self.efficiency:.6g})"
        )


def kriging_criteria(points: Any, theta: float, *, trend: str = "linear") -> KrigingCriteria:
    """The Fisher information, prediction error and entropy of your own design.

    The model is that of `kriging_design`, on the interval from the least point to the greatest.

    Parameters
    ----------
    points : array-like
        Two or more, all different, in any order.
    theta, trend
        As in `kriging_design`.

    Examples
    --------
    >>> criteria = kriging_criteria([0, 0.5, 1], 3)
    >>> criteria.information.round(4)
    array([[2.2703, 1.1351, 0.    ],
           [1.1351, 1.0938, 0.    ],
           [0.    , 0.    , 0.0289]])
    >>> round(criteria.imspe, 6)
    0.453852
    """
    given = checks.check_finite("points", checks.as_vector("points", points))
    points, firsts = np.unique(given, return_index=True)
    is_first = np.bincount(firsts, minlength=len(given)) > 0
    checks.check_all("points", given, is_first, "must not repeat, as a second run tells nothing")
    checks.as_integer("the number of points", len(points), 2, MOST_POINTS)
    theta, trend = checks.as_positive("theta", theta), checks.as_choice("trend", trend, TRENDS)
    first, length = float(points[0]), float(points[-1]) - float(points[0])
    widths, has_slope = np.diff(points) / length, trend == "linear"
    reduced = _reduce(theta, length)
    gaps = sums.describe_gaps(widths, reduced)
    totals = sums.terms(gaps, sums.middles(widths)).sum(axis=1)

    shares = sums.log_theta_information(widths, gaps, reduced)
    log_theta = shares.max() + math.log(np.exp(shares - shares.max()).sum() / 2)
    log_theta -= 2 * math.log(theta)
    level, origin, slope = map(float, sums.trend_information(totals, reduced))
    information = np.diag([level, *[0] * has_slope, _exp(log_theta)])
    log_ds = sums.log_determinant(totals, reduced, has_slope) + has_slope * 2 * math.log(length)
    if has_slope:
        centre = first + length * (0.5 + origin)
        information[0, 1] = information[1, 0] = level * centre
        information[1, 1] = level * centre * centre + slope * length * length

    # Each factor of det C is 1 - exp(-2 theta d), where theta d may underflow.
    log_z = np.log(np.diff(points)) + math.log(theta) + math.log(2)
    log_factors = np.log(-np.expm1(-np.exp(np.maximum(log_z, -50)))) + np.minimum(log_z + 50, 0)
    entropy = (len(points) * math.log(2 * math.pi * math.e) + log_factors.sum()) / 2
    values = sums.imspe(totals, reduced, has_slope), log_ds, log_ds + log_theta, entropy
    return KrigingCriteria(points, theta, trend, information, *map(float, values))


def kriging_design(
    n: int,
    theta: float,
    *,
    criterion: str = "imspe",
    trend: str = "linear",
    interval: Any = (0.0, 1.0),
    workers: Workers = 1,
    progress: Progress = False,
) -> KrigingDesign:
    """The best ``n`` inputs at which to run a simulator, two of them at the ends of an interval.

    The response is a trend plus a Gaussian process with correlation ``exp(-theta * distance)``.

    Parameters
    ----------
    n : int
        From 2 to a million.
    theta : float
        Per unit of the input. The design is optimal for this value.
    criterion : {"imspe", "ds", "d", "entropy"}
        The least mean squared error of prediction over the interval; the most information on the
        trend; the most on the trend and theta together; or the greatest entropy.
    trend : {"linear", "constant"}
        Universal or ordinary kriging.
    interval : (low, high)
    workers, progress : optional
        Workers run the climbs from different starts side by side. Progress counts the climbs, and
        its total is revised as the search goes on.

    Returns
    -------
    KrigingDesign

    References
    ----------
    Baldi Antognini and Zagoraiou (2010), Space filling and locally optimal designs for Gaussian
    universal kriging.

    Examples
    --------
    >>> design = kriging_design(3, 20, criterion="ds")
    >>> design.points.round(3), round(design.value, 4), round(design.efficiency, 3)
    (array([0.   , 0.159, 1.   ]), 1.6655, 0.949)
    """
    n, theta = checks.as_integer("n", n, 2, MOST_POINTS), checks.as_positive("theta", theta)
    criterion = checks.as_choice("criterion", criterion, CRITERIA)
    has_slope = checks.as_choice("trend", trend, TRENDS) == "linear"
    low, high = checks.as_interval("interval", interval)
    length = high - low
    # Past this theta, the gaps at the ends would be too narrow for floating point.
    reduced = min(_reduce(theta, length), length / math.ulp(max(-low, high)))
    widths = best_widths(n - 1, reduced, criterion, has_slope, workers, progress)
    if sums.middles(widths).sum() > 0:
        widths = widths[::-1]

    n_closed = n - 1 - len(widths)
    apart = max(NEARLY_CLOSED * min(1 / theta, length / n), 2 * math.ulp(low))
    spread = np.linspace(low, high, len(widths) + 1)
    if np.ptp(widths):
        spread[1:-1] = low + length * np.cumsum(widths[:-1])
    points = np.concatenate([low + apart * np.arange(n_closed + 1), spread[1:]])
    if np.diff(points).min() <= 0 or (n_closed and theta * apart > 1e-4):
        raise InputError(
            f"floating point is too coarse in the interval ({low}, {high}) to hold this design; "
            "shift the interval to start at 0"
        )
    best = kriging_criteria(points, theta, trend=trend)
    even = kriging_criteria(np.linspace(low, high, n), theta, trend=trend)
    value, efficiency = getattr(best, criterion), even._against(best, criterion)
    return KrigingDesign(points, value, efficiency, criterion, not n_closed, best)


def _reduce(theta: float, length: float) -> float:
    """Theta for an interval of length 1."""
    if not 1e-301 < theta * length < 1e301:
        raise InputError(
            f"theta times the length of the interval must be from 1e-300 to 1e300, but they are "
            f"{theta:g} and {length:g}"
        )
    return theta * length


def _exp(x: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(x))
