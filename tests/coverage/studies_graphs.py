"""The true level of `compare_graphs`. A test "covers" when it does not reject equal models."""

from contextlib import suppress
from itertools import combinations

import numpy as np

from relcore import NoEstimateError
from relcore.inference import compare_graphs

TAILED = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)]
# 35 nodes and 48 edges, as in the B-cell pathway, with cycles that have no chord.
PATHWAY = sorted(
    {(i, i + 1) for i in range(34)}
    | set(combinations(range(4), 2))
    | {(i, i + 2) for i in range(5, 33, 4)}
    | {(2, 12), (6, 20), (15, 27), (22, 34)}
)
GRID = [(i, i + 1) for i in range(16) if i % 4 < 3] + [(i, i + 4) for i in range(12)]


def levels(n, design, edges, sizes, draw=np.random.Generator.standard_normal, **options):
    """Rows for the whole graph, and for the chance of any false finding among the cliques."""
    rng, (i, j) = np.random.default_rng(1), np.transpose(edges)
    links = np.zeros((j.max() + 1,) * 2)
    links[i, j] = links[j, i] = 1
    concentration = np.eye(len(links)) - 0.9 * links / np.linalg.eigvalsh(links)[-1]
    root = np.linalg.cholesky(np.linalg.inv(concentration)).T
    pvalues = np.full((n, 2), np.nan)
    for row in pvalues:
        a, b = (draw(rng, (size, len(root))) @ root for size in sizes)
        # Six rows of five columns are now and then collinear to rounding, and are refused.
        with suppress(NoEstimateError):
            result = compare_graphs(a, b, edges, **options, rng=rng)
            row[:] = result.pvalue, result.cliques.adjusted.min()
    pvalues = pvalues[~np.isnan(pvalues[:, 0])]
    n = len(pvalues)
    shown = "".join(f", {key}={value}" for key, value in options.items())
    design = f"{design}, {sizes[0]} and {sizes[1]} rows"
    parts = ["", ": any clique, by Holm's rule"][: 1 if "n_perm" in options else 2]
    return [
        (f"compare_graphs{shown}{part}", design, 0.95, n, 1 - share, None, None, None)
        for part, share in zip(parts, np.mean(pvalues <= 0.05, axis=0).tolist(), strict=False)
    ]


def graphs_at_the_papers_size(n):
    return [
        *levels(n, "35 nodes", PATHWAY, (37, 41)),
        *levels(n, "35 nodes", PATHWAY, (37, 41), small_sample=False)[:1],
    ]


def graphs_in_small_samples(n):
    return [
        *levels(n, "a triangle with a tail", TAILED, (10, 15)),
        *levels(n, "a triangle with a tail", TAILED, (10, 15), bartlett=True)[:1],
        *levels(n, "a clique of 5", list(combinations(range(5), 2)), (6, 40)),
        *levels(n, "a 4 by 4 grid", GRID, (8, 12)),
    ]


def graphs_with_heavy_tails(n):
    def draw(rng, shape):
        return rng.standard_t(4, shape)

    design = "a triangle with a tail, Student's t on 4 df"
    return [
        *levels(n, design, TAILED, (10, 15), draw)[:1],
        *levels(n, design, TAILED, (10, 15), draw, n_perm=99),
    ]


graphs_at_the_papers_size.full, graphs_at_the_papers_size.quick = 2000, 15
graphs_in_small_samples.full, graphs_in_small_samples.quick = 500, 15
graphs_with_heavy_tails.full, graphs_with_heavy_tails.quick = 2000, 100
STUDIES = [graphs_at_the_papers_size, graphs_in_small_samples, graphs_with_heavy_tails]
