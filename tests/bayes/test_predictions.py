"""Predictions, residuals and p-values against SciPy at each draw."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, life, plot
from relcore._bayes.posterior import pool
from relcore._lifetime.distributions import DISTRIBUTIONS
from tests.bayes.oracles import atoms_cdf, briefly, likelihood
from tests.bayes.test_mixed_sampler import GROUPS, ROWS

X = np.arange(12) % 3
SOME = {"n_draws": 100, "n_warmup": 100}
MIXED = briefly(life.sample_mixed, **ROWS, groups=GROUPS, X=X, **SOME)
UNTRUNCATED = {key: ROWS[key] for key in ("time", "upper", "counts")}
MIXTURE = briefly(life.sample_mixture, **UNTRUNCATED, X=X, **SOME)
BOTH = pytest.mark.parametrize("posterior", [MIXED, MIXTURE], ids=["mixed", "mixture"])


def assert_summarises(interval, values, level=0.95, rtol=1e-9):
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    assert_allclose(tuple(interval), np.quantile(values, shares, axis=0), rtol=rtol, atol=1e-300)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "exponential", "logistic"])
def test_a_groups_predictions(dist):
    posterior = briefly(
        life.sample_mixed, 2 + GROUPS + X * GROUPS**0.5, groups=GROUPS, X=X, dist=dist
    )
    draws = {key: pool(x) for key, x in posterior.draws.items()}
    to_scipy = DISTRIBUTIONS[dist].to_scipy
    for subject, effect in [
        ({}, 0),
        ({"of": "new"}, draws["new_group_effect"]),
        ({"group": 3}, draws["group_effects"][:, 3]),
    ]:
        law = to_scipy(draws["coef"] @ [1, 2] + effect, draws["sigma"])
        assert_summarises(posterior.reliability(4, 2, **subject), law.sf(4))
        assert_summarises(posterior.cdf(1e-3, 2, level=0.8, **subject), law.cdf(1e-3), 0.8)
        # Limits are interpolated between draws on the scale of log time.
        transform = DISTRIBUTIONS[dist].transform
        interval = posterior.quantile(0.1, 2, **subject).map(transform)
        assert_summarises(interval, transform(law.ppf(0.1)))


def test_the_population_of_groups():
    draws = {key: pool(x) for key, x in MIXED.draws.items()}
    v = np.linspace(-12, 12, 4001)[:, None]
    mu = draws["coef"] @ [1, 2] + draws["sigma_group"] * v

    def cdf(y):
        z = np.minimum((y - mu) / draws["sigma"], 50)
        return (stats.gumbel_l.cdf(z) * stats.norm.pdf(v)).sum(axis=0) * 0.006

    assert_summarises(MIXED.cdf(2, 2, of="population"), cdf(np.log(2)), rtol=1e-7)
    assert_summarises(MIXED.reliability(2, 2, of="population"), 1 - cdf(np.log(2)), rtol=1e-7)
    assert cdf(np.log(MIXED.predictive_quantile(0.05, 2))).mean() == pytest.approx(0.05, rel=1e-7)
    for p in (1e-6, 0.9):
        errors = MIXED._lives(None, "population").quantile(np.array([p]))[:, 0]
        assert_allclose(cdf(draws["coef"] @ [1, 2] + errors), p, rtol=1e-7)


@pytest.mark.kernel
def test_the_mixtures_predictions():
    t = np.array([1e-30, 0.5, 3, 20])
    cdf = pool(atoms_cdf(MIXTURE, t))
    assert_summarises(MIXTURE.cdf(t, 0), cdf)
    assert_summarises(MIXTURE.reliability(t[:3], 0, level=0.5), 1 - cdf[:, :3], 0.5)
    assert_allclose(np.add.reduceat(MIXTURE.atoms.weight, MIXTURE.atoms.start[:-1]), 1, rtol=1e-13)
    sizes = np.add.reduceat(MIXTURE.atoms.size, MIXTURE.atoms.start[:-1])
    assert_array_equal(sizes, sum(ROWS["counts"]) - 1)
    characteristic = np.exp(pool(MIXTURE.draws["coef"])[:, 0])
    assert_allclose(np.diag(pool(atoms_cdf(MIXTURE, characteristic))), 1 - np.exp(-1), rtol=1e-10)
    for p in (1e-4, 0.8):
        limit = MIXTURE.predictive_quantile(p, 0)
        assert atoms_cdf(MIXTURE, [limit]).mean() == pytest.approx(p, rel=1e-8)
    assert MIXTURE.cluster_probabilities @ np.arange(len(MIXTURE.cluster_probabilities)) == (
        pytest.approx(MIXTURE.draws["n_clusters"].mean())
    )


ODD = {
    "mixed": briefly(life.sample_mixed, **ROWS, groups=GROUPS, X=X, chains=1, n_draws=9),
    "mixture": briefly(life.sample_mixture, **UNTRUNCATED, X=X, chains=1, n_draws=9),
}


@given(
    st.sampled_from([("mixed", {}), ("mixed", {"of": "population"}), ("mixture", {})]),
    st.floats(-25, 25),
    st.floats(-3, 3),
)
def test_quantiles_invert_the_tails(case, log_odds, x):
    """With an odd number of draws the median is one of them, so it inverts exactly."""
    posterior, subject = ODD[case[0]], case[1]
    p = 1 / (1 + np.exp(-log_odds))
    t = posterior.quantile(p, x, **subject).estimate
    assert posterior.cdf(t, x, **subject).estimate == pytest.approx(p, rel=1e-7)
    assert posterior.reliability(t, x, **subject).estimate == pytest.approx(1 - p, rel=1e-7, abs=0)


def test_residuals_and_pvalues_within_groups():
    draws = {key: pool(x) for key, x in MIXED.draws.items()}
    mu = draws["coef"] @ [np.ones(12), X] + draws["group_effects"][:, GROUPS]
    sigma, failed = draws["sigma"][:, None], MIXED.data.failed
    z = (np.log(MIXED.data.time[failed]) - mu[:, failed]) / sigma
    assert_summarises([x[failed] for x in MIXED.residuals(level=0.9)], z, 0.9)
    law = stats.weibull_min(1 / sigma, scale=np.exp(mu))
    entry = law.logsf(ROWS["entry"])
    later = np.exp(law.logsf(np.maximum(ROWS["time"], ROWS["entry"])) - entry).mean(axis=0)
    earlier = 1 - np.exp(law.logsf(ROWS["upper"]) - entry).mean(axis=0)
    assert_allclose(MIXED.predictive_pvalues(), np.minimum(later, earlier), rtol=1e-9)


@pytest.mark.kernel
def test_pvalues_within_clusters():
    """Averaged exactly over each unit's component, where the product draws one."""
    posterior = briefly(life.sample_mixture, **UNTRUNCATED, X=X, n_draws=1000, thin=1)
    atoms, expected = posterior.atoms, []
    slope = np.repeat(posterior.draws["coef"][..., 1], np.diff(atoms.start))
    for lower, upper, x in zip(ROWS["time"], ROWS["upper"], X, strict=True):
        law = stats.weibull_min(1 / atoms.sigma, scale=np.exp(atoms.location + slope * x))
        weight = atoms.weight * likelihood(law, lower, upper)
        parts = weight * [np.ones_like(weight), law.sf(lower), law.cdf(upper)]
        total, *tails = np.add.reduceat(parts, atoms.start[:-1], axis=1)
        expected.append((tails / total).mean(axis=1).min())
    # Four standard errors of 2,000 chances, none of which has a deviation above 0.5.
    assert_allclose(posterior.predictive_pvalues(), expected, atol=2 / 2000**0.5)


