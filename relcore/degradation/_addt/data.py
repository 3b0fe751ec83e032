"""The measurements of a destructive degradation test, reduced to batches."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.tables.ties import tie_times
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore.degradation._addt.stress import Relation, as_stress, rescale, severity


@dataclass(frozen=True, eq=False)
class Batches:
    """The units that share a stress and a time, in that order, in the units that the kernels take.

    Times and distances are scaled to a largest value of 1. Responses are
    ``(response - center) / scale``, where the sign of ``scale`` makes the path rise.
    """

    time: Floats
    distance: Floats
    count: Floats
    mean: Floats
    deviations: Floats
    """Of each unit from its batch's mean, in an order that does not depend on that of the rows."""
    raw_time: Floats
    raw_stress: Floats
    reference_stress: float
    time_unit: float
    distance_unit: float
    center: float
    scale: float

    @property
    def design(self) -> tuple[Floats, Floats, Floats]:
        return self.time, self.distance, self.count

    @property
    def has_beta(self) -> bool:
        """Whether units were aged at more than one stress."""
        return bool(self.distance.any())

    @property
    def within(self) -> float:
        return float(np.square(self.deviations).sum())

    @property
    def n_ages(self) -> int:
        """The number of batches, with all those at time 0 taken as one."""
        n_aged = int(np.count_nonzero(self.time))
        return n_aged + (n_aged < len(self.time))

    def loglik(self, loss: Floats) -> Floats:
        """The log-likelihood, on the response's own scale, from the loss of addt.h."""
        n = len(self.deviations)
        log_variance = np.log(loss / n) + 2 * np.log(abs(self.scale))
        return np.asarray(-n / 2 * (np.log(2 * np.pi) + log_variance + 1))

    def age_range(self, beta: Floats) -> Floats:
        """The least and greatest age measured, in a row for each beta."""
        ages = rescale(self.raw_time, -beta[:, None] * self.distance_unit, self.distance)
        return np.stack([ages.min(axis=1), ages.max(axis=1)], axis=1)


class Estimates(NamedTuple):
    """Fits in the user's units, a row each. Spline rows are padded with their last entry."""

    beta: Floats
    sigma: Floats
    rho: Floats
    coef: Floats
    degree: Integers
    n_knots: Integers
    knot_vector: Floats
    age_range: Floats

    @classmethod
    def stack(cls, parts: list["Estimates"], width: int) -> "Estimates":
        """One below another, with splines padded to ``width``."""

        def pad(part: Estimates) -> Estimates:
            last = np.minimum(np.arange(width), part.knot_vector.shape[1] - 1)
            coef = part.coef[:, np.minimum(last, part.coef.shape[1] - 1)]
            return part._replace(coef=coef, knot_vector=part.knot_vector[:, last])

        return cls._make(
            map(np.concatenate, zip(*map(pad, parts) if width else parts, strict=True))
        )

    def take(self, rows: Any) -> "Estimates":
        fields: list[Any] = [np.ascontiguousarray(field[rows]) for field in self]
        return Estimates(*fields)

    def trimmed(self) -> "Estimates":
        """Without the padding that no row needs."""
        if not self.knot_vector.size:
            return self
        sizes = self.degree + self.n_knots + 1
        return self._replace(
            coef=self.coef[:, : sizes.max()].copy(),
            knot_vector=self.knot_vector[:, : (sizes + self.degree).max() + 1].copy(),
        )


class Quality(NamedTuple):
    loglik: Floats
    edf: Floats
    correlated: Flags
    converged: Flags


def read_columns(
    response: Column, time: Column, stress: Column, relation: Relation, data: Table | None
) -> tuple[Floats, Floats, Floats]:
    """Checked copies of the three columns."""
    y = checks.as_vector("response", checks.column("response", response, data), copy=True)
    t = checks.as_vector("time", checks.column("time", time, data), len(y), copy=True)
    s = checks.as_vector("stress", checks.column("stress", stress, data), len(y), copy=True)
    checks.check_range("response", y, -1e300, 1e300, "must be finite")
    (t,) = tie_times(checks.check_non_negative("time", t))
    return y, t, as_stress(relation, s)


def make_batches(
    response: Floats, time: Floats, stress: Floats, relation: Relation, increasing: bool
) -> Batches:
    is_aged = time > 0
    if not is_aged.any():
        raise NoEstimateError("every time is 0; measure some units after they have aged")
    x = severity(relation, stress, is_aged)
    order = np.lexsort((response, time, stress))
    y, time, stress, x = response[order], time[order], stress[order], x[order]

    is_first = np.ones(len(y), np.bool_)
    is_first[1:] = (time[1:] != time[:-1]) | (stress[1:] != stress[:-1])
    first = np.flatnonzero(is_first)
    time, stress, x = time[first], stress[first], x[first]
    harshest = np.argmax(np.where(time > 0, x, -np.inf))
    distance = np.where(time > 0, x[harshest] - x, 0.0)
    distance_unit, time_unit = float(distance.max()), float(time.max())
    if distance_unit <= 1e-14 * abs(x[harshest]):
        distance, distance_unit = np.zeros(len(distance)), 1.0

    center, scale = float(y.min()), float(y.max() - y.min()) * (1 if increasing else -1)
    if scale == 0:
        raise NoEstimateError(f"the data show no degradation: every response is {center:g}")
    center += abs(scale) * float(np.mean((y - center) / abs(scale)))
    y = (y - center) / scale
    # Measured from a batch's first unit, equal responses leave deviations of exactly zero.
    batch = np.cumsum(is_first) - 1
    count = np.bincount(batch).astype(np.float64)
    gaps = y - y[first][batch]
    mean_gap = np.add.reduceat(gaps, first) / count
    return Batches(
        time=time / time_unit,
        distance=distance / distance_unit,
        count=count,
        mean=y[first] + mean_gap,
        deviations=gaps - mean_gap[batch],
        raw_time=time,
        raw_stress=stress,
        reference_stress=float(stress[harshest]),
        time_unit=time_unit,
        distance_unit=distance_unit,
        center=center,
        scale=scale,
    )
