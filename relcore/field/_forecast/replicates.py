"""The direct and calibrated bootstraps of a count (Tian, Meng, Nordman and Meeker 2022)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.field._forecast.counts import ShiftedBinomial, power_sums
from relcore.field._forecast.fleet import Cohorts, chances_from
from relcore.field._forecast.refits import Refits, plan_refits

DRAWS = 2
"""The counts drawn for each replicate of the direct bootstrap, which cost less than its refit."""
VALUES_PER_CHUNK = 2**17
STEP = 1e-3
"""Of central differences, in standard errors."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """A fleet and its horizons. Its totals are the rows of `chances_from`."""

    fleet: list[Cohorts]
    times: list[Floats]
    counts: Floats
    horizons: Floats
    warranty: float

    @classmethod
    def of(cls, fleet: list[Cohorts], horizons: Floats, warranty: float) -> "Outlook":
        counts = np.concatenate([each.counts for each in fleet])
        checks.check_size("the forecast", 80 * (len(horizons) + 1) * len(counts))
        if counts.sum() > 2**53:
            raise InputError("counts and shipments must add up to at most 2**53")
        times = [each.times(horizons, warranty) for each in fleet]
        return cls(fleet, times, counts, horizons, warranty)

    @cached_property
    def _is_exposed(self) -> Any:
        times = np.concatenate(self.times, axis=1)
        return np.vstack([times[1:] > times[0], times[2:] > times[1:-1]])

    @cached_property
    def at_risk(self) -> Floats:
        """The units that could fail."""
        return np.asarray(self._is_exposed @ self.counts)

    @cached_property
    def chances(self) -> Floats:
        return self.chances_at(None)

    @cached_property
    def sums(self) -> Floats:
        return power_sums(self.chances, self.counts)

    def chances_at(self, point: Floats | None) -> Floats:
        lives = (each.life if point is None else each.life.at(point) for each in self.fleet)
        parts = [
            life.log_survival(t) if t.size else t for life, t in zip(lives, self.times, strict=True)
        ]
        return np.asarray(chances_from(np.concatenate(parts, axis=1)) * self._is_exposed)

    def sums_at(self, points: Floats, is_location_scale: bool) -> Floats:
        """`power_sums` with a row for each point."""
        if not is_location_scale:
            chances = np.reshape([self.chances_at(x) for x in points], (-1, *self.chances.shape))
            return power_sums(chances, self.counts)
        parts = []
        for each, times in zip(self.fleet, self.times, strict=True):
            life: Any = each.life
            mu = np.atleast_2d(life.design)[:, :-1] @ points[:, :-1].T
            # With the replicates along the last axis, NumPy's inner loops are long.
            z = life.transform(times)[..., None] - mu
            z *= np.exp(-points[:, -1])
            parts.append(life.location_scale.distribution.log_survival(z))
        chances = chances_from(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))
        chances[~self._is_exposed] = 0
        return power_sums(chances.swapaxes(1, 2), self.counts).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Gives each replicate's counts, or for calibration the normal score of one.

    Attributes
    ----------
    outlook : Outlook
    pooled : Outlook
        With fewer ages. Only its change from the estimate to a replicate is used.
    refits : Refits or str
        Or the reason why there are none.
    se : array or None
        Without refits, that of the complementary log-log of the share that fails.
    """

    outlook: Outlook
    pooled: Outlook
    refits: Refits | str
    se: Floats | None
    is_calibrated: bool

    @property
    def chunk_size(self) -> int:
        if isinstance(self.refits, str):
            return max(1, VALUES_PER_CHUNK // len(self.outlook.chances))
        size = max(8, VALUES_PER_CHUNK // (self.refits.cost + self.pooled.chances.size))
        return size if self.refits.batch_options else min(size, 256)

    def __call__(self, rng: "np.random.Generator", n: int) -> Floats:
        refitted = ShiftedBinomial.match(self._sums(rng, n))
        if not self.is_calibrated:
            return refitted.draw(rng, DRAWS).transpose(0, 2, 1)
        counts = ShiftedBinomial.match(self.outlook.sums).draw(rng, len(refitted.n))
        return refitted.score(counts.T)[:, None]

    def limits(self, outcomes: Floats, tail: float) -> Floats:
        """The least counts whose predictive distribution is above ``tail``, and at least
        1 - ``tail``."""
        outcomes = np.sort(outcomes.reshape(-1, outcomes.shape[-1]).T)
        n, most = outcomes.shape[1], self.outlook.at_risk
        below = min(math.floor(tail * n + 1e-6), n - 1)
        found = outcomes[:, [below, n - 1 - below]].T
        if not self.is_calibrated:
            return np.asarray(np.minimum(found, most))
        fitted = ShiftedBinomial.match(self.outlook.sums)
        low, high = np.zeros(found.shape), np.tile(most, (2, 1))
        while (low < high).any():
            middle = low + (high - low) // 2
            is_reached = (fitted.score(middle) >= found) | (low == high)
            low, high = np.where(is_reached, low, middle + 1), np.where(is_reached, middle, high)
        return low

    def _sums(self, rng: "np.random.Generator", n: int) -> Floats:
        outlook, pooled = self.outlook, self.pooled
        if not isinstance(self.refits, str):
            points = self.refits.points(rng, n)
            sums = pooled.sums_at(points, self.refits.batch_options is not None)
            if pooled is outlook:
                return sums
            return np.asarray(sums * (outlook.sums / np.maximum(pooled.sums, 1e-300))[:, None])
        assert self.se is not None
        units = np.maximum(outlook.at_risk, 1)
        mean, squares, _ = outlook.sums
        with np.errstate(over="ignore"):
            hazard = np.exp(_log_hazard(mean / units) + rng.standard_normal((n, 1)) * self.se)
        drawn = -np.expm1(-hazard) * units * (mean > 0)
        # Cohorts that differ give less variance than one binomial, by a factor that is kept.
        factor = np.minimum((mean - squares) / np.maximum(mean * (1 - mean / units), 1e-300), 1)
        p = 1 - factor * (1 - drawn / units)
        return np.array([drawn, drawn * p, drawn * p * p])


def _log_hazard(share: Floats) -> Floats:
    return np.asarray(np.log(-np.log1p(-np.clip(share, 1e-300, 1 - 1e-16))))


def plan_simulation(outlook: Outlook, is_calibrated: bool) -> Simulation:
    life = outlook.fleet[0].life
    assert life.maximum is not None
    refits = plan_refits(life)
    if isinstance(refits, str):
        point, units = life.maximum.point, np.maximum(outlook.at_risk, 1)

        def at(step: Floats) -> Floats:
            return _log_hazard(outlook.chances_at(point + step) @ outlook.counts / units)

        slopes = [(at(STEP * x) - at(-STEP * x)) / (2 * STEP) for x in life.maximum.cov_factor.T]
        se = np.linalg.norm(np.reshape(slopes, (-1, len(units))), axis=0)
        return Simulation(outlook, outlook, refits, se, is_calibrated)
    fleet = [each.pooled() for each in outlook.fleet]
    pooled = (
        outlook if fleet == outlook.fleet else Outlook.of(fleet, outlook.horizons, outlook.warranty)
    )
    # Near the end of a warranty, pooling can lose the few cohorts that are still covered.
    is_close = np.allclose(pooled.sums[0], outlook.sums[0], 0.2, 0)
    return Simulation(outlook, pooled if is_close else outlook, refits, None, is_calibrated)
