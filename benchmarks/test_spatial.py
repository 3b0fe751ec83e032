"""A whole selection on the 583 Lyme tracts, against 5,000 Cholesky factorisations of that size."""

import timeit

import numpy as np
import pytest
from scipy.linalg import lapack

from relcore import spatial
from tests.spatial.problems import covariance, laplace, lyme


def cholesky_seconds(n):
    """LAPACK alone, in place, which is less than half of what numpy.linalg.cholesky takes."""
    matrix = np.asfortranarray(np.exp(-np.abs(np.subtract.outer(*[np.arange(n)] * 2)) / 50))
    work = matrix.copy(order="F")
    times = timeit.repeat(
        lambda: lapack.dpotrf(work, lower=True, clean=False, overwrite_a=True),
        lambda: np.copyto(work, matrix),
        number=1,
        repeat=101,
    )
    return float(np.median(times))


def check_against_numpy(result, arguments):
    """The factorisations give no answer, so a dense Laplace approximation checks the chosen one."""
    data = arguments["data"]
    problem = {name: data[arguments[name]].to_numpy() for name in ("counts", "X", "offset")}
    east, north = np.radians(data[arguments["coords"]].to_numpy().T)
    haversine = np.sin((north - north[:, None]) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east - east[:, None]) / 2) ** 2
    cov = covariance(2 * 6371 * np.arcsin(np.sqrt(haversine)), result.variance, result.range)
    loglik, fitted = laplace(problem, result.coef, cov)
    assert result.converged
    assert result.loglik == pytest.approx(loglik, abs=1e-5)
    np.testing.assert_allclose(result.fitted, fitted, rtol=1e-5)


@pytest.mark.parametrize("method", ["laplace", "pql"])
def test_a_whole_selection(race, method):
    arguments = lyme(0)
    check_against_numpy(spatial.select_poisson(**arguments, method=method), arguments)
    race.against(
        f"select_poisson, 583 tracts, {method}",
        lambda: spatial.select_poisson(**arguments, method=method),
        "5,000 Cholesky",
        5000 * cholesky_seconds(583),
        floor=1,
        goal=2.5,
    )
