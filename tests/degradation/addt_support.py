"""Data for the tests of destructive degradation, and the paper's formulas with full matrices."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solve_triangular
from scipy.optimize import minimize_scalar, nnls
from scipy.stats import multivariate_normal

from relcore.degradation import simulate_addt
from tests.support import shared_data

HOURS, OVENS = [100, 300, 700, 1200, 2000], [50, 65, 80]
UNEVEN = [[2, 5, 3, 1, 4], [4, 2, 6, 3, 2], [3, 3, 1, 5, 4]]
OWN_START = [30, 50, 1000, 1]


def true_path(age):
    return 40 + 60 * np.exp(-age / 700)


def own_model(time, celsius, floor, drop, scale, energy):
    rate = np.exp(energy * 11604.518121550082 * (1 / 353.15 - 1 / (celsius + 273.15))) / scale
    return floor + drop * np.exp(-rate * time)


def simulated(seed=1, path=true_path, times=HOURS, stresses=OVENS, **changes):
    options = {"beta": 0.8, "sigma": 2, "n_units": 4, "n_initial": 6} | changes
    return simulate_addt(path, times, stresses, rng=seed, **options)


def published(name):
    """Log strength, weeks (days for Formulation K) and °C, then the 70% threshold."""
    celsius, hours, strength = shared_data(f"{name}.csv").to_numpy().T
    rows, unit = (slice(1, None), 24) if name == "adhesive_formulation_k" else (slice(None), 168)
    celsius, time, strength = celsius[rows], hours[rows] / unit, strength[rows]
    log = np.log10 if name == "seal_strength" else np.log
    return (log(strength), time, celsius), log(0.7 * strength[time == 0].mean())


def ages(time, celsius, beta):
    x = -1.602176634e-19 / 1.380649e-23 / (celsius + 273.15)
    return time * np.exp(beta * (x - x[time > 0].max()))


def correlation(time, celsius, rho):
    is_same_batch = (time == time[:, None]) & (celsius == celsius[:, None])
    return rho * is_same_batch + (1 - rho) * np.eye(len(time))


def dense_loglik(data, mean, sigma, rho):
    y, time, celsius = data
    return multivariate_normal.logpdf(y, mean, sigma**2 * correlation(time, celsius, rho))


def dense_fit(data, beta, degree, knots, correlated):
    """Section 3.1 at one beta: alternate between the coefficients and REML."""
    y, time, celsius = data
    age = ages(time, celsius, beta)
    vector = np.r_[[0] * (degree + 1), knots, [max([age.max(), *knots])] * (degree + 1)]
    X = BSpline.design_matrix(age, vector, degree).toarray()
    # Falling coefficients are a level, which is positive in these tests, less steps.
    steps = -np.tril(np.ones((X.shape[1],) * 2))
    steps[:, 0] = 1

    def whiten(rho, array):
        root = np.linalg.cholesky(correlation(time, celsius, rho))
        return solve_triangular(root, array, lower=True), 2 * np.log(np.diag(root)).sum()

    def deviance(rho):
        white, log_determinant = whiten(rho, np.c_[y - X @ coef, distinct])
        information = np.linalg.slogdet(white[:, 1:].T @ white[:, 1:])[1]
        return log_determinant + information + freedom * np.log(np.sum(white[:, 0] ** 2))

    rho = 0.0
    for _ in range(12 if correlated else 1):
        white, _ = whiten(rho, np.c_[y, X @ steps])
        sizes, norm = nnls(white[:, 1:], white[:, 0])
        coef, distinct = steps @ sizes, X @ steps[:, sizes > 0]
        freedom = len(y) - distinct.shape[1]
        if correlated:
            rho = minimize_scalar(deviance, bounds=(0, 0.999), options={"xatol": 1e-9}).x
    sigma = norm / np.sqrt(freedom)
    return coef, sigma, rho, dense_loglik(data, X @ coef, sigma, rho)
