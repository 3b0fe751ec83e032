"""Exact second moments of Sampford's design.

The design is a Poisson sample, given that it has n units, weighted by W = Σ (1 - π) I. A discrete
Fourier transform of the count imposes the condition. At each frequency the indicators I are then
independent, with complex means, so any moment is a short sum. Since n is the count's own mean, the
sum does not cancel, and about 35 frequencies at most reach rounding error, whatever the size.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relcore._base import checks
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore.survey._inclusion import as_stratified_design, is_random

Waves: TypeAlias = NDArray[np.complex128]

# Terms below exp(-LOG_ODDS) are left out.
LOG_ODDS = 42
BLOCK = 1024


def blocks(n: int, size: int = BLOCK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, n, size))


class Moments:
    """The design on ``copies`` units of each probability, some of which must be random."""

    def __init__(self, chance: Floats, copies: Floats) -> None:
        self.random = is_random(chance)
        self.chance, self.copies = chance[self.random], copies[self.random]
        angles = _frequencies(self.chance, self.copies)
        self.turn = np.expm1(1j * angles)
        transform, self.mean_weight = np.ones_like(self.turn), np.zeros_like(self.turn)
        for rows in blocks(len(self.chance)):
            p, count = self.chance[rows, None], self.copies[rows]
            # In real terms, since a complex log1p would round away a small p.
            log_size = np.log1p(2 * p * (1 - p) * self.turn.real) / 2
            phase = np.arctan2(p * self.turn.imag, 1 + p * self.turn.real) - p * angles
            transform *= np.exp(count @ log_size + 1j * (count @ phase))
            self.mean_weight += count @ (p * (1 - p) / (1 + p * self.turn))
        self.mean_weight *= 1 + self.turn
        # Each frequency but 0 stands for its conjugate too.
        transform[1:] *= 2
        self.weights = transform / (transform @ self.mean_weight).real

    def indicators(self, chance: Floats) -> tuple[Waves, Waves]:
        """The mean of I - π and the variance of I, by unit and frequency."""
        p = chance[:, None]
        inverse = 1 / (1 + p * self.turn)
        common = p * (1 - p) * inverse
        return common * self.turn, common * inverse * (1 + self.turn)

    def covariance_factors(self, chance: Floats) -> tuple[Floats, Floats]:
        """A and B, such that A B' is π_ij - π_i π_j for distinct units with these chances."""
        shift, variance = self.indicators(chance)
        half = self.weights * (shift * self.mean_weight / 2 + variance * (1 - chance[:, None]))
        left, right = np.hstack([shift, half]), np.hstack([half, shift]).conj()
        return left.view(np.float64), right.view(np.float64)

    def variance_of_sum(self, values: Floats) -> Floats:
        """The variance of the sum over the sample, for each column of ``values``."""
        values, spread = values[self.random], self.copies * self.chance * (1 - self.chance)
        values = values - spread @ values / spread.sum()
        # E[X² W] for X = Σ value (I - π), from the joint cumulants of X and W.
        mean, with_weight, squares = np.zeros((3, values.shape[1], len(self.turn)), complex)
        for rows in blocks(len(values)):
            p, counted = self.chance[rows, None], values[rows].T * self.copies[rows]
            shift, variance = self.indicators(self.chance[rows])
            skew = (1 - p) * (1 - 2 * (p + shift))
            mean += counted @ shift
            with_weight += counted @ (variance * (1 - p))
            squares += (counted * values[rows].T) @ (variance * (self.mean_weight + skew))
        moment = mean * (mean * self.mean_weight + 2 * with_weight) + squares
        result: Floats = np.maximum((moment @ self.weights).real, 0)
        return result


def _frequencies(chance: Floats, copies: Floats) -> Floats:
    variance = float(copies @ (chance * (1 - chance)))
    # Counts that differ by the period are confused, so by Bernstein's inequality it lies beyond
    # all that occur. An odd one avoids the zero that a chance of 1/2 has at the angle π.
    reach = 3 + LOG_ODDS / 3 + math.sqrt(LOG_ODDS * (LOG_ODDS / 9 + 2 * variance))
    period = (int(min(reach, copies.sum())) + 1) | 1
    angles = np.arange(period // 2 + 1) * (2 * math.pi / period)
    kept: Floats = angles[(variance - 1) * (1 - np.cos(angles)) < LOG_ODDS]
    return kept


@reads_tables
def sampford_joint(
    inclusion: Column, *, units: Any = None, strata: Column = None, data: Table | None = None
) -> Floats:
    """The exact chance that two units are both in a Rao-Sampford sample.

    Parameters
    ----------
    inclusion : array
        The probability π of every unit of the population, as for `sampford_sample`.
    units : array of int, optional
        The positions wanted, such as a sample's. By default, all.
    strata : array, optional
        Each unit's stratum. Units of different strata are drawn independently.

    Returns
    -------
    array
        A symmetric matrix with π on its diagonal. Errors are a few roundings of π_i π_j.

    Examples
    --------
    >>> sampford_joint([0.2, 0.4, 0.6, 0.8, 1.0], units=[0, 3, 4]).round(4)
    array([[0.2   , 0.1188, 0.2   ],
           [0.1188, 0.8   , 0.8   ],
           [0.2   , 0.8   , 1.    ]])
    """
    chance, parts = as_stratified_design(inclusion, strata, data)
    positions = np.arange(len(chance))
    if units is not None:
        wanted = checks.as_vector("units", units)
        is_mask = checks.as_array("units", units).dtype == bool
        is_valid = np.isin(wanted, positions) & (not is_mask)
        checks.check_all("units", wanted, is_valid, f"must be positions from 0 to {positions[-1]}")
        positions = wanted.astype(np.int64)
    checks.check_size("the joint probabilities", 8 * len(positions) ** 2)
    if len(parts) == 1:
        return _within_stratum(chance, positions)
    joint = np.outer(chance[positions], chance[positions])
    for stratum in parts:
        if (own := np.flatnonzero(np.isin(positions, stratum.rows))).size:
            places = np.searchsorted(stratum.rows, positions[own])
            joint[np.ix_(own, own)] = _within_stratum(chance[stratum.rows], places)
    return joint


def _within_stratum(chance: Floats, positions: Integers) -> Floats:
    p, n_random = chance[positions], round(float(chance.sum())) - np.count_nonzero(chance == 1)
    joint = np.outer(p, p)
    if n_random == 1:
        joint[np.ix_(is_random(p), is_random(p))] = 0
    elif n_random:
        left, right = Moments(chance, np.ones(len(chance))).covariance_factors(p)
        for rows in blocks(len(p), 128):
            lower = joint[rows, : rows.stop]
            lower += left[rows] @ right[: rows.stop].T
            np.maximum(lower, 0, out=lower)
            joint[rows, rows] = np.tril(joint[rows, rows]) + np.tril(joint[rows, rows], -1).T
            joint[: rows.start, rows] = lower[:, : rows.start].T
    np.copyto(joint, p, where=positions[:, None] == positions)
    return joint
