"""Competing modes, mixtures and the methods for few failures, against SurPyval and reliability."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import life
from tests.support import shared_data

TARGET = {"floor": 50, "goal": 200}
QUIET = {"show_probability_plot": False, "print_results": False}


@pytest.fixture(autouse=True)
def quiet_peers():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def read(name):
    data = shared_data(f"{name}.csv")
    modes = data.failure_mode.fillna("").to_numpy(str)
    return data.iloc[:, 0].to_numpy(float), data.failed.to_numpy(bool), modes


def test_labelled_modes(race):
    """The peer fits each mode with the others censored, which is its fastest way."""
    surpyval = pytest.importorskip("surpyval")
    time, failed, modes = read("device_g")
    censored = [(modes != mode).astype(int) for mode in ("surge", "wearout")]

    def peer():
        return [surpyval.Weibull.fit(time, c=flags) for flags in censored]

    def ours():
        return life.fit_modes(time, failed, modes=modes)

    assert_allclose(ours().loglik, -sum(each.neg_ll() for each in peer()), atol=1e-3)
    race.against("life.fit_modes, Device G", ours, "SurPyval", peer, **TARGET)


def test_modes_without_labels(race):
    fitters = pytest.importorskip("reliability.Fitters")
    time, failed, _ = read("device_g")

    def peer():
        return fitters.Fit_Weibull_CR(time[failed], time[~failed], **QUIET)

    def ours():
        return life.fit_modes(time, failed, n_modes=2)

    assert_allclose(ours().loglik, peer().loglik, atol=1e-3)
    race.against("life.fit_modes, Device G without labels", ours, "reliability", peer, **TARGET)


def test_a_mixture(race):
    fitters = pytest.importorskip("reliability.Fitters")
    time = read("turbine_device")[0]

    def peer():
        return fitters.Fit_Weibull_Mixture(time, **QUIET)

    def ours():
        return life.fit_mixture(time)

    assert_allclose(ours().loglik, peer().loglik, atol=1e-3)
    race.against("life.fit_mixture, turbine devices", ours, "reliability", peer, **TARGET)


def test_rank_regression(race):
    surpyval = pytest.importorskip("surpyval")
    time, failed, _ = read("shock_absorber")

    def peer():
        return surpyval.Weibull.fit(time, c=1 - failed, how="MPP", heuristic="Benard", rr="x")

    def ours():
        return life.rank_regression(time, failed)

    assert_allclose(ours().shape, peer().beta, rtol=1e-4)
    race.against("life.rank_regression, shock absorbers", ours, "SurPyval", peer, **TARGET)


def test_a_test_of_fit(race):
    from scipy import stats

    time = read("turbine_device")[0]
    race.against(
        "life.goodness_of_fit, 50 failures, per sample",
        lambda: life.goodness_of_fit(life.fit(time), rng=1),
        "SciPy",
        lambda: stats.goodness_of_fit(
            stats.weibull_min, time, known_params={"loc": 0}, n_mc_samples=20
        ),
        per=999,
        peer_per=20,
        **TARGET,
    )


@pytest.mark.parametrize("how", ["labelled", "masked", "unlabelled", "mixture"])
def test_growth(race, how):
    def job(n):
        rng = np.random.default_rng(1)
        lives = np.array([400 * rng.weibull(0.8, n), 200 * rng.weibull(4, n)])
        if how == "mixture":
            time = np.where(rng.random(n) < 0.3, *lives)
            return lambda: life.fit_mixture(time)
        time, failed = np.minimum(lives.min(0), 220), lives.min(0) < 220
        is_known = failed & (rng.random(n) < (0.5 if how == "masked" else 1))
        modes = np.where(is_known, lives.argmin(0), np.nan)
        labels = {"n_modes": 2} if how == "unlabelled" else {"modes": modes}
        return lambda: life.fit_modes(time, failed, **labels)

    race.growth(f"modes, {how}, a million rows", job(100_000), job(1_000_000))
