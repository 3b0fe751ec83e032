"""Likelihoods of the linear predictor eta. All are log-concave in it.

``own`` is the family's own hyperparameter: the Gaussian's precision, the Weibull's shape or the
negative binomial's size. Rows of data run along the last axis of eta.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Column, Flags, Floats, Table
from relcore._lifetime.data import as_life_data
from relcore.kernels import gauss_hermite

Slopes = tuple[Floats, Floats, Floats, Floats]
"""The first derivative in eta, minus the second, the third and the fourth."""

_nodes, _weights = gauss_hermite(15)
NODES, WEIGHTS = math.sqrt(2) * _nodes[:, None], _weights / math.sqrt(math.pi)
"""A rule for the standard normal distribution."""


class Family(ABC):
    name: str
    y: Floats
    columns: tuple[Floats, ...]
    """The constructor's arguments."""
    information: Floats
    """Roughly what each row says of eta: zero if nothing."""

    def is_exact(self, own: float) -> bool:
        """Whether this leaves the rows no scatter but rounding."""
        return False

    @abstractmethod
    def guess(self, own: float) -> Floats:
        """A value of eta that suits each row."""

    @abstractmethod
    def loglik(self, eta: Floats, own: float) -> Floats: ...

    @abstractmethod
    def slopes(self, eta: Floats, own: float) -> Slopes: ...

    @abstractmethod
    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        """The chance of at most y, when eta is normal."""


class Gaussian(Family):
    name = "gaussian"

    def __init__(self, y: Floats) -> None:
        self.y, self.columns, self.information = y, (y,), np.ones(len(y))

    def is_exact(self, own: float) -> bool:
        return bool(own**-0.5 < 1e-14 * np.abs(self.y).max())

    def guess(self, own: float) -> Floats:
        return self.y

    def loglik(self, eta: Floats, own: float) -> Floats:
        return np.asarray(np.log(own / (2 * math.pi)) / 2 - own / 2 * (self.y - eta) ** 2)

    def slopes(self, eta: Floats, own: float) -> Slopes:
        zeros = np.zeros(len(eta))
        return own * (self.y - eta), own * self.information, zeros, zeros

    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        return np.asarray(special.ndtr((self.y - mean) / np.sqrt(sd**2 + 1 / own)))


def _chance_below(
    mean: Floats, sd: Floats, thresholds: Floats, survival: Callable[[Floats, Any], Floats]
) -> Floats:
    """P(a normal variable < an independent threshold), by quadrature over the narrower of the two.

    ``thresholds`` has the quantiles at NODES, and ``survival(values, rows)`` is their upper tail.
    """
    chance = np.asarray(WEIGHTS @ special.ndtr((thresholds - mean) / sd))
    middle = len(NODES) // 2
    rows = sd * NODES[middle + 1] < thresholds[middle + 1] - thresholds[middle]
    chance[rows] = WEIGHTS @ survival(mean[rows] + sd[rows] * NODES, rows)
    return chance


class Poisson(Family):
    name = "poisson"

    def __init__(self, y: Floats) -> None:
        self.y, self.columns, self.information = y, (y,), y + 0.5
        # Measured from here, the terms that vary stay small however large the counts.
        self.centre = np.log(np.maximum(y, 1))
        self.constant = y * self.centre - np.maximum(y, 1) - special.gammaln(y + 1)

    def guess(self, own: float) -> Floats:
        return np.log(self.y + 0.5)

    def loglik(self, eta: Floats, own: float) -> Floats:
        gap = eta - self.centre
        return np.asarray(self.y * gap - np.maximum(self.y, 1) * np.expm1(gap) + self.constant)

    def slopes(self, eta: Floats, own: float) -> Slopes:
        mean = np.exp(eta)
        return self.y - mean, mean, -mean, -mean

    @cached_property
    def thresholds(self) -> Floats:
        counts, rows = np.unique(self.y, return_inverse=True)
        return np.asarray(np.log(special.gammaincinv(counts + 1, special.ndtr(NODES)))[:, rows])

    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        def survival(eta: Floats, rows: Any) -> Floats:
            return np.asarray(special.gammaincc(self.y[rows] + 1, np.exp(eta)))

        return _chance_below(mean, sd, self.thresholds, survival)


