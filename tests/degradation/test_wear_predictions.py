import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError
from relcore.degradation import WearChain
from relcore.degradation._wear import walk as _wear_walk
from tests.degradation.wear_support import STEPS, fit_liners, state_vectors

CHAINS = {
    "slowing": WearChain(3, 0.8, 0.04, 2, 1, 1),
    "age only": WearChain(3, 1.3, 0, 1.5, 1, 1),
    "speeding": WearChain(1, 1, -0.003, 0.5, 1, 1),
}
each_chain = pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
each_start = pytest.mark.parametrize("start", [(0, 0), (4, 7)], ids=["new", "worn"])


@pytest.mark.kernel
@each_chain
@each_start
def test_moments_and_quantiles_match_the_matrix_product(chain, start):
    vectors, wear = state_vectors(chain, 12, 150, *start), np.arange(151)
    time = start[0] + np.arange(13)
    mean = vectors @ wear
    assert_allclose(chain.mean(time, start=start), mean, 1e-10)
    assert_allclose(chain.std(time, start=start), np.sqrt(vectors @ wear**2 - mean**2), 1e-9)
    p = np.array([[0.01], [0.5], [0.999]])
    expected = (vectors.cumsum(axis=1) < p[..., None]).sum(axis=-1)
    assert_array_equal(chain.wear_quantile(p, time[::-1], start=start), expected[:, ::-1])


@pytest.mark.kernel
@each_chain
@each_start
def test_first_passage_matches_an_absorbing_state_in_both_tails(chain, start):
    life = chain.remaining_life(39.5, start=start, horizon=150)
    vectors = state_vectors(chain, 150, 40, *start)
    assert 0 < life.cdf(1) < 1e-6
    assert_allclose(life.cdf(np.arange(151)), vectors[:, -1], 1e-9)
    assert_allclose(life.reliability(np.arange(151)), vectors[:, :-1].sum(axis=1), 1e-9)


def test_the_chance_of_an_absurdly_early_failure():
    chain = WearChain(1, 1, 0.01, 0.1, 1, 1)
    expected = state_vectors(chain, 3, 100)[:, -1]
    assert expected[-1] < 1e-90
    assert_allclose(chain.first_passage(100, horizon=3).cdf([0, 1, 2, 3]), expected, 1e-10)


@each_chain
def test_simulated_units_follow_the_predictions(chain):
    n, start = 20_000, (4, 7)
    wear = chain.simulate(n, [20, 4, 9], start=start, rng=1)
    error = np.abs(wear.mean(axis=0) - chain.mean([20, 4, 9], start=start))
    assert np.all(error <= 4 * chain.std([20, 4, 9], start=start) / np.sqrt(n))
    failed = chain.remaining_life(15, start=start, horizon=16).cdf(16)
    assert stats.binomtest(int((wear[:, 0] >= 15).sum()), n, failed).pvalue > 1e-4


def test_a_geometric_life_and_its_summaries():
    # With a threshold of one step, each move fails with one chance.
    life, stay = WearChain(4, 1, 0.3, 1, 2, 1).first_passage(1), 0.5**0.5
    law = stats.geom(1 - stay)
    assert_allclose([life.mean, life.std], [2 * law.mean(), 2 * law.std()], 1e-11)
    assert_array_equal(life.quantile([0.1, 0.49, 0.5, 0.99]), [2, 4, 4, 2 * law.ppf(0.99)])
    assert_allclose(life.cdf([-1, 0, 1.9, 2, np.inf]), [0, 0, 0, 1 - stay, 1])
    assert tuple(life.interval(level=0.9)) == (4, 2, 2 * law.ppf(0.95))
    assert "0.99" in life.summary()


def test_the_spread_of_liner_wear_rises_and_then_falls():
    std = fit_liners().std(np.arange(0, 60_001, 5000))
    assert 0 < std.argmax() < len(std) - 1


def test_thresholds_on_a_step_and_already_passed():
    fit = fit_liners(age=False)
    lives = [fit.first_passage(x).mean for x in (1.101, 1.15, np.float32(1.15), 23 * 0.05, 1.151)]
    assert len(set(lives[:4])) == 1
    assert lives[4] > lives[0]
    life = fit.remaining_life(2, start=(9000, 2))
    assert (life.mean, life.std, life.median, life.cdf(0), life.start) == (0, 0, 0, 1, 9000)
    assert tuple(fit.mttf(threshold=2, start=(9000, 2))) == (0, 0, 0)
    assert tuple(fit.reliability(9500, threshold=2, start=(9000, 2))) == (0, 0, 0)


