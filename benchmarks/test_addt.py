"""B-splines, the monotone solver, and the fit of a destructive degradation test."""

import numpy as np
import pytest
import quadprog
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar, nnls

from relcore.degradation import fit_addt
from relcore.kernels import bspline_basis, monotone_qp
from tests.degradation.addt_support import published, simulated


def test_bspline_basis(race):
    x = np.random.default_rng(1).random(1_000_000)
    knots = np.r_[0, 0, 0, np.linspace(0, 1, 21), 1, 1, 1]

    def ours():
        return bspline_basis(x, knots, 3, sparse=True)

    def peer():
        return BSpline.design_matrix(x, knots, 3)

    assert abs(ours() - peer()).max() < 1e-15
    race.against("bspline_basis, cubic, 1e6 points", ours, "design_matrix", peer, floor=6, goal=30)


@pytest.mark.parametrize("n", [8, 50])
@pytest.mark.parametrize("design", ["spline", "dense"])
def test_monotone_qp(race, design, n):
    """Twenty noisy regressions on a rising trend, which tie about half of the unknowns."""
    rng, problems = np.random.default_rng(n), []
    for _ in range(20):
        if design == "spline":
            knots = np.r_[0, 0, 0, np.linspace(0, 1, n - 2), 1, 1, 1]
            A, noise = bspline_basis(rng.random(20 * n), knots, 3), 1.0
        else:
            A, noise = rng.normal(size=(4 * n, n)), 2 * np.sqrt(n)
        y = A @ np.arange(n) / 2 ** (1 + (design == "spline")) + noise * rng.normal(size=len(A))
        problems.append((A.T @ A, A.T @ y))
    order, zeros = np.diff(np.eye(n)), np.zeros(n - 1)

    def ours():
        return [monotone_qp(G, c).x for G, c in problems]

    def peer():
        return [quadprog.solve_qp(G, c, order, zeros)[0] for G, c in problems]

    assert_allclose(ours(), peer(), atol=1e-10)
    workload = f"monotone_qp, {n} unknowns, {design}, {np.mean(np.diff(ours()) == 0):.0%} tied"
    race.against(workload, ours, "quadprog", peer, floor=3, goal=10, per=len(problems))


def baseline_search(y, time, celsius, betas):
    """The paper's search with independent errors, on batch means, over a given grid of beta."""
    (oven, times), batch, count = np.unique(
        [celsius, time], axis=1, return_inverse=True, return_counts=True
    )
    means, root, n = np.bincount(batch, y) / count, np.sqrt(count), len(y)
    within = np.sum((y - means[batch]) ** 2)
    distance = 11604.518 * (1 / (oven + 273.15) - 1 / (celsius.max() + 273.15))
    # Falling coefficients are a positive level less steps.
    steps = np.c_[np.ones(10), -np.tril(np.ones((10, 10)))[:, 1:]]

    def fit_at(beta, degree, knots):
        age = times * np.exp(-beta * distance)
        if isinstance(knots, int):
            knots = np.quantile(age[batch], np.arange(1, knots + 1) / (knots + 1))
        end = max([age.max(), *knots])
        X = BSpline.design_matrix(
            age, np.r_[[0] * (degree + 1), knots, [end] * (degree + 1)], degree
        )
        p = X.shape[1]
        sizes, norm = nnls(root[:, None] * (X @ steps[:p, :p]), root * means)
        rank = np.count_nonzero(sizes)
        deviance = n * np.log(2 * np.pi * (within + norm**2) / (n - rank)) + n - rank
        return deviance, deviance + 2 * (rank + 2), knots

    def maximise(degree, knots):
        def deviance(beta):
            return fit_at(beta, degree, knots)[0]

        i = np.argmin([deviance(beta) for beta in betas])
        bounds = betas[max(i - 1, 0)], betas[min(i + 1, len(betas) - 1)]
        beta = minimize_scalar(deviance, bounds=bounds).x
        _, aic, knots = fit_at(beta, degree, knots)
        return aic, beta, list(knots)

    def search(degree):
        best = maximise(degree, min(maximise(degree, n_knots) for n_knots in range(1, 6))[2])
        while knots := best[2]:
            fewer = min(maximise(degree, knots[:j] + knots[j + 1 :]) for j in range(len(knots)))
            if fewer[0] >= best[0]:
                break
            best = fewer
        return best

    return min(map(search, (2, 3, 4)))


def test_fit_addt(race):
    """relcore also decides on rho, and is given no range for beta."""
    data, _ = published("adhesive_bond_b")

    def peer():
        return baseline_search(*data, np.linspace(0.2, 3, 29))

    fit, (aic, beta, _) = fit_addt(*data), peer()
    assert (fit.aic, fit.beta) == pytest.approx((aic, beta), abs=1e-3)
    workload = "fit_addt, Adhesive Bond B"
    race.against(workload, lambda: fit_addt(*data), "NumPy baseline", peer, floor=100, goal=400)


def test_bootstrap_on_two_workers(race):
    fit = fit_addt(*simulated())

    def job(workers):
        return fit.bootstrap(2000, rng=1, workers=workers).beta

    assert (job(1) == job(2)).all()
    race.two_workers("ADDT bootstrap, 2,000 replicates", job, lambda: fit.bootstrap(1000, rng=1))
