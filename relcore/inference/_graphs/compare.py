"""Are two Gaussian graphical models on one graph the same?"""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore.inference._graphs.data import as_edges, as_samples, residuals
from relcore.inference._graphs.fit import Model
from relcore.inference._graphs.result import CliqueTests, GraphComparison
from relcore.inference._graphs.statistic import Statistic, matched_pvalues, null_means, permute
from relcore.inference._graphs.structure import make_graph, moralise

ADJUSTMENTS = ("holm", "bonferroni", "fdr")
TOLERANCE = 1e-14


def compare_graphs(
    a: Any,
    b: Any,
    edges: Any,
    *,
    directed: bool = False,
    bartlett: bool = False,
    small_sample: bool = True,
    n_perm: int = 0,
    adjust: str = "holm",
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> GraphComparison:
    """Test that two normal samples have the same concentration matrix K, which is 0 off a graph.

    The statistic is Σ n_i log(det K_i / det K), where K_i is fitted to sample i's covariance, with
    divisor n_i - 1, and K to the pooled one. Each sample has its own means, which are not tested.

    Parameters
    ----------
    a, b : matrix, mapping or data frame
        A row for each observation. Every column is a node, whether or not an edge names it.
    edges : pairs, or a table of two columns
        Names or positions of columns.
    directed : bool
        The edges are (parent, child), without a cycle. Their moral graph is tested, which also
        joins any two parents of a child.
    bartlett : bool
        Weight by n_i - 1, and scale each statistic so that its mean is its degrees of freedom.
    small_sample : bool
        Correct the p-values for the number of rows, by matching two moments. False takes the
        statistics as χ², as the paper does, which rejects too often without hundreds of rows.
        ``bartlett`` and ``n_perm`` make their own corrections instead.
    n_perm : int
        The number of times to deal the centred rows out afresh, for p-values that rest neither on
        χ² nor on normal tails.
    adjust : str
        The correction for testing every clique. "holm" and "bonferroni" bound the chance of any
        false finding, and "fdr" (Benjamini and Hochberg) their expected share.

    Returns
    -------
    GraphComparison

    References
    ----------
    Massa, Chiogna and Romualdi (2010).

    Examples
    --------
    >>> a = [[1, 2, 1], [2, 3, 3], [3, 5, 4], [4, 4, 6], [5, 7, 6]]
    >>> b = [[1, 6, 2], [2, 4, 1], [3, 5, 4], [4, 2, 3], [5, 1, 2]]
    >>> compare_graphs(a, b, [(0, 1), (1, 2)]).cliques.members
    ((0, 1), (1, 2))
    """
    from scipy import special

    directed = checks.as_switch("directed", directed)
    bartlett = checks.as_switch("bartlett", bartlett)
    is_matched = checks.as_switch("small_sample", small_sample) and not bartlett
    n_perm, key = checks.as_integer("n_perm", n_perm, low=0), draw_key(rng)
    checks.check_size("the n_perm statistics", 8 * n_perm)
    checks.as_choice("adjust", adjust, ADJUSTMENTS)
    a, b, labels = as_samples(a, b)
    p, sizes = a.shape[1], (len(a), len(b))
    checks.check_size("the concentration matrices", 80 * p**2)
    names = tuple(map(str, labels)) if labels else tuple(f"x{j}" for j in range(p))
    pairs = as_edges(edges, labels, p)
    graph = make_graph(p, moralise(pairs, names) if directed else pairs)
    clique_names = tuple(tuple(names[node] for node in clique) for clique in graph.cliques)
    _check_rows(sizes, max(clique_names, key=len))

    model, (rows, units) = Model(graph), residuals(a, b, names)
    scatter = [(x.T @ x)[model.rows, model.columns] for x in np.split(rows, sizes[:1])]
    samples = np.array([*scatter, sum(scatter)]) / [[len(a) - 1], [len(b) - 1], [len(rows) - 2]]
    logdet, on_cliques, core_inverse = model.fit(samples, TOLERANCE)
    _check_estimates(logdet, on_cliques, clique_names)

    df = np.array([len(model.rows), *(len(c) * (len(c) + 1) // 2 for c in graph.cliques)])
    statistic = Statistic(sizes, np.ones(len(df)))
    if bartlett:
        weights = len(a) - 1, len(b) - 1
        statistic = Statistic(weights, df / null_means(graph, sizes, weights))
    logdets = np.column_stack([logdet, on_cliques])
    observed = statistic(*logdets)
    # With unequal samples, the paper's mixed divisors can take the statistic just below 0.
    pvalues = by_chi2 = special.chdtrc(df, np.maximum(observed, 0))
    simulated, errors = np.empty(0), np.zeros(len(df))
    if n_perm:
        simulated, counts = permute(
            model, rows, len(a), statistic, observed, n_perm, key, workers, progress
        )
        pvalues = (1 + counts) / (1 + n_perm)
        errors = np.sqrt(pvalues * (1 - pvalues) / n_perm)
    elif is_matched:
        pvalues = matched_pvalues(graph, sizes, logdets)

    concentration = model.concentration(samples[:2], core_inverse[:2])
    i, j, root = model.rows[p:], model.columns[p:], np.sqrt(np.einsum("kii->ki", concentration))
    partial_correlation = -concentration[:, i, j] / (root[:, i] * root[:, j])
    # In tiny units an inverse variance is rightly infinite.
    with np.errstate(over="ignore"):
        concentration = concentration / units / units[:, None]
    return GraphComparison(
        statistic=float(observed[0]),
        df=int(df[0]),
        pvalue=float(pvalues[0]),
        pvalue_chi2=float(by_chi2[0]),
        mc_error=float(errors[0]),
        null_statistics=simulated,
        bartlett=bartlett,
        inflation=float(null_means(graph, sizes, sizes)[0] / df[0]),
        cliques=CliqueTests(
            members=tuple(graph.cliques),
            names=clique_names,
            statistic=observed[1:],
            df=df[1:],
            pvalue=pvalues[1:],
            mc_error=errors[1:],
            adjusted=_adjust(pvalues[1:], adjust),
            adjust=adjust,
        ),
        names=names,
        edges=np.column_stack([i, j]),
        is_decomposable=not graph.core,
        concentration=concentration,
        partial_correlation=partial_correlation,
        n_rows=sizes,
        is_matched=is_matched and not n_perm,
        has_heavy_tails=_has_heavy_tails(np.split(rows, sizes[:1])),
    )


def _has_heavy_tails(samples: list[Floats]) -> bool:
    """Whether the columns' mean kurtosis is far above that of centred normal samples."""
    excess = variance = 0.0
    for rows in samples:
        n, z = len(rows), rows / np.abs(rows).max(axis=0)
        z /= np.sqrt(np.mean(z**2, axis=0))
        excess += n * (np.mean(z**4) - 3 * (n - 1) / (n + 1))
        # The kurtoses of two columns have about the fourth power of their correlation.
        variance += 24 * n * np.mean((z.T @ z / n) ** 4)
    return bool(excess > max(3 * np.sqrt(variance), 0.2 * sum(map(len, samples))))


def _check_rows(sizes: tuple[int, int], largest: tuple[str, ...]) -> None:
    for name, n in zip("ab", sizes, strict=True):
        if n <= len(largest):
            raise NoEstimateError(
                f"too few samples: the clique ({', '.join(largest)}) needs at least "
                f"{len(largest) + 1} rows, but {name} has {n}; add rows or remove edges"
            )


def _check_estimates(
    logdet: Floats, on_cliques: Floats, clique_names: tuple[tuple[str, ...], ...]
) -> None:
    for name, whole, parts in zip(("a", "b", "the pool"), logdet, on_cliques, strict=True):
        if np.isnan(parts).any():
            clique = ", ".join(clique_names[np.argmax(np.isnan(parts))])
            raise NoEstimateError(
                f"the columns of the clique ({clique}) are collinear in {name}; drop one"
            )
        if np.isnan(whole):
            raise NoEstimateError(
                f"the model has no estimate in {name}: around a cycle of the graph, the columns "
                "are collinear or nearly so; add rows or remove edges"
            )


def _adjust(pvalues: Floats, rule: str) -> Floats:
    n, order = len(pvalues), np.argsort(pvalues)
    adjusted = n * pvalues
    if rule == "holm":
        adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(n, 0, -1))
    elif rule == "fdr":
        adjusted[order[::-1]] = np.minimum.accumulate(adjusted[order[::-1]] / np.arange(n, 0, -1))
    return np.minimum(adjusted, 1)