class Binomial(Family):
    name = "binomial"

    def __init__(self, y: Floats, trials: Floats) -> None:
        self.y, self.others, self.trials = y, trials - y, trials
        self.columns = y, trials
        self.information = (trials > 0) / (1 / (y + 0.5) + 1 / (self.others + 0.5))
        self.constant = -np.log1p(trials) - special.betaln(y + 1, self.others + 1)

    def guess(self, own: float) -> Floats:
        return np.log((self.y + 0.5) / (self.others + 0.5))

    def loglik(self, eta: Floats, own: float) -> Floats:
        size = np.abs(eta)
        against = np.where(eta > 0, self.others, self.y)
        return np.asarray(self.constant - against * size - self.trials * np.log1p(np.exp(-size)))

    def slopes(self, eta: Floats, own: float) -> Slopes:
        p, q = 1 / (1 + np.exp(-eta)), 1 / (1 + np.exp(eta))
        weight = self.trials * p * q
        return self.y * q - self.others * p, weight, weight * (p - q), weight * (6 * p * q - 1)

    @cached_property
    def thresholds(self) -> Floats:
        others = np.where(self.others > 0, self.others, 1)
        pairs, rows = np.unique(self.y + 1j * others, return_inverse=True)
        p = special.betaincinv(pairs.real + 1, pairs.imag, special.ndtr(NODES))
        return np.asarray(special.logit(p)[:, rows])

    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        def survival(eta: Floats, rows: Any) -> Floats:
            y, others, q = self.y[rows], self.others[rows], 1 / (1 + np.exp(eta))
            # The incomplete beta function is slow, and binary data never need it.
            chance, mixed = q**others, y * others > 0
            chance[:, mixed] = special.betainc(others[mixed], y[mixed] + 1, q[:, mixed])
            return np.asarray(chance)

        return np.where(self.others > 0, _chance_below(mean, sd, self.thresholds, survival), 1.0)


class NegativeBinomial(Family):
    """The mean is exp(eta), and the variance mean + mean**2 / size.

    But for a constant, this is y successes in y + size trials, with log odds eta - log(size).
    """

    name = "negative-binomial"

    def __init__(self, y: Floats) -> None:
        self.y, self.columns, self.information = y, (y,), 1 / (1 / (y + 0.5) + 0.1)
        self._latest = math.nan, Binomial(y, y)

    def _binomial(self, size: float) -> Binomial:
        known, binomial = self._latest
        if known != size:
            binomial = Binomial(self.y, self.y + size)
            binomial.others = np.full(len(self.y), size)
            binomial.constant = -np.log(self.y + size) - special.betaln(self.y + 1, size)
            self._latest = size, binomial
        return binomial

    def guess(self, own: float) -> Floats:
        return np.log(self.y + 0.5)

    def loglik(self, eta: Floats, own: float) -> Floats:
        return self._binomial(own).loglik(eta - np.log(own), 1)

    def slopes(self, eta: Floats, own: float) -> Slopes:
        return self._binomial(own).slopes(eta - np.log(own), 1)

    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        return self._binomial(own).predictive_cdf(mean - np.log(own), sd, 1)


