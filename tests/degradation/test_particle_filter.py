import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError
from relcore.degradation import ParticleFilter, StateSpaceModel
from tests.conventions.catalogue import assert_same
from tests.degradation.filter_support import Drift, drift_readings, kalman

READINGS = drift_readings([1, 2, 3, 5, 8, 9, 10, 14, 15, 16])
CLOCK = StateSpaceModel(
    lambda n, rng: np.zeros(n),
    lambda x, time, dt, rng: x + dt,
    lambda x, z: np.zeros(len(x)),
    time_step=0.1,
)


def run(readings, model=None, **options):
    tracker = ParticleFilter(model or Drift(), **{"n_particles": 2000, "rng": 1, **options})
    for time, reading in readings.items():
        tracker.update(time, reading)
    return tracker


@pytest.mark.parametrize("resample_below", [0.5, 1])
def test_it_matches_the_kalman_filter(resample_below):
    readings = {**READINGS, 19: None}
    tracker = run({}, n_particles=100_000, resample_below=resample_below)
    for item, (mean, cov, loglik) in zip(readings.items(), kalman(readings), strict=True):
        state, std = tracker.update(*item), np.sqrt(np.diag(cov))
        assert np.all(np.abs(state.mean - mean) < 4.5 * state.mc_error)
        # A mean's error in standard deviations. Second moments and quantiles err a few times more.
        error = (state.mc_error / std).max()
        assert error < 0.02
        assert_allclose(state.cov / np.outer(std, std), cov / np.outer(std, std), atol=7 * error)
        expected = stats.norm.ppf([[0.5], [0.1], [0.9]])
        assert_allclose(
            (np.array(tuple(state.interval(level=0.8))) - mean) / std - expected, 0, atol=8 * error
        )
        assert state.loglik == pytest.approx(loglik, abs=10 * error)


@pytest.mark.parametrize("n_readings", [8, 120])
def test_the_stated_error_matches_the_spread_of_runs(n_readings):
    readings = drift_readings(range(1, n_readings + 1))
    exact = np.array([mean for mean, _, _ in kalman(readings)])
    errors, stated = [], []
    for seed in range(40):
        state = run(readings, n_particles=1000, rng=seed).state()
        errors.append(state.mean - exact[-1])
        stated.append(state.mc_error)
    ratio = np.sqrt(np.mean(np.square(errors), axis=0) / np.mean(np.square(stated), axis=0))
    assert_allclose(ratio, 1, atol=3 / np.sqrt(2 * 40))


def test_the_remaining_life_of_a_gamma_process():
    # The reading is an exponential with the state as its rate, so the posterior is gamma too.
    model = StateSpaceModel(
        lambda n, rng: rng.gamma(2, 1, n),
        lambda x, time, dt, rng: x + rng.gamma(dt, 0.5, len(x)),
        lambda x, z: np.log(x) - x * z,
        time_step=0.5,
    )
    tracker = run({0: 1.0}, model, n_particles=40_000)
    life, time = tracker.remaining_life(4), 0.5 * np.arange(100)
    running = stats.gamma.cdf(4, 3 + time, scale=0.5)
    assert life.probability[0] > 0
    assert np.abs(life.reliability(time) - running).max() < 2 / np.sqrt(tracker.state().ess)
    assert abs(life.mean - 0.5 * running.sum()) < 4 * life.mc_error < 0.06
    assert_same(tracker.remaining_life(4, workers=2), life)
    assert tracker.remaining_life(4, rng=5).mean != life.mean


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
@pytest.mark.parametrize("wild", [25, 1e6, 1e100])
def test_an_unexplained_measurement_is_left_out(unit, wild):
    readings = {time: unit * z for time, z in READINGS.items()}
    with pytest.warns(ConvergenceWarning, match="no particle can explain .* at time 8") as caught:
        tracker = run({**readings, 8: unit * wild}, Drift(unit))
    assert len(caught) == 1
    assert_same(tracker.state(), run({**readings, 8: None}, Drift(unit)).state())
    assert_array_equal(tracker.history().explained, tracker.history().time != 8)
    plain = run({**READINGS, 8: None}).state()
    assert_allclose(tracker.state().std / unit, plain.std, 1e-9)


def test_a_warning_raised_as_an_error_leaves_the_filter_whole():
    tracker = run({})
    with pytest.raises(ConvergenceWarning):
        tracker.update(1, 1e6)
    assert (tracker.time, tracker.state().explained) == (1, False)
    assert "No particle" in tracker.state().summary()
    assert tracker.update(1, 1.0).explained


def test_a_wild_measurement_is_left_out_even_if_all_particles_miss_alike():
    model = replace(
        CLOCK,
        initial=lambda n, rng: rng.normal(0, 1e-3, n),
        log_likelihood=lambda x, z: -((z - x) ** 2) / 2,
    )
    assert run({0: 10}, model).state().explained
    with pytest.warns(ConvergenceWarning, match="no particle"):
        assert not run({0: 50}, model).state().explained


