"""Quadrature against the prior of one positive parameter, on the scale of its logarithm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import warn
from relcore._base.legendre import gauss_legendre
from relcore._base.types import Flags, Floats, Integers

N_NODES = 10
BODY_LEVELS = (0.5, 0.16, 0.02, 1e-3, 1e-5, 1e-8)
# Beyond the outermost of those quantiles, in units of their range.
DISTANCES = np.r_[0, 3.0 ** np.arange(-2, 8)]
PANEL_TOLERANCE = 1e-11
MAX_SPLITS = 250
NARROWEST = 1e-9


@dataclass(frozen=True)
class Marginal:
    """Panels on which the density is smooth, and point masses for whatever they leave out."""

    distribution: Any
    edges: Floats
    is_smooth: Flags
    atoms: Floats
    atom_masses: Floats

    def rule(self, cuts: Floats) -> tuple[Integers, Floats, Floats]:
        """A rule for each row of ``cuts``, which are further edges: rows, nodes and log weights."""
        n_rows = len(cuts)
        cuts = np.clip(cuts, self.edges[0], self.edges[-1])
        edges = np.sort(np.hstack([np.tile(self.edges, (n_rows, 1)), cuts]))
        row, place = np.nonzero(edges[:, 1:] > edges[:, :-1])
        low, high = edges[row, place], edges[row, place + 1]
        kept = self.is_smooth[np.searchsorted(self.edges, low, side="right") - 1]
        nodes, log_weights = _panel_rule(self.distribution, low[kept], high[kept])
        rows = np.r_[row[kept].repeat(N_NODES), np.arange(n_rows).repeat(len(self.atoms))]
        nodes = np.r_[nodes.ravel(), np.tile(self.atoms, n_rows)]
        log_weights = np.r_[log_weights.ravel(), np.tile(np.log(self.atom_masses), n_rows)]
        finite = np.isfinite(log_weights)
        return rows[finite], nodes[finite], log_weights[finite]


def make_marginal(name: str, distribution: Any, tail: float) -> Marginal:
    """Panels out to where ``tail`` is left on each side, halved until each holds its true mass."""
    # SciPy overflows in far tails, whose masses are checked here.
    with np.errstate(all="ignore"):
        edges = _quantile_edges(distribution, tail)
        below, above = distribution.cdf(np.exp(edges)), distribution.sf(np.exp(edges))
        most_edges = len(edges) + MAX_SPLITS
        while True:
            mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
            found = np.exp(_panel_rule(distribution, edges[:-1], edges[1:])[1]).sum(axis=1)
            error = np.nan_to_num(np.abs(found - mass), nan=1.0, posinf=1.0)
            is_atom = (error > PANEL_TOLERANCE) & (np.diff(edges) < NARROWEST)
            error[is_atom] = 0
            middles = (edges[:-1] + edges[1:]) / 2
            worst = np.flatnonzero(error > max(PANEL_TOLERANCE, error.max(initial=0) / 8))
            if not len(worst) or len(edges) >= most_edges:
                break
            edges = np.insert(edges, worst + 1, middles[worst])
            below = np.insert(below, worst + 1, distribution.cdf(np.exp(middles[worst])))
            above = np.insert(above, worst + 1, distribution.sf(np.exp(middles[worst])))
    if error.sum() > 1e-6:
        warn(f"the prior of {name} is too rough to integrate to better than {error.sum():.1g}")
    atoms = np.r_[edges[0], middles[is_atom], edges[-1]]
    masses = np.r_[below[0], mass[is_atom], above[-1]]
    return Marginal(distribution, edges, ~is_atom, atoms[masses > 0], masses[masses > 0])


def _quantile_edges(distribution: Any, tail: float) -> Floats:
    quantiles = np.r_[distribution.ppf(BODY_LEVELS), distribution.isf(BODY_LEVELS)]
    # A vague prior has real mass beyond the doubles.
    body = np.log(np.clip(quantiles[~np.isnan(quantiles)], 1e-300, 1e300))
    low, high = np.log(np.clip(distribution.support(), 1e-300, 1e300))

    levels = np.r_[1e-12, 10.0 ** np.arange(-17, np.log10(tail) - 5, -6)]
    distances = np.ptp(body) * DISTANCES
    lower = _far_quantiles(distribution.cdf, np.maximum(low, body.min() - distances), levels)
    upper = _far_quantiles(distribution.sf, np.minimum(high, body.max() + distances), levels)
    return np.unique(np.r_[lower, body, upper])


def _far_quantiles(tail_mass: Callable[[Floats], Floats], grid: Floats, levels: Floats) -> Floats:
    """The logs at which a tail falls to each level that it reaches along ``grid``. SciPy's own
    quantiles warn so far out, and a warning cannot be silenced for one thread alone."""
    masses = [1.0]
    while len(masses) < len(grid) and masses[-1] > levels[-1]:
        masses.append(float(tail_mass(np.exp(grid[len(masses)]))))
    is_beyond = ~(np.array(masses) > levels[:, None])
    levels, first = levels[is_beyond.any(axis=1)], is_beyond.argmax(axis=1)[is_beyond.any(axis=1)]
    inner, outer, rows = grid[first - 1], grid[first], np.arange(len(levels))
    for _ in range(6):
        points = np.linspace(inner, outer, 9, axis=1)
        is_beyond = ~(tail_mass(np.exp(points[:, 1:-1])) > levels[:, None])
        first = 1 + np.column_stack([is_beyond, np.ones(len(levels), bool)]).argmax(axis=1)
        inner, outer = points[rows, first - 1], points[rows, first]
    return np.asarray(outer)


def _panel_rule(distribution: Any, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    nodes, weights = gauss_legendre(N_NODES, low, high)
    with np.errstate(all="ignore"):
        return nodes, np.log(weights) + nodes + distribution.logpdf(np.exp(nodes))
