"""Quadrature against the prior of one positive parameter, on the scale of its logarithm."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.errors import warn
from relcore._base.types import Flags, Floats, Integers

NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
BODY_LEVELS = (0.5, 0.16, 0.02, 1e-3, 1e-5, 1e-8, 1e-12)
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
        rows = np.r_[row[kept].repeat(len(NODES)), np.arange(n_rows).repeat(len(self.atoms))]
        nodes = np.r_[nodes.ravel(), np.tile(self.atoms, n_rows)]
        log_weights = np.r_[log_weights.ravel(), np.tile(np.log(self.atom_masses), n_rows)]
        finite = np.isfinite(log_weights)
        return rows[finite], nodes[finite], log_weights[finite]


def make_marginal(name: str, distribution: Any, tail: float) -> Marginal:
    """Panels out to where ``tail`` is left on each side, halved until each holds its true mass."""
    # SciPy warns of its far tails, whose masses are checked here.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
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
    levels = np.r_[BODY_LEVELS, 10.0 ** np.arange(-17, np.log10(tail) - 5, -6)]
    quantiles = np.r_[distribution.ppf(levels), distribution.isf(levels)]
    # A vague prior has real mass beyond the doubles. Further out, 0 or infinity is SciPy giving up.
    trusted = (np.tile(levels, 2) >= 1e-8) | ((quantiles > 1e-300) & (quantiles < 1e300))
    return np.unique(np.log(np.clip(quantiles[trusted & ~np.isnan(quantiles)], 1e-300, 1e300)))


def _panel_rule(distribution: Any, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    half = (high - low)[:, None] / 2
    nodes = low[:, None] + half * (1 + NODES)
    with np.errstate(all="ignore"):
        return nodes, np.log(half * WEIGHTS) + nodes + distribution.logpdf(np.exp(nodes))
