"""Maximum likelihood for Gaussian graphical models, for a stack of samples at once.

A sample is given by its covariances on the graph's diagonal and edges, which are all that the fit
depends on. A log determinant of NaN means that there is no estimate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore.inference._graphs.structure import Graph, Nodes

# A variable is collinear with others if they leave it no more than this share of its variance.
LEAST_SHARE = 1e-11
MOST_SWEEPS, MOST_STEPS = 25, 500


class Model:
    """Entry k of a sample is the covariance of the nodes ``rows[k]`` and ``columns[k]``."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        pairs = [(node, node) for node in range(graph.n_nodes)] + graph.edges
        self.rows, self.columns = np.array(pairs).T
        self._entry = np.full((graph.n_nodes,) * 2, -1, np.int32)
        self._entry[self.rows, self.columns] = np.arange(len(pairs))
        self._entry[self.columns, self.rows] = np.arange(len(pairs))

    def block_logdets(self, samples: Floats, sets: Sequence[Nodes]) -> Floats:
        """The log determinant of each sample on each complete set."""
        logdets, sizes = np.empty((len(sets), len(samples))), np.array(list(map(len, sets)))
        for size in np.unique(sizes):
            chosen = np.flatnonzero(sizes == size)
            nodes = np.array([sets[k] for k in chosen.tolist()]).T
            logdets[chosen] = _logdet(samples.T[self._entry[nodes[:, None], nodes]])
        return logdets.T

    def fit(self, samples: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
        """Log determinants of the fitted covariance and on the cliques; the core's inverse."""
        graph, core = self.graph, np.array(self.graph.core, int)
        on_cliques = self.block_logdets(samples, graph.cliques)
        logdet = self.block_logdets(samples, list(graph.terms)) @ list(graph.terms.values())
        logdet[np.isnan(on_cliques).any(axis=1)] = np.nan
        inverse = np.zeros((len(samples), len(core), len(core)))
        if len(core):
            entries, valid = self._entry[np.ix_(core, core)], np.isfinite(logdet)
            known = np.where(entries >= 0, samples[valid][:, entries], 0)
            cliques = [np.searchsorted(core, clique) for clique in graph.core_cliques]
            on_core, inverse[valid] = _fit_core(known, entries >= 0, cliques, tolerance)
            logdet[valid] += on_core
        return logdet, on_cliques, inverse

    def concentration(self, samples: Floats, core_inverse: Floats) -> Floats:
        """The inverse of each fitted covariance."""
        result = np.zeros((len(samples), *self._entry.shape))
        core = np.array(self.graph.core, int)
        result[:, core[:, None], core] = core_inverse
        for nodes, count in self.graph.terms.items():
            i, j = np.ix_(nodes, nodes)
            result[:, i, j] += count * np.linalg.inv(samples[:, self._entry[i, j]])
        return (result + result.mT) / 2


def _logdet(blocks: Floats) -> Floats:
    """By elimination on the first two axes, which marks a singular matrix and goes on."""
    total, least = np.zeros(blocks.shape[2:]), LEAST_SHARE * np.einsum("ii...->i...", blocks)
    for k in range(len(blocks)):
        pivot = np.where(blocks[k, k] > least[k], blocks[k, k], np.nan)
        total += np.log(pivot)
        blocks[k + 1 :, k + 1 :] -= blocks[k + 1 :, k, None] * (blocks[k, k + 1 :] / pivot)
    return total


def _fit_core(
    known: Floats, is_known: Any, cliques: list[Any], tolerance: float
) -> tuple[Floats, Floats]:
    """Iterative proportional scaling (Lauritzen 1996), and Newton's method where that is slow."""
    sd = np.sqrt(np.einsum("kii->ki", known))
    scale = sd[:, :, None] * sd[:, None]
    known = known / scale
    inverse = np.tile(np.eye(len(is_known)), (len(known), 1, 1))
    logdet, slow = np.empty(len(known)), np.arange(len(known))
    fitted = inverse.copy()
    targets = [np.linalg.inv(known[:, clique[:, None], clique]) for clique in cliques]
    for _ in range(MOST_SWEEPS):
        check_abandoned()
        wanted, current = known[slow], inverse[slow]
        for clique, target in zip(cliques, targets, strict=True):
            block = (slice(None), clique[:, None], clique)
            margin = fitted[block]
            margin_inverse = np.linalg.inv(margin)
            slopes = margin_inverse @ fitted[:, clique]
            fitted += slopes.mT @ ((wanted[block] - margin) @ slopes)
            current[block] += target[slow] - margin_inverse
        inverse[slow] = current
        # The norm of K (S - Σ) bounds the duality gap, and below 1 proves that there is a maximum.
        misfit = current @ ((wanted - fitted) * is_known)
        is_slow = ~(np.abs(np.einsum("kij,kji->k", misfit, misfit)) < tolerance)
        slow, fitted = slow[is_slow], fitted[is_slow]
        if not len(slow):
            break
    for k in slow:
        inverse[k] = _newton(known[k], is_known, tolerance)
    # The trace is 0 at the maximum, and cancels the first-order error near it.
    with np.errstate(invalid="ignore"):
        logdet = np.sum(inverse * known, axis=(1, 2)) - len(is_known)
        logdet -= np.linalg.slogdet(inverse)[1]
    return logdet + 2 * np.log(sd).sum(axis=1), inverse / scale


def _newton(known: Floats, is_known: Any, tolerance: float) -> Floats:
    """Minimise tr(K S) - log det K, by the damped steps that suit a self-concordant function."""
    from scipy import linalg

    i, j = np.nonzero(np.triu(is_known))
    inverse, previous = np.eye(len(known)), np.inf
    for _ in range(MOST_STEPS):
        check_abandoned()
        try:
            fitted = linalg.cho_solve(linalg.cho_factor(inverse), np.eye(len(known)))
            hessian = fitted[i][:, i] * fitted[j][:, j] + fitted[i][:, j] * fitted[j][:, i]
            gradient = (fitted - known)[i, j]
            step = linalg.cho_solve(linalg.cho_factor(hessian), gradient)
        except np.linalg.LinAlgError:
            break
        decrement = 2 * abs(float(step @ gradient))
        step /= 1 + np.sqrt(decrement)
        inverse[i, j] += step
        inverse[j, i] += step
        # Near the maximum the decrement falls at every step, until rounding stops it.
        if decrement < tolerance or previous <= decrement < 1e-8:
            return inverse
        previous = decrement
    return np.full_like(inverse, np.nan)