def test_two_failure_modes_are_recovered():
    rng = np.random.default_rng(1)
    x, is_weak = rng.normal(size=200), rng.random(200) < 0.2
    modes = stats.weibull_min(1.5, scale=5), stats.weibull_min(6, scale=100)
    time = np.exp(0.5 * x) * np.where(is_weak, modes[0].rvs(200, rng), modes[1].rvs(200, rng))
    sample = {"time": np.minimum(time, 150), "failed": time < 150, "X": x}
    posterior = life.sample_mixture(**sample, rng=1)
    t = np.array([2, 10, 40, 80, 110])
    truth = 0.2 * modes[0].sf(t) + 0.8 * modes[1].sf(t)
    for model, covers in ((posterior, True), (life.fit(**sample), False)):
        _, low, high = model.reliability(t, 0, level=0.999)
        assert np.all((low < truth) & (truth < high)) == covers
    assert posterior.interval("coef[x0]").estimate == pytest.approx(0.5, abs=0.06)
    assert posterior.cluster_probabilities[1] == 0
    assert np.abs(posterior.residuals("martingale").estimate.mean()) < 0.2


@BOTH
def test_shapes_are_a_life_fits(posterior):
    fit = life.fit(**UNTRUNCATED, X=X)
    for value, at in [(0.5, 1), ([0.1, 0.5], 1), (0.5, [0, 1, 2]), ([[0.1], [0.2]], [0, 1, 2])]:
        for name in ("quantile", "reliability", "cdf"):
            ours, theirs = (getattr(each, name)(value, at).low for each in (posterior, fit))
            assert (type(ours), np.shape(ours)) == (type(theirs), np.shape(theirs))
        assert np.shape(posterior.predictive_quantile(value, at)) == np.shape(theirs)
    assert posterior.quantile([], 1).low.shape == posterior.predictive_quantile([], 1).shape == (0,)
    assert_array_equal(tuple(posterior.reliability([0, np.inf], 1)), [[1, 0]] * 3)