class Weibull(Family):
    """The cumulative hazard is t**shape exp(eta)."""

    name = "weibull"

    def __init__(self, lower: Floats, upper: Floats, entry: Floats) -> None:
        self.y, self.columns, self.failed = lower, (lower, upper, entry), lower == upper
        self.between = np.flatnonzero(~self.failed & (upper < math.inf))
        self.lived, self.gap = _log_span(entry, lower), _log_span(lower, upper)[:, self.between]
        last = np.where(upper < math.inf, upper, lower)
        self.information = np.where(upper < math.inf, 1.0, 0.5 * (lower > entry))
        self.log_time = np.log(np.where(last > 0, last, 1))
        if np.all(upper == math.inf):
            raise NoEstimateError("no unit failed, so the data fix neither the shape nor the scale")

    @staticmethod
    def log_exposure(span: Floats, shape: float) -> Floats:
        """log(end**shape - start**shape)."""
        return np.asarray(shape * span[0] + np.log(-np.expm1(shape * span[1])))

    def is_exact(self, own: float) -> bool:
        return own > 1e9

    def guess(self, own: float) -> Floats:
        return -own * self.log_time - 1

    def loglik(self, eta: Floats, own: float) -> Floats:
        value = self.failed * (eta + np.log(own) + (own - 1) * self.log_time)
        value -= np.exp(eta + self.log_exposure(self.lived, own))
        if len(self.between):
            hazard = np.exp(eta[..., self.between] + self.log_exposure(self.gap, own))
            value[..., self.between] += np.log(-np.expm1(-hazard))
        return np.asarray(value)

    def slopes(self, eta: Floats, own: float) -> Slopes:
        weight = np.exp(eta + self.log_exposure(self.lived, own))
        first: Floats = self.failed - weight
        third, fourth = -weight, -weight
        if len(self.between):
            log_hazard = eta[..., self.between] + self.log_exposure(self.gap, own)
            hazard = np.exp(np.clip(log_hazard, -700, 6.5))
            ratio = hazard / np.expm1(hazard)
            excess = np.maximum(hazard + ratio - 1, 0)
            bend = ratio * (excess * (excess + ratio) - hazard)
            rise = 2 * excess * (hazard - ratio * excess) - hazard - bend
            first[..., self.between] += ratio
            weight[..., self.between] += ratio * excess
            third[..., self.between] += bend
            fourth[..., self.between] += ratio * rise - excess * bend
        return first, weight, third, fourth

    def predictive_cdf(self, mean: Floats, sd: Floats, own: float) -> Floats:
        thresholds = np.broadcast_to(np.log(-special.log_ndtr(-NODES)), (len(NODES), len(mean)))
        mean = mean + self.log_exposure(self.lived, own)
        return 1 - _chance_below(mean, sd, thresholds, lambda eta, rows: np.exp(-np.exp(eta)))


def _log_span(start: Floats, end: Floats) -> Floats:
    """Rows of log(end) and log(start / end)."""
    with np.errstate(divide="ignore"):
        end_or_one = np.where((end > 0) & (end < math.inf), end, 1)
        return np.log([end, start / end_or_one])


FAMILIES: dict[str, Callable[..., Family]] = {
    each.name: each for each in (Gaussian, Binomial, Poisson, NegativeBinomial, Weibull)
}
OWN_PARAMETER = {"gaussian": "sigma", "negative-binomial": "size", "weibull": "shape"}
OPTIONS = {
    "gaussian": (),
    "binomial": ("trials",),
    "poisson": (),
    "negative-binomial": (),
    "weibull": ("failed", "upper", "entry"),
}


def read_response(
    name: str, y: Column, data: Table | None, **options: Column
) -> tuple[tuple[Floats, ...], Flags]:
    """The family's columns, and which rows have a response. The others are filled with zero."""
    name = checks.as_choice("family", name, OPTIONS)
    for key, value in options.items():
        if value is not None and key not in OPTIONS[name]:
            owner = next(other for other, keys in OPTIONS.items() if key in keys)
            raise InputError(f"{key} belongs to family={owner!r}, but family is {name!r}")
    y = checks.column("y", y, data)
    if name == "weibull":
        failed, upper, entry = (options[key] for key in OPTIONS[name])
        rows = as_life_data(y, failed, lowest=0, upper=upper, entry=entry, data=data)[0]
        entry = np.zeros(len(rows.time)) if rows.entry is None else rows.entry
        return (*rows.bounds(), entry), np.ones(len(entry), bool)
    y = checks.as_vector("y", y)
    is_seen = ~np.isnan(y)
    if not is_seen.any():
        raise InputError("y is missing in every row")
    y = checks.check_finite("y", np.where(is_seen, y, 0))
    if name == "gaussian":
        checks.check_range("y", y, -1e100, 1e100, "must be within 1e100 of zero")
    else:
        checks.check_counts("y", y)
    if name != "binomial":
        return (y,), is_seen
    if options["trials"] is None:
        checks.check_range("y", y, 0, 1, "must be 0 or 1 unless trials is given")
        return (y, np.ones(len(y))), is_seen
    trials = checks.as_floats("trials", checks.column("trials", options["trials"], data))
    trials = checks.as_vector("trials", trials if trials.ndim else np.full(len(y), trials), len(y))
    trials = checks.as_counts(np.where(np.isnan(trials) & ~is_seen, 0, trials), len(y), "trials")
    checks.check_all("y", y, y <= trials, "must be at most trials")
    return (y, trials), is_seen
