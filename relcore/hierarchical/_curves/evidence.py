"""The marginal likelihood of the relevance vector machine, and its derivatives.

Each basis function has two variances, for its coefficient in the population's curve and in a unit's
departure from it. `ratios` holds them over the variance of the noise, in two rows. The constant's
coefficient in the population has a flat prior, and its ratio is unused.

A unit's first few coefficients may be correlated. The columns of `axes` are then their principal
axes, and their ratios are those along the axes, largest first.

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

NO_AXES = np.empty((0, 0))


def all_axes(axes: Floats, width: int) -> Floats:
    """With the other functions as their own axes."""
    every = np.eye(width)
    every[: len(axes), : len(axes)] = axes
    return every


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

    def __init__(
        self, roots: Floats, ratios: Floats, axes: Floats = NO_AXES, *, has_flat: bool = False
    ) -> None:
        n, height, _ = roots.shape
        is_flat = (np.arange(len(ratios)) == 0) & has_flat
        kept = np.flatnonzero((ratios > 0) | is_flat)
        self.loadings = (all_axes(axes, len(ratios)) * np.sqrt(np.where(is_flat, 1, ratios)))[
            :, kept
        ]
        prior = np.broadcast_to(np.diag(~is_flat[kept]), (n, len(kept), len(kept)))
        stacked = np.concatenate([roots[..., :-1] @ self.loadings, prior], axis=1)
        orthogonal, self.triangle = np.linalg.qr(stacked)
        self.projection = orthogonal[:, :height].mT @ roots
        self.left = -orthogonal @ self.projection
        self.left[:, :height] += roots
        self.log_determinant = 2 * np.log(np.abs(self.triangle.diagonal(0, 1, 2))).sum()

    @cached_property
    def spread(self) -> Floats:
        """A root of the coefficients' covariance, with a row for every basis function."""
        return np.asarray(self.loadings @ np.linalg.inv(self.triangle))


class Evidence:
    """The model at given ratios, with the noise at its best. `height` is the log posterior."""

    def __init__(
        self, roots: Floats, n_readings: int, ratios: Floats, axes: Floats = NO_AXES
    ) -> None:
        self.roots, self.n_readings, self.ratios, self.axes = roots, n_readings, ratios, axes
        self.units = Ridge(roots, ratios[1], axes)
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

    def at(self, ratios: Floats, axes: Floats) -> "Evidence":
        return Evidence(self.roots, self.n_readings, ratios, axes)

    @cached_property
    def coef(self) -> Floats:
        return np.asarray(self.population.spread[0] @ self.population.projection[0, :, -1])

    @cached_property
    def _products(self) -> tuple[Floats, Floats, Floats]:
        """For each unit's basis functions: `within`, q and `shared` of `derivatives`."""
        products = self.units.left.mT @ self.units.left
        within = products[:, :-1, :-1]
        q = (products[:, :-1, -1] - within @ self.coef) / math.sqrt(self.noise)
        return within, q, within @ self.population.spread[0]

    @cached_property
    def covariance_score(self) -> Floats:
        """The score in the covariance matrix along `axes`."""
        k, (within, q, shared) = len(self.axes), self._products
        traces = np.sum(within[:, :k, :k] - shared[:, :k] @ shared[:, :k].mT, axis=0)
        return np.asarray(self.axes.T @ (q[:, :k].T @ q[:, :k] - traces) @ self.axes / 2)

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats, Floats]:
        """The score, and the expected and observed information, in `variances` and then in the
        covariance of each pair of `axes`.

        With P the precision of the readings and Z the columns that a variance scales, all follow
        from Z'Py, the paper's q, and the blocks Z'PZ, whose diagonals are its s. A covariance is
        a variance along the sum of two axes, less one along each.
        """
        (within, q, shared), width = self._products, self.ratios.shape[1]
        top = self.population.left[0].T @ self.population.left[0]
        q_top, s_top = top[:-1, -1] / math.sqrt(self.noise), top[:-1, :-1]
        across = within - shared @ self.population.projection[0, :, :-1]
        first, second = np.triu_indices(len(self.axes), 1)
        if len(first):
            axes = all_axes(self.axes, width)
            axes = np.hstack([axes, axes[:, first] + axes[:, second]])
            within, q, shared, across = (
                axes.T @ within @ axes,
                q @ axes,
                axes.T @ shared,
                axes.T @ across,
            )
        # Units i and j have the block within[i] (i == j) - shared[i] @ shared[j].T.
        own = shared @ shared.mT
        by_function = shared.transpose(1, 0, 2)
        outer = (by_function.mT @ by_function).reshape(len(by_function), -1)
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
        change[-1, : 2 * width] = -self.ratios.ravel()
        pairs = 2 * width + np.arange(len(first))
        change[pairs, width + first] = change[pairs, width + second] = -1
        change = np.insert(change[:-1], 2 * width, change[-1], axis=0)
        expected, fitted = (
            change @ _join(matrix, edge[None], np.array([[self.freedom]])) @ change.T
            for matrix, edge in ((expected, traces), (fitted, squares))
        )
        observed = fitted - expected / 2
        # A prior that acts as one reading fewer adds information, all the same.
        expected[2 * width, 2 * width] += 2
        return change @ np.append(squares - traces, 0) / 2, expected / 2, observed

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
