"""Reliability, life and paths from a posterior, and their plots."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from relcore import InputError, degradation, plot
from tests.degradation.paths_support import (
    THRESHOLD,
    USE,
    discs,
    patchy_posterior,
    patchy_test,
    sample_briefly,
)


def certain(n_draws=1, increasing=True, **values):
    """A posterior with all of its mass at one point, and no covariates."""
    n_paths = len(values["b0"])
    values = {"logA": np.zeros(n_paths), "effects": np.empty((n_paths, 0))} | values
    test = {"response": np.arange(4.0)[:, None] + np.zeros(n_paths), "time": [0, 1, 0, 1]}
    posterior = sample_briefly(test, units=[0, 0, 1, 1], chains=1, n_warmup=0, n_draws=n_draws + 3)
    rises = np.broadcast_to(increasing, n_paths)
    return dataclasses.replace(
        posterior,
        draws={key: np.array([[x] * (n_draws + 3)], float) for key, x in values.items()},
        readings=dataclasses.replace(posterior.readings, increasing=rises),
    )


@pytest.mark.kernel
@pytest.mark.parametrize("rho", [-0.99, 0, 0.9])
@pytest.mark.parametrize(
    ("sd_b0", "sd_logA"), [(0.001, 0.3), (0.1, 0.02), (0.1, 0.3), (0.16, 1), (0.2, 0.5), (1, 1)]
)
def test_one_characteristic_against_a_fine_grid(sd_b0, sd_logA, rho):
    posterior = certain(
        b0=[2], gamma=[0.5], sd_b0=[sd_b0], sd_logA=[sd_logA], correlation=[[1, rho], [rho, 1]]
    )

    def failed(t):
        def integrand(z):
            room = 1 - t**0.5 * np.exp(sd_logA * z) - rho * sd_b0 * z
            return np.exp(-z * z / 2) * special.ndtr(-room / sd_b0 / (1 - rho**2) ** 0.5)

        z = np.linspace(-9, 9, 200_001)
        return integrate.trapezoid(integrand(z), z) / np.sqrt(2 * np.pi)

    times = [0, 0.01, 0.2, 1, 4]
    found = 1 - posterior.reliability(times, threshold=3).estimate
    assert_allclose(found, [failed(t) for t in times], rtol=1e-4, atol=1e-8)


@pytest.mark.kernel
def test_a_system_against_simulated_units():
    rng = np.random.default_rng(1)
    root = rng.normal(size=(6, 7)) + 1
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    model = {"b0": [0, 5, 1], "logA": [0, 0.2, -0.3], "gamma": [1, 0.5, 2]}
    model |= {"sd_b0": [0.3, 0.02, 0.1], "sd_logA": [0.3, 0.5, 0.4], "correlation": root @ root.T}
    rises, threshold, times = [True, False, True], [1, 4, 2], np.array([0, 0.2, 0.5, 1, 1.5])
    posterior, n = certain(100, rises, **model), 200_000
    paths = degradation.simulate_paths(n, times, **model, sigma=0, increasing=rises, rng=2)[0]
    works = ((paths < threshold) == rises).reshape(n, len(times), 3)
    for chosen in ([0, 1, 2], [2, 0], [1]):
        draws = posterior.reliability_draws(times, threshold=threshold, characteristic=chosen)[0]
        share = draws.mean(axis=0)
        error = np.sqrt(share * (1 - share) / n + draws.var(axis=0) / len(draws))
        assert np.all(
            np.abs(works[..., chosen].all(axis=-1).mean(axis=0) - share) <= 4 * error + 1 / n
        )
        assert draws.std(axis=0).max() < 0.003


def test_without_scatter_in_b0_life_is_lognormal():
    posterior = certain(b0=[1], gamma=[2], sd_b0=[0], sd_logA=[0.5], correlation=np.eye(2))
    life, p = stats.lognorm(0.25, scale=3), np.array([1e-6, 0.1, 0.5, 0.99])
    assert_allclose(posterior.quantile(p, threshold=10).estimate, life.ppf(p), rtol=1e-8)
    assert_allclose(posterior.reliability(life.isf(1e-30), threshold=10).estimate, 1e-30)
    assert list(posterior.reliability(0, threshold=10)) == [1, 1, 1]
    assert list(posterior.reliability(1e300, threshold=10)) == [0, 0, 0]
    assert list(posterior.quantile(0.5, threshold=0)) == [0, 0, 0]


def test_quantiles_invert_reliability_and_the_system_is_weakest():
    posterior = patchy_posterior()
    times = posterior.quantile(0.1, USE, threshold=THRESHOLD)
    system = posterior.reliability(list(times), USE, threshold=THRESHOLD)
    # Neighbouring draws are interpolated on different scales.
    assert_allclose([system.estimate[0], system.low[1], system.high[2]], 0.9, atol=1e-3)
    draws = [
        posterior.reliability_draws(times.estimate, USE, threshold=THRESHOLD, characteristic=which)
        for which in (None, "y0", 1)
    ]
    assert draws[0].shape == (4, 2000)
    assert np.all(draws[0] <= np.minimum(draws[1], draws[2]) + 1e-12)  # rounding of the log rates
    assert draws[0].mean() > (draws[1] * draws[2]).mean()


def test_thresholds_conditions_and_workers():
    posterior = sample_briefly(patchy_test())
    times, X = np.linspace(100, 3000, 40), patchy_test()["X"][:40]
    expected = list(posterior.reliability(times, X, threshold=[5, 6], characteristic="y1"))
    for threshold in (6, [6], {"y1": 6}):
        found = posterior.reliability(times, X, threshold=threshold, characteristic=1, workers=2)
        assert_array_equal(list(found), expected)
    alone = posterior.reliability(times[20], X[20], threshold=6, characteristic=1)
    assert_allclose(list(alone), np.array(expected)[:, 20])
    assert posterior.reliability([], USE, threshold=6).low.shape == (0,)


def test_a_units_path_follows_its_readings():
    test = discs()
    posterior = sample_briefly(test)
    for label in ("A10", "B2"):
        rows = test["units"] == label
        own = posterior.path(test["time"][rows], unit=label).estimate - test["response"][rows]
        typical = posterior.path(test["time"][rows], test["X"][rows]).estimate
        assert np.linalg.norm(own) < np.linalg.norm(typical - test["response"][rows])
    assert_allclose(list(posterior.path(0, 4.0)), np.ravel(list(posterior.interval("b0"))))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.reliability(-1, USE, threshold=5), "t must"),
        (lambda p: p.reliability(1, threshold=5), "X is needed"),
        (lambda p: p.reliability(1, USE, threshold=[1, 2, 3]), "threshold must be one value"),
        (lambda p: p.reliability(1, USE, threshold=np.nan), "threshold must be finite"),
        (lambda p: p.reliability(1, USE, threshold={"y0": 1}), "'y1'"),
        (lambda p: p.reliability(1, USE, threshold=5, characteristic=2), "characteristic"),
        (lambda p: p.reliability(1, USE, threshold=5, characteristic=[0, "y0"]), "each once"),
        (lambda p: p.reliability(1, USE, threshold=5, level=1), "level"),
        (lambda p: p.reliability_draws(np.ones(10**6), USE, threshold=5), "GiB"),
        (lambda p: p.quantile(0, USE, threshold=5), "p must"),
        (lambda p: p.path(1, USE), "pick one"),
        (lambda p: p.path(1, unit=99, characteristic=0), "unit must"),
        (lambda p: p.interval("delta"), "name must"),
        (lambda p: plot.trace(p, "gamma"), r"such as 'gamma\[y0\]'"),
        (lambda p: plot.autocorrelation(p.draws), "Posterior"),
        (lambda p: plot.path_reliability(p, [USE, USE], threshold=5), "single condition"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(InputError, match=message):
        call(patchy_posterior())


def test_the_plots_show_the_posterior():
    posterior = sample_briefly(patchy_test())
    chain = posterior.chains("gamma[y1]")[1]
    assert_array_equal(plot.trace(posterior, "gamma[y1]").lines[1].get_ydata(), chain)
    x = chain - chain.mean()
    lags = plot.autocorrelation(posterior, "gamma[y1]", max_lag=5).lines[1].get_ydata()
    assert_allclose(lags, np.correlate(x, x, "full")[99:105] / (x @ x))
    assert plot.trace(posterior).get_ylabel() in posterior.parameters

    t, system = plot.path_reliability(posterior, USE, threshold=THRESHOLD).lines[2].get_data()
    assert_array_equal(system, posterior.reliability(t, USE, threshold=THRESHOLD).estimate)
    assert system[0] > 0.99 > 0.01 > system[-1]
    lines = plot.degradation_paths(posterior, characteristic="y1", threshold=THRESHOLD).lines
    drawn = np.concatenate([line.get_ydata() for line in lines[1:8:2]])
    assert_allclose(np.nansum(drawn), np.nansum(posterior.readings.response[:, 1]))