def test_without_the_gate_a_collapse_is_reported():
    with pytest.warns(ConvergenceWarning, match="1.0 effective particles"):
        state = run({1: 1e6}, gate=None).state()
    assert state.explained
    assert state.mean[0] == state.particles[:, 0].max()


def test_a_constant_in_the_log_likelihood_changes_nothing():
    drift = Drift()
    model = StateSpaceModel(
        drift.initial,
        drift.transition,
        lambda x, z: drift.log_likelihood(x, z) - 790,
        time_step=1,
    )
    assert_allclose(run(READINGS, model).state().mean, run(READINGS).state().mean, 1e-7)


def test_a_pickle_or_a_forecast_does_not_disturb_the_run():
    tracker = run(dict(list(READINGS.items())[:5]))
    copies = [pickle.loads(pickle.dumps(tracker)), copy.copy(tracker), copy.deepcopy(tracker)]
    tracker.remaining_life(12, horizon=5)
    for each in [tracker, *copies]:
        assert not each.state().particles.flags.writeable
        for item in list(READINGS.items())[5:]:
            each.update(*item)
        assert_same(each.state(), run(READINGS).state())


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30).filter(lambda w: max(w) > 1e-3))
def test_resampling_gives_each_particle_its_share(weights):
    with np.errstate(divide="ignore"):
        logs, n = np.log(np.tile(weights, 40)), 40 * len(weights)
    model = replace(CLOCK, initial=lambda n, rng: np.arange(n), log_likelihood=lambda x, z: logs)
    tracker = run({0: 0}, model, n_particles=n, resample_below=1)
    shares = n * tracker.state().weights
    copies = np.bincount(tracker.update(0.1).particles.astype(int), minlength=n)
    assert np.all(np.abs(copies - shares) < 1 + 1e-9)
    assert not copies[shares == 0].any()


@pytest.mark.parametrize("start", [0, -5, 1.7e9])
def test_steps_reach_the_time_without_slivers(start):
    steps = []
    model = replace(CLOCK, transition=lambda x, time, dt, rng: steps.append((time, dt)) or x)
    run({start + 0.3: None, start + 0.55: None}, model, n_particles=1, start=start)
    expected = np.column_stack([0.1 * np.arange(6), [0.1] * 5 + [0.05]])
    assert_allclose(np.subtract(steps, [start, 0]), expected, atol=1e-6)


def test_falling_damage_and_the_horizon():
    tracker = run({1: None}, replace(CLOCK, damage=lambda x: 10 - x), n_particles=3)
    assert tracker.remaining_life(6.95, increasing=False).mean == pytest.approx(2.1)
    assert tracker.remaining_life(9.5, increasing=False).mean == 0
    assert tracker.remaining_life(6.95, increasing=False, horizon=2).beyond == 1
    with pytest.warns(ConvergenceWarning, match="pass horizon="):
        life = tracker.remaining_life(20)
    with pytest.raises(NoEstimateError, match="horizon of 1000"):
        life.quantile(0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": lambda x, *_: None}, "not None"),
        ({"transition": lambda x, *_: x[:, None]}, r"transition must have shape \(5,\)"),
        ({"transition": lambda x, *_: np.add(x, np.nan, out=x)}, "transition must be finite"),
        ({"log_likelihood": lambda x, z: 0.0}, "log_likelihood must have shape"),
        ({"log_likelihood": lambda x, z: x * np.nan}, "must be finite or -inf"),
        ({"log_likelihood": lambda x, z: x + np.inf}, "must be finite or -inf"),
    ],
)
def test_a_faulty_model_is_named_and_changes_nothing(changes, message):
    tracker = run({}, replace(CLOCK, **changes), n_particles=5)
    with pytest.raises(InputError, match=message):
        tracker.update(1, 0)
    assert (tracker.time, len(tracker.history().time)) == (0, 1)
    assert not tracker.state().particles.any()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ParticleFilter(object()), r"needs a function initial\(n, rng\)"),
        (lambda: ParticleFilter(Drift), "not a class"),
        (lambda: replace(CLOCK, time_step=0), "time_step must be positive"),
        (lambda: run({}, replace(CLOCK, initial=lambda n, rng: 1)), "initial must have shape"),
        (lambda: run({}, n_particles=0), "n_particles must be at least 1"),
        (lambda: run({}, n_particles=10**11), "GiB"),
        (lambda: run({}, resample_below=2), "from 0 to 1"),
        (lambda: run({2: 1, 1: 1}), "must not go back"),
        (lambda: run({1: np.nan}), "None where there is none"),
        (lambda: run({1e15: 1}), "over the limit"),
        (lambda: run({}).remaining_life(), "threshold is needed"),
        (lambda: run({}).remaining_life(1, horizon=1e15), "horizon is"),
        (lambda: run({}, replace(CLOCK, damage=lambda x: x * np.nan)).remaining_life(1), "NaN"),
    ],
)
def test_bad_arguments_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