def test_what_lies_beyond_the_horizon_is_refused(monkeypatch):
    life = fit_liners().first_passage(4, horizon=50_000)
    assert life.quantile(0.1) == 42_500
    assert life.beyond == life.reliability(50_000)
    assert "beyond" in repr(life) + life.summary()
    for ask in (lambda: life.mean, lambda: life.median, lambda: life.cdf(50_500)):
        with pytest.raises(NoEstimateError, match="longer horizon"):
            ask()
    monkeypatch.setattr(_wear_walk, "MOST_MOVES", 100)
    with pytest.warns(ConvergenceWarning, match="limit on work"):
        assert fit_liners().first_passage(4).beyond == life.beyond


def test_wear_that_runs_away_has_quantiles_but_no_mean():
    chain = WearChain(1, 1, -0.1, 1, 1, 1)
    with pytest.raises(NoEstimateError, match="run away"):
        chain.mean(6)
    wear = chain.simulate(20_000, 6, rng=1)
    assert np.isinf(wear).any()
    assert chain.wear_quantile(0.4, 6) == np.quantile(wear, 0.4, method="inverted_cdf")
    expected = state_vectors(chain, 6, 200)[:, -1]
    assert_allclose(chain.first_passage(200).cdf(np.arange(7)), expected, 1e-8)


def test_a_negligible_runaway_leaves_the_mean():
    chain = WearChain(2.756, 1, -0.01, 3.6, 1, 1)
    vector = state_vectors(chain, 10, 400)[-1]
    assert vector[-1] < 1e-9
    assert chain.mean(10) == pytest.approx(vector @ np.arange(401), rel=1e-7)


def test_confidence_limits_are_the_delta_method():
    fit = fit_liners(state=False)
    a, b, _, d = fit.coef
    gradient = np.array([-b / a, np.log(30_000 / a), 0, 1 / d])
    margin = stats.norm.ppf(0.95) * np.sqrt(gradient @ fit.cov @ gradient)
    expected = d * (30_000 / a) ** b * np.exp([0, -margin, margin])
    assert_allclose(tuple(fit.mean_interval(30_000, level=0.9)), expected, 1e-5)
    assert tuple(fit.mean_interval(0)) == (0, 0, 0)


@pytest.mark.parametrize("name", ["mttf", "reliability"])
def test_limits_on_life_match_draws_of_the_parameters(name):
    fit = fit_liners(age=False)
    # Close to the estimate every prediction is linear, so a small sphere gives the exact spread.
    chains = [WearChain(*(fit.coef + 1e-4 * x), **STEPS) for x in fit.cov_factor.T]
    lives = [chain.first_passage(3) for chain in [fit, *chains]]
    if name == "mttf":
        values, found = np.log([x.mean for x in lives]), fit.mttf(threshold=3).map(np.log)
    else:
        values = np.log(-np.log([x.reliability(30_000) for x in lives]))
        found = fit.reliability(30_000, threshold=3).map(lambda r: np.log(-np.log(r)))
        assert_allclose(fit.cdf(30_000, threshold=3).low, -np.expm1(-np.exp(found.low)))
    margin = stats.norm.ppf(0.975) * np.linalg.norm(values[1:] - values[0]) / 1e-4
    assert_allclose(np.array(tuple(found)) - values[0], [0, -margin, margin], 2e-3, 1e-10)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.mean(-1), "^t must be finite and not negative"),
        (lambda x: x.mean(2, start=(5, 1)), "before the start"),
        (lambda x: x.mean(2, start=5), "start must be one reading"),
        (lambda x: x.mean(1e9), "limit on work"),
        (lambda x: x.wear_quantile(1, 5), "p must be strictly"),
        (lambda x: x.first_passage(np.nan), "threshold must be finite"),
        (lambda x: x.first_passage(1e8), "limit on work"),
        (lambda x: x.first_passage(9, horizon=1e12), "horizon must be at most"),
        (lambda x: x.first_passage(9).cdf(np.nan), "t must be a time"),
        (lambda x: x.simulate(10**10, [1, 2]), "GiB"),
        (lambda x: WearChain(1, 0, 0, 1, 1, 1), "b must be positive"),
        (lambda x: WearChain(1, 500, 0.1, 1, 1, 1).mean(99), "overflows"),
    ],
)
def test_bad_questions_are_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(CHAINS["slowing"])
