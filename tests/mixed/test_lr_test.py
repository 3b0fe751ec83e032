import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, NoEstimateError, datasets, life
from relcore._lifetime.censoring import read_censoring
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.draws import LifeTest
from tests.life.oracles import STANDARD
from tests.mixed.oracles import DESIGN, STAND, TRUTH
from tests.support import shared_data

SAMPLE = life.simulate(64, **DESIGN, **TRUTH, sigma_group=0.4, stop_after=4, rng=3)
PLAIN, MIXED = life.fit(*SAMPLE, X=DESIGN["X"]), life.fit_mixed(*SAMPLE, **DESIGN)


def zelen(*X):
    return life.fit_mixed("time", "failed", groups="stand", X=list(X), data=datasets.zelen())


def test_zelen_matches_table_5_4():
    full = zelen("volts", "celsius")
    assert life.lr_test(zelen("volts"), full).pvalue == pytest.approx(0.0396, abs=1e-4)
    assert life.lr_test(zelen("celsius"), full).pvalue == pytest.approx(0.0016, abs=1e-4)
    plain = life.fit("time", "failed", X=["volts", "celsius"], data=datasets.zelen())
    test = life.lr_test(plain, full, n_boot=50, rng=1)
    assert (test.statistic, test.df, test.pvalue, test.pvalue_chi2) == (0, 1, 1, 1)
    assert test.censoring == "failures"


def test_kidney_group_effect():
    arguments = {"X": ["age_years", "female"], "data": shared_data("kidney_infection.csv")}
    null = life.fit("time_days", "failed", **arguments)
    full = life.fit_mixed("time_days", "failed", groups="patient", **arguments)
    test = life.lr_test(null, full, n_boot=300, rng=1)
    assert test.statistic == pytest.approx(2 * (-333.030184 - null.loglik), abs=1e-5)
    assert test.censoring == "random" and test.pvalue < 0.03


def test_a_boundary_test_mixes_chi_squares():
    test = life.lr_test(PLAIN, MIXED)
    assert test.tests_boundary and test.statistic == pytest.approx(
        2 * (MIXED.loglik - PLAIN.loglik)
    )
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, rel=1e-12)
    test = life.lr_test(life.fit(*SAMPLE, dist="exponential"), MIXED)
    assert test.df == 4
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, [3, 4]).mean(), rel=1e-12)
    assert "mixture" in pickle.loads(pickle.dumps(test)).summary()


def test_lack_of_fit_in_a_factorial_is_the_test_of_its_interaction():
    X = np.sign(DESIGN["X"])
    for fit, groups in ((life.fit, {}), (life.fit_mixed, {"groups": STAND})):
        null = fit(*SAMPLE, X=X, **groups)
        full = fit(*SAMPLE, X=np.column_stack([X, X.prod(axis=1)]), **groups)
        found, expected = life.lr_test(null), life.lr_test(null, full)
        assert found.df == 1 and found.statistic == pytest.approx(expected.statistic, abs=1e-7)
    assert life.lr_test(PLAIN, "saturated").df == 5


def assert_near(test, pvalue):
    assert test.pvalue == pytest.approx(pvalue, abs=3.5 * test.mc_error)


def test_bootstrap_matches_the_exact_f_tests_of_normal_data():
    y = life.simulate(
        64, **DESIGN, coef=[0, 0.3, 0], sigma=1, sigma_group=0.3, dist="normal", rng=5
    )[0]
    small, large = (life.fit(y, X=X, dist="normal") for X in (None, DESIGN["X"]))
    ratio = (small.sigma**2 / large.sigma**2 - 1) * 61 / 2
    assert_near(life.lr_test(small, large, n_boot=4000, rng=1), stats.f.sf(ratio, 2, 61))
    grouped = life.fit_mixed(y, groups=STAND, dist="normal")
    assert not grouped.on_boundary
    test = life.lr_test(small, grouped, n_boot=3000, rng=1)
    assert_near(test, stats.f_oneway(*y.reshape(8, 8)).pvalue)
    assert (test.censoring, test.n_boot, test.n_without_estimate) == ("none", 3000, 0)


def test_bootstrap_matches_direct_simulation_under_a_mixed_null():
    null = life.fit_mixed(*SAMPLE, X=DESIGN["X"][:, 0], groups=STAND)
    test = life.lr_test(null, MIXED, n_boot=1500, rng=1)
    model = {"coef": null.coef, "sigma": null.sigma, "sigma_group": null.sigma_group}
    samples = life.simulate(
        64, X=null.data.X, groups=STAND, **model, stop_after=4, size=1500, rng=2
    )
    small, large = (life.fit_batch(*samples, X=f.data.X, groups=STAND) for f in (null, MIXED))
    assert stats.ks_2samp(test.null_statistics, 2 * (large.loglik - small.loglik)).pvalue > 1e-3


def large_sample(kind):
    rng = np.random.default_rng(1)
    lives, x = rng.weibull(2, 300), rng.normal(size=300)
    if kind == "inspections":
        lower = np.minimum(np.floor(lives * 4) / 4, 1.25)
        return {"time": lower, "upper": np.where(lives < 1.25, lower + 0.25, np.inf)}, x
    ends = 2 * rng.random(300) + 0.3 if kind == "random" else 1.1
    entry = 0.3 * rng.random(300) if kind == "time" else None
    kept = np.ones(300, bool) if entry is None else lives > entry
    sample = {"time": np.minimum(lives, ends)[kept], "failed": (lives < ends)[kept]}
    return {**sample, "entry": None if entry is None else entry[kept]}, x[kept]


