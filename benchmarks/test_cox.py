"""Penalised Cox paths against scikit-survival's Coxnet, on the same levels."""

import tracemalloc
from itertools import cycle

import numpy as np
import pytest

from benchmarks.conftest import ROWS
from relcore import cox
from tests.cox.oracle import residuals, simulate
from tests.support import shared_data

LEVELS = {"n_lambdas": 100, "lambda_min_ratio": 0.05}


def nki_genes():
    data = shared_data("nki_breast_cancer.csv.gz")
    genes = np.ascontiguousarray(data.iloc[:, 16:])
    return data["time_years"].to_numpy(), data["failed"].to_numpy(bool), genes


def correlated(n=5000, p=1000):
    return simulate(n, p, 0, n_true=10, effect=0.5, correlation=0.3)


@pytest.mark.parametrize(
    ("name", "load", "penalty", "floor", "goal"),
    [
        ("NKI genes", nki_genes, "lasso", 3, 10),
        ("5,000 x 1,000", correlated, "lasso", 3, 10),
        ("5,000 x 1,000", correlated, "mcp", 2, 6),
    ],
)
def test_path(race, name, load, penalty, floor, goal):
    peers = pytest.importorskip("sksurv.linear_model")
    time, failed, X = load()
    # The peer is handed standardised columns, in the order that it reads them.
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    by_columns, y = np.asfortranarray(X), np.rec.fromarrays([failed, time])

    def ours(penalty=penalty):
        return cox.fit_path(time, failed, X=X, penalty=penalty, **LEVELS)

    def peer():
        return peers.CoxnetSurvivalAnalysis(l1_ratio=1.0, alpha_min_ratio=0.05).fit(by_columns, y)

    path, lasso, net = ours(), ours("lasso"), peer()
    assert len(path.lambdas) == 100 and path.converged.all()
    np.testing.assert_allclose(lasso.lambdas, net.alphas_, rtol=1e-6)
    # The peer stops early, so the fits agree in their predictors rather than to many digits.
    difference = X @ (lasso.coef[-1] - net.coef_[:, -1])
    assert difference.std() < 0.1 * (X @ lasso.coef[-1]).std()
    net.lambdas, net.coef = net.alphas_, net.coef_.T
    own = residuals(path, time, failed, X, penalty=penalty, every=11).max()
    theirs = residuals(net, time, failed, X, penalty="lasso", every=11).max()
    assert own <= min(theirs, 1e-5)

    workload = f"cox.fit_path, {penalty}, {name}, residual {own:.0e}"
    race.against(workload, ours, f"Coxnet lasso, {theirs:.0e}", peer, floor=floor, goal=goal)


def test_cross_validation_on_two_workers(race):
    time, failed, X = correlated(1500, 300)

    def job(workers, gamma=(3, 8)):
        return cox.cross_validate(time, failed, X=X, gamma=gamma, rng=0, workers=workers, **LEVELS)

    np.testing.assert_array_equal(job(1).error, job(2).error)
    # The two calls take a gamma each.
    gammas = cycle([3, 8])
    race.two_workers("cox.cross_validate", job, lambda: job(1, next(gammas)))


@pytest.mark.parametrize(("n", "p"), [(5000, 1000), (20_000, 5000)])
def test_memory(n, p):
    """Every allocation of the kernel goes through Python's allocators, so tracemalloc sees it."""
    time, failed, X = correlated(n, p)
    tracemalloc.start()
    path = cox.fit_path(time, failed, X=X, penalty="lasso", **LEVELS)
    output, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(path.lambdas) == 100 and peak - output <= X.nbytes
    sizes = (f"{size / 1e6:.0f} MB" for size in (X.nbytes, peak - output))
    share = f"{(peak - output) / X.nbytes:.2f}"
    ROWS.append(
        (f"cox.fit_path, {n:,} x {p:,}, memory", "X", *sizes, share, "<= 1", None, "within")
    )
