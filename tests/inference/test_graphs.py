from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, plot
from relcore.inference import compare_graphs
from tests.support import reference, shared_data

R = reference("graphs")
A, B = np.array(R["a"]), np.array(R["b"])
WHEEL = R["cases"]["wheel"]["edges"]
NAMED = pd.DataFrame(A, columns=list("uvwxyz")), pd.DataFrame(B, columns=list("uvwxyz"))


def ring(n):
    return [(i, (i + 1) % n) for i in range(n)]


def complete_statistic(a, b):
    of_a, of_b = np.atleast_2d(np.cov(a.T), np.cov(b.T))
    pooled = ((len(a) - 1) * of_a + (len(b) - 1) * of_b) / (len(a) + len(b) - 2)
    logdets = np.linalg.slogdet([of_a, of_b, pooled])[1]
    return [len(a), len(b)] @ (logdets[2] - logdets[:2])


@pytest.mark.parametrize("name", R["cases"])
def test_against_r(name):
    case = R["cases"][name]
    result = compare_graphs(A, B, case["edges"])
    assert_allclose(result.statistic, case["statistic"], rtol=1e-10)
    assert_allclose(result.concentration[0], case["concentration"], atol=1e-6)
    assert_allclose(result.pvalue_chi2, stats.chi2.sf(case["statistic"], case["df"]))
    assert (result.df, result.is_decomposable) == (case["df"], name == "chordal")


def test_the_b_cell_pathway():
    table, arrows = shared_data("all_bcell_expression.csv"), shared_data("all_bcell_edges.csv")
    a, b = (rows.drop(columns="group") for _, rows in table.groupby("group"))
    assert "heavier than normal" in compare_graphs(a, b, arrows, directed=True).summary()
    result = compare_graphs(a, b, arrows, directed=True, small_sample=False)
    assert_allclose(result.statistic, R["b_cell"]["statistic"], rtol=1e-10)
    assert result.df == R["b_cell"]["df"] and not result.is_decomposable
    found = [result.cliques.names[k] for k in np.flatnonzero(result.cliques.adjusted < 0.05)]
    assert found == [("shp1", "syk", "lyn", "btk")]
    assert "rejects too often" in result.summary()


@given(st.lists(st.booleans(), min_size=15, max_size=15), st.sampled_from([0, 1, 30]))
def test_any_graph_meets_the_likelihood_equations(chosen, common):
    edges = [pair for pair, on in zip(combinations(range(6), 2), chosen, strict=True) if on]
    a = A + common * np.sin(np.arange(12))[:, None]
    result = compare_graphs(a, B, edges)
    joined = np.eye(6, dtype=bool)
    for i, j in edges:
        joined[i, j] = joined[j, i] = True
    for sample, K in zip((a, B), result.concentration, strict=True):
        assert not K[~joined].any()
        covariance = np.cov(sample.T)
        assert_allclose(np.linalg.inv(K)[joined], covariance[joined], atol=1e-6 * covariance.max())
    partial = [-K[i, j] / np.sqrt(K[i, i] * K[j, j]) for i, j in edges]
    assert_allclose(result.partial_correlation[1], partial)

    subsets = [s for size in range(1, 7) for s in combinations(range(6), size)]
    complete = [set(s) for s in subsets if joined[np.ix_(s, s)].all()]
    cliques = sorted(tuple(sorted(s)) for s in complete if not any(s < t for t in complete))
    assert list(result.cliques.members) == cliques
    expected = [complete_statistic(a[:, s], B[:, s]) for s in cliques]
    assert_allclose(result.cliques.statistic, expected, atol=1e-8)
    # On six nodes, four or more that have two neighbours each are a ring, or two triangles.
    holes = [joined[np.ix_(s, s)] for s in subsets if len(s) > 3]
    holes = [x for x in holes if np.all(x.sum(0) == 3) and np.linalg.matrix_power(x, 3).all()]
    assert result.is_decomposable == (not holes)


