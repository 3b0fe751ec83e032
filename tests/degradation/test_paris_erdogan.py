import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from relcore import ConvergenceWarning, InputError
from relcore.degradation import ParisErdogan, ParticleFilter

PRINTED = {100: 0, 200: 0.8, 300: 2.9, 400: 17.9, 500: 47.0}


@pytest.mark.kernel
@pytest.mark.parametrize("n", [1, 7, 513])
def test_a_step_without_noise_is_the_paris_law(n):
    model, cracks = ParisErdogan(C=0.02, n=2.5, beta=1.5, process_sd=0), np.geomspace(1e-3, 99, n)
    expected = np.minimum(cracks + 0.02 * (1.5 * np.sqrt(cracks)) ** 2.5 * 0.7, 100)
    assert_allclose(model.transition(cracks, 0, 0.7, np.random.default_rng(1)), expected, 1e-14)


@pytest.mark.kernel
def test_the_noise_is_normal_and_independent():
    n = 2**19
    grown = ParisErdogan(C=1, thickness=1e300).transition(
        np.ones(n), 0, 1, np.random.default_rng(1)
    )
    noise = np.log(grown - 1) / 1.7
    assert stats.kstest(noise, "norm").pvalue > 1e-3
    assert (
        stats.binomtest(int((np.abs(noise) > 3.5).sum()), n, 2 * special.ndtr(-3.5)).pvalue > 1e-3
    )
    for lag in (1, 256, 512):
        for x in (noise, noise**2):
            assert abs(np.corrcoef(x[lag:], x[:-lag])[0, 1]) < 4 / np.sqrt(n)


def test_the_density_of_a_reading_integrates_to_its_distribution():
    model, crack = ParisErdogan(detection_limit=12), np.array([20.0])

    def density(z):
        return np.exp(model.log_likelihood(crack, z))[0]

    def cdf(z):
        return special.ndtr((special.logit(z / 100) - 0.06 - 1.25 * special.logit(0.2)) / 0.22**0.5)

    assert density(0) == density(12) == pytest.approx(cdf(12), rel=1e-12)
    assert density(0) + integrate.quad(density, 12, 25)[0] == pytest.approx(cdf(25), rel=1e-9)
    readings = model.measure(np.full(10_000, 20), rng=1)
    for z, count in ((12, (readings == 0).sum()), (25, (readings < 25).sum())):
        assert stats.binomtest(int(count), 10_000, cdf(z)).pvalue > 1e-3
    assert model.log_likelihood(np.array([100.0]), 0) == model.log_likelihood(crack, 100) == -np.inf


def test_the_printed_readings_match_plain_importance_sampling():
    rng, n = np.random.default_rng(1), 20_000
    crack, log_weight, failure = np.full(n, 0.01), np.zeros(n), np.zeros(n)
    for cycle in range(1, 1200):
        crack = np.minimum(crack + rng.lognormal(0, 1.7, n) * 0.005 * crack**0.65, 100)
        failure[(failure == 0) & (crack == 100)] = cycle
        if PRINTED.get(cycle):
            center = 0.06 + 1.25 * special.logit(crack / 100)
            log_weight -= (special.logit(PRINTED[cycle] / 100) - center) ** 2 / 0.44
            last = crack
    weights = special.softmax(log_weight)

    tracker = ParticleFilter(ParisErdogan(), n_particles=n, rng=2)
    with pytest.warns(ConvergenceWarning, match="measurement 0.0 at time 100"):
        for item in PRINTED.items():
            tracker.update(*item)
    tracker = pickle.loads(pickle.dumps(tracker))
    for ours, values in ((tracker.state(), last), (tracker.remaining_life(), failure - 500)):
        mean = weights @ values
        error = np.hypot(ours.mc_error, np.linalg.norm(weights * (values - mean)))
        assert abs(ours.mean - mean) < 4 * error < 0.05 * mean


def test_forecasts_of_simulated_cracks_are_calibrated():
    model = ParisErdogan(time_step=20, process_sd=1, initial_crack=stats.lognorm(0.5, scale=2))
    rng, ranks = np.random.default_rng(1), []
    for _ in range(200):
        tracker, crack = ParticleFilter(model, n_particles=1000, rng=rng), model.initial(1, rng)
        for time in range(20, 10_000, 20):
            crack = model.transition(crack, time, 20, rng)
            if crack[0] == 100:
                break
            if time in (60, 120, 180):
                tracker.update(time, model.measure(crack[0], rng=rng))
        life, actual = tracker.remaining_life(), time - tracker.time
        ranks.append(rng.uniform(life.cdf(actual - 1), life.cdf(actual)))
    assert stats.kstest(ranks, "uniform").pvalue > 0.003


def test_a_crack_that_is_through_the_wall():
    tracker = ParticleFilter(ParisErdogan(initial_crack=[90, 95]), n_particles=50, rng=1)
    with pytest.warns(ConvergenceWarning, match="no particle"):
        state = tracker.update(400, 60)
    assert (state.mean, state.std, tracker.remaining_life().mean) == (100, 0, 0)
    with pytest.raises(InputError, match="damage is at most 100"):
        tracker.remaining_life(101)


@pytest.mark.parametrize(
    "option",
    [
        {"C": 0},
        {"process_sd": -1},
        {"measurement_sd": 0},
        {"beta0": np.nan},
        {"detection_limit": 100},
        {"initial_crack": 0},
        {"initial_crack": []},
        {"initial_crack": stats.norm()},
    ],
    ids=lambda option: next(iter(option)),
)
def test_bad_parameters_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        ParticleFilter(ParisErdogan(**option), n_particles=100, rng=1)