@pytest.mark.parametrize("kind", ["time", "random", "inspections"])
def test_large_bootstraps_follow_chi_square(kind):
    sample, x = large_sample(kind)
    test = life.lr_test(life.fit(**sample), life.fit(**sample, X=x), n_boot=600, rng=1)
    assert test.censoring == kind
    assert stats.kstest(test.null_statistics, stats.chi2(1).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "rule", [{"stop_after": 4}, {"stop_time": 700}, {"stop_time": 400 + 30.0 * STAND}]
)
def test_the_censoring_that_is_read_is_the_one_that_was_used(rule):
    model = {**DESIGN, "coef": [6.7, 0, 0], "sigma": 0.4}
    rows = life.fit(*life.simulate(64, **model, **rule, rng=1)).data
    lives = life.simulate(64, **model, size=20, rng=2)[0]
    found = read_censoring("auto", rows, 0.0, STAND).apply(lives, (1, 2), slice(0, 20))
    np.testing.assert_array_equal(found[:2], life.simulate(64, **model, **rule, size=20, rng=2))


def test_random_censoring_does_not_depend_on_the_origin_of_time():
    sample, x = large_sample("random")
    found = []
    for shift in (0, -5):
        rows = {**sample, "time": sample["time"] + shift, "dist": "normal"}
        found.append(life.lr_test(life.fit(**rows), life.fit(**rows, X=x), n_boot=20, rng=1))
    np.testing.assert_allclose(found[0].null_statistics, found[1].null_statistics, atol=1e-8)


def test_random_censoring_keeps_the_share_censored():
    rows = life.fit(**large_sample("random")[0]).data
    lives = np.random.default_rng(2).weibull(2, (200, 300))
    failed = read_censoring("auto", rows, 0.0, None).apply(lives, (1, 2), slice(0, 200))[1]
    # Three standard errors of the observed share.
    assert failed.mean() == pytest.approx(rows.failed.mean(), abs=3 * np.sqrt(0.25 / 300))


@pytest.mark.parametrize("dist", STANDARD)
def test_truncated_lives_follow_the_conditional_distribution(dist):
    n = 4000
    test = LifeTest(dist, np.zeros(n), 1.0, np.zeros(n, int), 0.0, None, None, np.full(n, 2.5))
    lives = test.draw((1, 2), slice(0, 1))[0][0]
    shares = np.exp(DISTRIBUTIONS[dist].log_survival(lives) - STANDARD[dist].logsf(2.5))
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_counts_are_units_and_workers_keep_the_bits():
    expected = life.lr_test(PLAIN, MIXED, n_boot=600, rng=7)
    with ProcessPoolExecutor(1) as pool:
        for workers in (2, pool):
            found = life.lr_test(PLAIN, MIXED, n_boot=600, rng=7, workers=workers)
            np.testing.assert_array_equal(found.null_statistics, expected.null_statistics)
    data = datasets.zelen()
    kept = np.arange(64) % 8 < 5
    short = {name: data[name][kept] for name in data} | {"n": np.tile([1, 1, 1, 1, 4], 8)}
    tests = [
        life.lr_test(
            life.fit("time", "failed", X="volts", **rows), n_boot=50, rng=1, censoring="random"
        )
        for rows in ({"data": data}, {"data": short, "counts": "n"})
    ]
    np.testing.assert_allclose(*(test.null_statistics for test in tests), atol=1e-7)


@pytest.mark.parametrize(
    ("null", "full", "words"),
    [
        (MIXED, PLAIN, "only null has group effects"),
        (PLAIN, PLAIN, "same model"),
        (PLAIN, life.fit(*SAMPLE), "cannot reproduce"),
        (life.fit(*SAMPLE, X=np.arange(64) % 3), MIXED, "cannot reproduce"),
        (life.fit(*SAMPLE, dist="lognormal"), PLAIN, "a lognormal is no weibull"),
        (life.fit(SAMPLE[0]), PLAIN, "same rows"),
        (life.fit(*SAMPLE), life.fit(*SAMPLE, X=DESIGN["X"], sigma=1), "fixes sigma"),
        (life.fit_mixed(*SAMPLE, groups=STAND // 2), MIXED, "their groups"),
        (None, PLAIN, "null must be a LifeFit"),
        (PLAIN, "bigger", "full must be a LifeFit"),
    ],
)
def test_fits_that_are_not_nested_are_refused(null, full, words):
    with pytest.raises(InputError, match=words):
        life.lr_test(null, full)


def test_other_refusals():
    with pytest.raises(NoEstimateError, match="replicate groups"):
        life.lr_test(MIXED)
    with pytest.raises(NoEstimateError, match="already fits"):
        life.lr_test(life.fit(*SAMPLE))
    with pytest.raises(NoEstimateError, match="replicated conditions"):
        life.lr_test(life.fit(*SAMPLE, X=np.arange(64)))
    sample, x = large_sample("random")
    with pytest.raises(InputError, match="censoring is 'failures'"):
        life.lr_test(
            life.fit(**sample), life.fit(**sample, X=x > 0), n_boot=9, censoring="failures"
        )
    sample = {"time": SAMPLE[0], "upper": 1.5 * SAMPLE[0]}
    with pytest.raises(InputError, match="one schedule"):
        life.lr_test(life.fit(**sample), life.fit(**sample, X=STAND), n_boot=9)
