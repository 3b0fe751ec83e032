"""What sample_paths and simulate_paths take, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError, datasets, degradation
from tests.conventions.catalogue import assert_same
from tests.degradation.paths_support import (
    CORRELATION,
    THRESHOLD,
    USE,
    discs,
    patchy_posterior,
    patchy_test,
    sample_briefly,
)
from tests.support import shared_data


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_of_measurement_change_nothing(factor):
    """Rounding parts two chains in the end, so compare their first few draws."""
    test, few = patchy_test(), {"n_warmup": 0, "n_draws": 4, "max_depth": 3}
    plain = sample_briefly(test, **few)
    moved = {"time": test["time"] * 1e12, "X": test["X"] * 10 + 1e6}
    moved["response"] = (test["response"] + 100) * factor
    other = sample_briefly(test | moved, **few)
    assert_allclose(other.draws["effects"] * 10, plain.draws["effects"], rtol=1e-5)
    assert_allclose(other.draws["sigma"] / factor, plain.draws["sigma"], rtol=1e-5)
    life = other.quantile(0.9, USE * 10 + 1e6, threshold=(THRESHOLD + 100) * factor)
    assert_allclose(life.high / 1e12, plain.quantile(0.9, USE, threshold=THRESHOLD).high, rtol=1e-3)
    assert "nan" not in other.summary()


def test_a_falling_path_mirrors_a_rising_one():
    test = discs()
    rising = degradation.sample_paths(**test, rng=1)
    falling = degradation.sample_paths(
        **test | {"response": -test["response"]}, increasing=False, rng=2
    )
    for key, sign in {"b0": -1, "logA": 1, "sigma": 1, "correlation": -1}.items():
        ours, theirs = (x.chains(key).mean() for x in (falling, rising))
        assert abs(ours - sign * theirs) < 4 * 2**0.5 * np.max(rising.mc_error[key])
    assert falling.reliability(1000, 4.3, threshold=-THRESHOLD).estimate == pytest.approx(
        rising.reliability(1000, 4.3, threshold=THRESHOLD).estimate, abs=0.02
    )


def test_the_order_of_rows_and_empty_rows_change_nothing():
    test = patchy_test()
    shuffled = {key: x[::-1] for key, x in test.items()}
    padded = {key: np.concatenate([x, x[:1]]) for key, x in test.items()}
    padded["response"][-1], padded["time"][-1] = np.nan, 1e9
    expected = sample_briefly(test)
    assert_same(sample_briefly(shuffled).draws, expected.draws)
    assert_same(sample_briefly(padded).draws, expected.draws)
    assert sample_briefly(padded).n_missing == expected.n_missing + 2


def test_names_carry_into_the_summary_and_predictions():
    test = patchy_test()
    frame = pd.DataFrame(test["response"], columns=["wear", "<noise>"]).assign(
        hours=test["time"], id=test["units"], oven=np.where(test["X"][:, 0] < 33, "hot", "mild")
    )
    posterior = sample_briefly(
        {"response": ["wear", "<noise>"], "time": "hours", "units": "id", "X": ["oven"]},
        data=frame,
        correlated="within",
        priors={"gamma": [0.8, None]},
    )
    labels = list(posterior.parameters)
    assert {"effects[wear, oven[mild]]", "correlation[b0 wear, logA wear]"} < set(labels)
    assert not {"gamma[wear]", "correlation[b0 wear, b0 <noise>]"} & set(labels)
    assert np.all(posterior.draws["gamma"][..., 0] == 0.8)
    assert "<noise>" not in posterior.summary()._repr_html_()
    shares = posterior.reliability(1000, {"oven": ["hot", "mild"]}, threshold=THRESHOLD).estimate
    assert shares[0] < shares[1]


def test_independent_effects_have_no_correlation():
    posterior = sample_briefly(patchy_test(), correlated=False)
    assert np.all(posterior.draws["correlation"] == np.eye(4))
    assert posterior.draws["unit_logA"].shape == (2, 100, 19, 2)
    assert patchy_posterior().rhat.keys() == patchy_posterior().draws.keys()


def test_too_few_draws_warn():
    with pytest.warns(ConvergenceWarning, match="effective draws"):
        assert not degradation.sample_paths(**discs(), n_draws=30, n_warmup=50, rng=1).converged


def test_a_bounded_prior_on_logA_holds():
    draws = sample_briefly(discs(), priors={"logA": stats.uniform(-30, 10)}).draws["logA"]
    assert -30 <= draws.min() < draws.max() <= -20


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"time": -discs()["time"]}, InputError, "time must be finite and not negative"),
        ({"X": discs()["time"]}, InputError, "changes at row 1, in unit 'A3'"),
        ({"response": np.ones((100, 2, 2))}, InputError, "a column for each"),
        ({"increasing": [True, False]}, InputError, "increasing"),
        ({"correlated": "yes"}, InputError, "correlated"),
        ({"n_draws": 10**9}, InputError, "GiB"),
        ({"priors": [1]}, InputError, "mapping"),
        ({"priors": {"beta": 1}}, InputError, "key of priors"),
        ({"priors": {"sigma": 0}}, InputError, "positive"),
        ({"priors": {"logA": 0}}, InputError, "cannot be fixed"),
        ({"priors": {"b0": stats.norm}}, InputError, "frozen"),
        ({"priors": {"b0": stats.laplace()}}, InputError, "not laplace"),
        ({"priors": {"b0": stats.norm(0, -1)}}, InputError, "valid arguments"),
        ({"priors": {"b0": stats.norm([0, 1])}}, InputError, "shape"),
        ({"priors": {"gamma": stats.uniform(-2, 1)}}, InputError, "allow positive"),
        ({"priors": {"correlation": 0}}, InputError, "correlation"),
        ({"response": -discs()["response"]}, NoEstimateError, "increasing=False"),
        ({"response": np.ones(100)}, NoEstimateError, "the same"),
        ({"response": np.full(100, np.nan)}, NoEstimateError, "two or more"),
        ({"time": np.ones(100)}, NoEstimateError, "two or more"),
        ({"units": np.ones(100), "X": None}, NoEstimateError, "one unit"),
        ({"X": np.ones(100)}, NoEstimateError, "'x0' is constant"),
        ({"X": np.outer(discs()["X"], [1, 2])}, NoEstimateError, "'x1' is collinear"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        degradation.sample_paths(**discs() | changes)


def test_simulated_units_have_the_stated_law():
    n, sd = 40_000, np.array([1, 2, 0.1, 0.2])
    response, _, _ = degradation.simulate_paths(
        n,
        [0, 4],
        b0=[1, 2],
        logA=[0, 1],
        gamma=0.5,
        sigma=0,
        sd_b0=sd[:2],
        sd_logA=sd[2:],
        correlation=CORRELATION,
        X=np.full(n, 2),
        effects=[[1], [-1]],
        rng=1,
    )
    own = np.hstack([response[::2], np.log((response[1::2] - response[::2]) / 2)])
    z = (own - [1, 2, 2, -1]) / sd
    assert_allclose(z.mean(axis=0), 0, atol=4 / n**0.5)
    assert_allclose(z.T @ z / n, CORRELATION, atol=4 * (2 / n) ** 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"correlation": [[1, 2], [2, 1]]}, "eigenvalue"),
        ({"correlation": np.eye(3)}, "2 rows"),
        ({"b0": [0, 1], "sigma": [1, 1, 1]}, "b0 must be one value"),
        ({"effects": [1]}, "effects must"),
        ({"logA": 800}, "beyond the range"),
    ],
)
def test_the_simulators_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        degradation.simulate_paths(3, [0, 1], **{"b0": 0, "logA": 0, "sigma": 1} | changes)


def test_the_shipped_discs_are_the_published_ones():
    ours, theirs = pd.DataFrame(datasets.optical_discs()), shared_data("iso10995_excerpt.csv")
    ours = ours[["disc", "celsius", "humidity", "time", "errors", "group"]]
    assert_array_equal(ours.sort_values(["disc", "time"]), theirs.sort_values(["disc", "time_h"]))


@pytest.mark.parametrize("vague", [stats.uniform(-1e6, 2e6), stats.cauchy(0, 1e6)])
def test_vague_priors_leave_the_answer_to_the_data(vague):
    priors = dict.fromkeys(["b0", "logA", "effects", "gamma", "sigma", "sd_b0", "sd_logA"], vague)
    usual, posterior = (degradation.sample_paths(**discs(), priors=x, rng=1) for x in ({}, priors))
    for label in usual.parameters:
        ours, theirs = posterior.chains(label), usual.chains(label)
        assert abs(ours.mean() - theirs.mean()) < 0.3 * theirs.std()