def test_a_ring_has_an_estimate_just_when_its_angles_allow():
    """Three rows span a plane, so the cycle condition on the angles decides."""
    rng, outcomes = np.random.default_rng(1), set()
    signs = np.array([np.roll(x, k) for x in ([1, -1, -1, -1], [1, 1, 1, -1]) for k in range(4)])
    for _ in range(40):
        a = rng.normal(size=(3, 4))
        angles = np.arccos([np.corrcoef(a.T)[pair] for pair in ring(4)])
        exists = np.all(signs @ angles < np.repeat([0, 2 * np.pi], 4) - 1e-9)
        outcomes.add(exists)
        if exists:
            assert np.isfinite(compare_graphs(a, B[:, :4], ring(4)).statistic)
        else:
            with pytest.raises(NoEstimateError, match="around a cycle"):
                compare_graphs(a, B[:, :4], ring(4))
    assert len(outcomes) == 2


def test_moralising_joins_parents():
    result = compare_graphs(*NAMED, [("u", "w"), ("v", "w"), ("w", "x"), ("w", "y")], directed=True)
    assert result.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3], [2, 4]]
    assert result.cliques.names == (("u", "v", "w"), ("w", "x"), ("w", "y"), ("z",))


def test_any_form_of_the_same_problem():
    expected = compare_graphs(A, B, WHEEL).statistic
    names = np.array(list("uvwxyz"))[WHEEL]
    units = np.array([1e-200, 1e200, -3, 1, 1e12, 1])
    for a, b, edges in [
        (NAMED[0], NAMED[1].iloc[:, ::-1], names),
        (*NAMED, pd.DataFrame(names)),
        (dict(NAMED[0]), B, pl.DataFrame(names, orient="row")),
        (*NAMED, {frozenset(pair) for pair in WHEEL}),
        (A, B, np.array(WHEEL + [pair[::-1] for pair in WHEEL], float)),
        (pd.DataFrame(A).iloc[:, ::-1], pd.DataFrame(B), iter(WHEEL)),
        (B * units, (A + 1e6) * units, WHEEL),
    ]:
        assert_allclose(compare_graphs(a, b, edges).statistic, expected, rtol=1e-8)


def test_adjustments():
    results = {
        rule: compare_graphs(A * [1, 1, 1, 1, 2, 3], B, ring(6), adjust=rule).cliques
        for rule in ("holm", "bonferroni", "fdr")
    }
    p = results["holm"].pvalue
    assert_allclose(results["bonferroni"].adjusted, np.minimum(6 * p, 1))
    assert_allclose(results["fdr"].adjusted, stats.false_discovery_control(p))
    holm = [min(1, max(q * np.sum(p >= q) for q in p[p <= own])) for own in p]
    assert_allclose(results["holm"].adjusted, holm)


def test_permutations_against_every_split():
    a, b, edges = A[:5, :4] * [2, 1, 1, 1] + 100, B[:5, :4], ring(4)
    rows = np.vstack([a - a.mean(axis=0), b - b.mean(axis=0)])
    splits = [[0, *rest] for rest in combinations(range(1, 10), 4)]
    fits = [compare_graphs(rows[s], np.delete(rows, s, axis=0), edges) for s in splits]
    every = np.array([[fit.statistic, *fit.cliques.statistic] for fit in fits])
    result = compare_graphs(a, b, edges, n_perm=1000, rng=1)
    assert np.abs(result.null_statistics[:, None] - every[:, 0]).min(axis=1).max() < 1e-6
    gaps = [result.pvalue, *result.cliques.pvalue] - np.mean(every >= every[0] - 1e-7, axis=0)
    assert np.all(np.abs(gaps) <= 4 * np.array([result.mc_error, *result.cliques.mc_error]))


def test_a_permutation_without_an_estimate_counts_against_rejecting():
    a = np.array([[0.0], [0], [0], [0], [1], [-1]])
    result = compare_graphs(a, 9 * a, [], n_perm=500, rng=1)
    assert np.isinf(result.null_statistics).any()
    assert result.pvalue == (1 + np.sum(result.null_statistics > result.statistic - 1e-6)) / 501


