"""The marginal likelihood of the relevance vector machine, and its derivatives.

Each basis function has two variances, for its coefficient in the population's curve and in a unit's
departure from it. `ratios` holds them over the variance of the noise, in two rows. The constant's
coefficient in the population has a flat prior, and its ratio is unused.

The noise has a prior proportional to sigma. Without it, a few readings a unit often put sigma at 0.

A unit's readings enter as a root: any matrix with the cross products of [basis, response]. Sums of
squares are never subtracted, so noise may be far smaller than the curves.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.types import Floats, Integers


def make_roots(rows: Floats, unit: Integers) -> Floats:
    """From rows sorted by unit: a root for each, padded with zeros."""
    lengths, width = np.bincount(unit), rows.shape[1]
    starts = np.cumsum(lengths) - lengths
    roots = np.zeros((len(lengths), min(lengths.max(), width), width))
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        block = rows[starts[alike, None] + np.arange(length)]
        roots[alike, :length] = np.linalg.qr(block, mode="r") if length > width else block
    return roots


class Ridge:
    """Each root's columns, regressed on the relevant basis functions under their priors.

    `left` is a root for the readings once those coefficients are integrated out.
    """

    def __init__(self, roots: Floats, ratios: Floats, *, has_flat: bool = False) -> None:
        n, height, _ = roots.shape
        is_flat = (np.arange(len(ratios)) == 0) & has_flat
        self.kept = np.flatnonzero((ratios > 0) | is_flat)
        self.sd = np.sqrt(np.where(is_flat, 1, ratios)[self.kept])
        prior = np.broadcast_to(np.diag(~is_flat[self.kept]), (n, len(self.sd), len(self.sd)))
        stacked = np.concatenate([roots[..., self.kept] * self.sd, prior], axis=1)
        orthogonal, self.triangle = np.linalg.qr(stacked)
        self.projection = orthogonal[:, :height].mT @ roots
        self.left = -orthogonal @ self.projection
        self.left[:, :height] += roots
        self.log_determinant = 2 * np.log(np.abs(self.triangle.diagonal(0, 1, 2))).sum()

    @cached_property
    def spread(self) -> Floats:
        """A root of the coefficients' covariance, with a row for every basis function."""
        spread = np.zeros((len(self.left), self.left.shape[2] - 1, len(self.sd)))
        spread[:, self.kept] = self.sd[:, None] * np.linalg.inv(self.triangle)
        return spread


class Evidence:
    """The model at given ratios, with the noise at its best. `height` is the log posterior."""

    def __init__(self, roots: Floats, n_readings: int, ratios: Floats) -> None:
        self.roots, self.n_readings, self.ratios = roots, n_readings, ratios
        self.units = Ridge(roots, ratios[1])
        pooled: Any = np.linalg.qr(self.units.left.reshape(1, -1, roots.shape[2]), mode="r")
        self.population = Ridge(pooled, ratios[0], has_flat=True)
        self.log_determinant = float(self.units.log_determinant + self.population.log_determinant)
        self.squares = float(np.sum(self.population.left[..., -1] ** 2))
        # The constant costs a degree of freedom, and the prior on the noise another.
        self.freedom = n_readings - 2
        self.noise = max(self.squares / self.freedom, checks.SMALLEST)
        self.height = self.loglik(self.noise) + math.log(self.noise) / 2

    def loglik(self, noise: float, scale: float = 1.0) -> float:
        """Of the response times `scale`."""
        spread = (self.n_readings - 1) * (math.log(2 * math.pi * noise) + 2 * math.log(scale))
        return -(self.log_determinant + spread + self.squares / noise) / 2

    @property
    def variances(self) -> Floats:
        """The ratios in one row, and last the noise's own."""
        return np.append(self.ratios, 1.0)

    def at(self, ratios: Floats) -> "Evidence":
        return Evidence(self.roots, self.n_readings, ratios)

    @cached_property
    def coef(self) -> Floats:
        return np.asarray(self.population.spread[0] @ self.population.projection[0, :, -1])

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        """The score, and the expected and observed information, in `variances`.

        With P the precision of the readings and Z the columns that a variance scales, all follow
        from Z'Py, the paper's q, and the blocks Z'PZ, whose diagonals are its s.
        """
        products = self.units.left.mT @ self.units.left
        within, spread = products[:, :-1, :-1], self.population.spread[0]
        q = (products[:, :-1, -1] - within @ self.coef) / math.sqrt(self.noise)
        top = self.population.left[0].T @ self.population.left[0]
        q_top, s_top = top[:-1, -1] / math.sqrt(self.noise), top[:-1, :-1]
        # Units i and j have the block within[i] (i == j) - shared[i] @ shared[j].T.
        shared = within @ spread
        own = shared @ shared.mT
        across = within - shared @ self.population.projection[0, :, :-1]
        by_function = shared.transpose(1, 0, 2)
        outer = (by_function.mT @ by_function).reshape(len(spread), -1)
        weighted = np.einsum("ik,ikp->kp", q, shared)
        expected = _join(
            s_top**2,
            np.einsum("ikl,ikl->kl", across, across),
            np.einsum("ikl,ikl->kl", within, within - 2 * own) + outer @ outer.T,
        )
        fitted = _join(
            s_top * np.outer(q_top, q_top),
            np.einsum("ik,ikl->kl", q, across) * q_top,
            np.einsum("ik,ikl,il->kl", q, within, q) - weighted @ weighted.T,
        )
        traces = np.append(s_top.diagonal(), np.einsum("ikk->k", within) - np.einsum("ikk->k", own))
        squares = np.append(q_top**2, np.sum(q**2, axis=0))
        # The noise's derivatives are those for scaling every variance at once, less the others'.
        change = np.eye(len(traces) + 1)
        change[-1, :-1] = -self.ratios.ravel()
        expected, fitted = (
            change @ _join(matrix, edge[None], np.array([[self.freedom]])) @ change.T
            for matrix, edge in ((expected, traces), (fitted, squares))
        )
        observed = fitted - expected / 2
        # A prior that acts as one reading fewer adds information, all the same.
        expected[-1, -1] += 2
        return change @ np.append(squares - traces, 0) / 2, expected / 2, observed

    def doubt(self) -> Floats:
        """Each variance's standard error if the others were known, over the noise's variance."""
        return np.asarray(np.maximum(self.derivatives[1].diagonal(), 1e-24) ** -0.5)

    @cached_property
    def _gain(self) -> Floats:
        """Each unit's coefficients when it regresses each basis function, and last its response."""
        return np.asarray(self.units.spread @ self.units.projection)

    def unit_coef(self) -> Floats:
        return np.asarray(self.coef + self._gain[..., -1] - self._gain[..., :-1] @ self.coef)

    def covariances(self) -> tuple[Floats, Floats]:
        """Of the population's coefficients and of each unit's, over the variance of the noise."""
        spread = self.population.spread[0]
        carried = spread - self._gain[..., :-1] @ spread
        return spread @ spread.T, carried @ carried.mT + self.units.spread @ self.units.spread.mT


def _join(first: Floats, lower: Floats, last: Floats) -> Floats:
    return np.block([[first, lower.T], [lower, last]])