@BOTH
def test_many_points_at_once(posterior):
    t = np.geomspace(0.1, 10, 3000)
    assert_allclose(posterior.cdf(t, t).high[-1], posterior.cdf(10, 10).high, rtol=1e-12)


def test_groups_broadcast():
    table = MIXED.quantile([[0.1], [0.5]], 1, group=[4, 0, 1]).estimate
    assert table[1, 0] == pytest.approx(MIXED.quantile(0.5, 1, group=4).estimate)
    early, late = MIXED.predictive_quantile(0.5, 1, group=[3, 2])
    assert early < late


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MIXED.quantile(1, 0), "p must"),
        (lambda: MIXTURE.reliability(-1, 0), "t must"),
        (lambda: MIXTURE.quantile(0.5), "X is needed"),
        (lambda: MIXTURE.cdf(1, 0, level=1), "level"),
        (lambda: MIXED.cdf(1, 0, group=9), "label that was fitted"),
        (lambda: MIXED.cdf(1, 0, group=1, of="new"), "not both"),
        (lambda: MIXED.cdf([1, 2], 0, group=[1, 2, 3]), "broadcast"),
        (lambda: MIXED.residuals("raw"), "kind"),
        (lambda: plot.mixture_clusters(MIXED), "sample_mixture"),
        (lambda: plot.posterior_residuals(None), "sample_mixed"),
        (lambda: plot.posterior_reliability(MIXED, [0, 1]), "one condition"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(InputError, match=message):
        call()


@BOTH
def test_plots(posterior):
    t, curve = plot.posterior_reliability(posterior, 1, label="$5").lines[0].get_data()
    assert_allclose(curve, posterior.reliability(t, 1).estimate)
    assert curve[0] > 0.95 > 0.05 > curve[-1]
    failures = plot.posterior_residuals(posterior).lines[0].get_ydata()
    assert_array_equal(failures, posterior.residuals().estimate[posterior.data.failed])
    assert len(plot.trace(posterior).lines) >= 2
    heights = [bar.get_height() for bar in plot.mixture_clusters(MIXTURE).patches]
    assert_array_equal(heights, MIXTURE.cluster_probabilities[1:])