@pytest.mark.parametrize("name", ["chordal", "wheel"])
def test_true_levels_in_small_samples(name):
    rng, edges, n_runs = np.random.default_rng(1), R["cases"][name]["edges"], 400
    pairs = [(rng.normal(size=(8, 6)), rng.normal(5, size=(14, 6))) for _ in range(n_runs)]
    plain = [compare_graphs(a, b, edges) for a, b in pairs]
    ratios = np.array([fit.statistic / fit.df for fit in plain])
    assert abs(ratios.mean() - plain[0].inflation) < 3 * stats.sem(ratios)
    assert np.mean([fit.pvalue_chi2 < 0.05 for fit in plain]) > 0.12
    for pvalues in np.array([[fit.pvalue, fit.cliques.pvalue[0]] for fit in plain]).T:
        assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    assert np.mean([fit.has_heavy_tails for fit in plain]) < 0.02
    corrected = [compare_graphs(a, b, edges, bartlett=True).pvalue for a, b in pairs]
    assert stats.kstest(corrected, "uniform").pvalue > 1e-3


def test_the_default_pvalue_for_one_column_is_near_the_exact_one():
    """With equal samples the exact test is the two-sided F test."""
    a = A[:8, :1]
    for ratio in 1.5, 3, 6, 12:
        exact = 2 * stats.f.sf(ratio, 7, 7)
        assert_allclose(compare_graphs(a, np.sqrt(ratio) * a, []).pvalue, exact, rtol=0.03)
    paper = compare_graphs(A, B, WHEEL, small_sample=False)
    assert paper.pvalue == paper.pvalue_chi2 == compare_graphs(A, B, WHEEL).pvalue_chi2


def test_the_permutation_level_with_heavy_tails():
    rng = np.random.default_rng(1)
    fits = [
        compare_graphs(*rng.standard_t(3, (2, 15, 3)), [(0, 1), (1, 2)], n_perm=39, rng=rng)
        for _ in range(400)
    ]
    assert stats.binomtest(sum(fit.pvalue <= 0.05 for fit in fits), 400, 0.05).pvalue > 1e-3
    assert np.mean([fit.pvalue_chi2 <= 0.05 for fit in fits]) > 0.25


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"a": NAMED[0][:3]}, NoEstimateError, r"\(u, v, y\) needs at least 4 rows, but a has 3"),
        ({"edges": ring(3), "directed": True}, InputError, "cycle, but have . -> . -> . -> ."),
        ({"edges": [(0, 1), (1, 0)], "directed": True}, InputError, "directed cycle"),
        ({"edges": [("u", "u")]}, InputError, "joins 'u' to itself"),
        ({"edges": [(0, 1), ("u", "t")]}, InputError, "row 1 has 't'"),
        ({"edges": [(0, -1)]}, InputError, "no column"),
        ({"edges": [(0, [1])]}, InputError, "no column"),
        ({"edges": np.eye(6)}, InputError, "must be pairs"),
        ({"edges": ["uv"]}, InputError, "must be pairs"),
        ({"edges": None}, InputError, "must be pairs"),
        ({"edges": {"u": ["v"], "v": ["w"]}}, InputError, "not a mapping of neighbours"),
        ({"b": NAMED[1].drop(columns="w")}, InputError, "only one has 'w'"),
        ({"b": B[:, :5]}, InputError, "6 columns, but b has 5"),
        ({"b": NAMED[1].assign(z="text")}, InputError, "b column 'z' must hold real numbers"),
        ({"b": NAMED[1].assign(z=0.1)}, NoEstimateError, "'z' is constant in b"),
        ({"b": NAMED[1].eval("y = u - 3 * v")}, NoEstimateError, r"\(u, v, y\) are collinear in b"),
        ({"adjust": "none"}, InputError, "adjust"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        compare_graphs(**{"a": NAMED[0], "b": NAMED[1], "edges": WHEEL} | changes)


def test_a_graph_of_too_many_cliques_is_refused():
    edges = [(i, j) for i, j in combinations(range(60), 2) if i // 3 != j // 3]
    with pytest.raises(InputError, match="20,000 cliques"):
        compare_graphs(*np.random.default_rng(1).normal(size=(2, 30, 60)), edges)


def test_the_plot():
    result = compare_graphs(*NAMED, WHEEL)
    ax = plot.graph_cliques(result, top=3)
    order = np.argsort(result.cliques.pvalue)[2::-1]
    assert_array_equal(ax.lines[0].get_xdata(), result.cliques.adjusted[order])
    assert ax.get_yticklabels()[-1].get_text() == ", ".join(result.cliques.names[order[-1]])
    with pytest.raises(InputError, match="compare_graphs"):
        plot.graph_cliques(result.cliques)
