"""The statistic for a graph and for each of its cliques, and its permutations."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key
from relcore._base.types import Floats, Integers, Progress, Workers
from relcore._base.workers import run_chunks
from relcore._native import base
from relcore.inference._graphs.fit import Model
from relcore.inference._graphs.structure import Graph, Nodes

# The error allowed in a permutation's log determinants.
TOLERANCE = 1e-8
NUMBERS_PER_CHUNK, MOST_PER_CHUNK = 2**17, 500


@dataclass(frozen=True)
class Statistic:
    """``factors`` times Σ weight (``pooled`` - own log determinant), over the two samples.

    The whole graph comes first, and then its cliques.
    """

    weights: tuple[int, int]
    factors: Floats

    def __call__(self, of_a: Floats, of_b: Floats, pooled: Floats) -> Floats:
        return self.factors * (
            self.weights[0] * (pooled - of_a) + self.weights[1] * (pooled - of_b)
        )


def null_means(graph: Graph, sizes: tuple[int, int], weights: tuple[int, int]) -> Floats:
    """The mean of each statistic when the models are equal, from that of a Wishart's log det."""
    from scipy import special

    df, parents = _degrees_of_freedom(graph, sizes)
    means = special.digamma((df - parents) / 2) - np.log(df / 2)
    return _sum_over_nodes(graph, Statistic(weights, np.ones(1))(*means))


def matched_pvalues(graph: Graph, sizes: tuple[int, int], logdets: Floats) -> Floats:
    """From the gamma law with the mean and variance that the statistic has under equality.

    The weights are n - 1, with which the statistic is independent of the pooled covariance, so
    that its variance is a difference of those of log determinants (Box 1949).
    """
    from scipy import special

    weights = sizes[0] - 1, sizes[1] - 1
    observed = Statistic(weights, np.ones(1))(*logdets)
    df, parents = _degrees_of_freedom(graph, sizes)
    of_a, of_b, pooled = df**2 * special.polygamma(1, (df - parents) / 2)
    mean = null_means(graph, sizes, weights)
    scale = _sum_over_nodes(graph, of_a + of_b - pooled) / mean
    return np.asarray(special.gammaincc(mean / scale, np.maximum(observed, 0) / scale))


def _degrees_of_freedom(graph: Graph, sizes: tuple[int, int]) -> tuple[Floats, Integers]:
    """A column for the two samples and the pool; and each possible number of parents."""
    df = np.array([[sizes[0] - 1], [sizes[1] - 1], [sum(sizes) - 2]], float)
    return df, np.arange(max(map(len, graph.cliques)))


def _sum_over_nodes(graph: Graph, by_parents: Floats) -> Floats:
    """A cumulant of each statistic, from that of one node's regression on its parents.

    This is exact for a decomposable graph. In a core, each node counts as a regression on its
    earlier neighbours, which is an approximation.
    """
    by_size = np.append(0, np.cumsum(by_parents))
    whole = sum(count * by_size[len(nodes)] for nodes, count in graph.terms.items())
    for node in graph.core:
        cliques = (clique for clique in graph.core_cliques if node in clique)
        earlier = {tuple(other for other in clique if other < node) for clique in cliques}
        whole += _regression_cumulant(earlier, by_parents)
    return np.array([whole, *(by_size[len(clique)] for clique in graph.cliques)])


def _regression_cumulant(groups: set[Nodes], by_parents: Floats) -> float:
    """Each parent adds what it would after those others that share a complete group with it."""
    total = by_parents[0]
    for parent in set().union(*groups):
        n_before = max(group.index(parent) for group in groups if parent in group)
        total += by_parents[n_before + 1] - by_parents[n_before]
    return float(total)


def permute(
    model: Model,
    rows: Floats,
    n_a: int,
    statistic: Statistic,
    observed: Floats,
    n_perm: int,
    key: Key,
    workers: Workers,
    progress: Progress,
) -> tuple[Floats, Integers]:
    """The whole graph's statistics, and for each test how many reach the observed one."""
    checks.check_size("the permutations' products", 24 * len(rows) * len(model.rows))
    products = rows[:, model.rows] * rows[:, model.columns]
    whole, counts = np.empty(n_perm), np.zeros(len(observed), np.int64)
    least = observed - 2 * TOLERANCE * len(rows)

    def collect(chunk: slice, values: Floats) -> None:
        whole[chunk] = values[:, 0]
        counts[:] += np.sum(values >= least, axis=0)

    graph = model.graph
    numbers = len(rows) + len(graph.core) ** 2 + sum(len(nodes) ** 2 for nodes in graph.cliques)
    run_chunks(
        lambda chunk: partial(_shuffle, model, rows, products, n_a, statistic, key, chunk),
        collect,
        n_perm,
        int(np.clip(NUMBERS_PER_CHUNK // numbers, 1, MOST_PER_CHUNK)),
        workers=workers,
        progress=progress,
    )
    return whole, counts


def _shuffle(
    model: Model,
    rows: Floats,
    products: Floats,
    n_a: int,
    statistic: Statistic,
    key: Key,
    chunk: slice,
) -> Floats:
    n, size = len(rows), chunk.stop - chunk.start
    in_a = np.zeros((size, n))
    order = np.argsort(base.uniforms(key, chunk.start, size, n), axis=1)
    np.put_along_axis(in_a, order[:, :n_a], 1, axis=1)
    scatter = []
    for member, count in (in_a, n_a), (1 - in_a, n - n_a):
        sums, squares = member @ rows, member @ products
        centred = squares - sums[:, model.rows] * sums[:, model.columns] / count
        # What cancellation leaves of a constant column is not a variance.
        is_constant = (model.rows == model.columns) & (centred <= 1e-13 * squares)
        scatter.append(np.where(is_constant, 0, centred))
    samples = np.vstack(
        [scatter[0] / (n_a - 1), scatter[1] / (n - n_a - 1), sum(scatter) / (n - 2)]
    )
    logdets = np.column_stack(model.fit(samples, TOLERANCE)[:2])
    values = statistic(*np.split(logdets, 3))
    return np.where(np.isnan(values), np.inf, values)
