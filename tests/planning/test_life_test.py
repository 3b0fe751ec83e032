import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

from relcore import InputError, NoEstimateError
from relcore.planning import life_test
from tests.mixed.oracles import DESIGN, STAND, TRUTH

PLAN = {"n": 64, **DESIGN, **TRUTH, "sigma_group": 0.3, "stop_after": 4, "rng": 1}


def assert_near(study, statistic, name, expected):
    error = study.mc_error[statistic][study.names.index(name)]
    assert study[name][statistic] == pytest.approx(expected, abs=3.5 * error)


def test_normal_regression_has_its_exact_properties():
    x, z = np.tile([-1.0, 1.0], 6), stats.norm.isf(0.05)
    study = life_test(
        12, X=x, coef=[3, 0.8], sigma=2, dist="normal", level=0.9, n_sim=20_000, rng=1
    )
    critical = z * np.sqrt(10 / 12)
    shifted = stats.nct(10, 0.8 * np.sqrt(12) / 2)
    assert_near(study, "bias", "x0", 0)
    assert_near(study, "sd", "x0", 2 / np.sqrt(12))
    assert_near(study, "coverage", "x0", 1 - 2 * stats.t.sf(critical, 10))
    assert_near(study, "power", "x0", shifted.sf(critical) + shifted.cdf(-critical))
    assert_near(study, "bias", "sigma", 2 * stats.chi.mean(10) / np.sqrt(12) - 2)
    ends = stats.chi2.cdf(12 * np.exp(np.array([-2, 2]) * z / np.sqrt(24)), 10)
    assert_near(study, "coverage", "sigma", ends[1] - ends[0])
    assert study.mc_error["sd"][1] == pytest.approx(study.sd[1] / np.sqrt(40_000), rel=0.05)
    np.testing.assert_allclose(study.rmse, np.hypot(study.bias, study.sd), rtol=1e-4)
    assert np.isnan(study["sigma"]["power"])


@pytest.mark.parametrize("sigma_group", [0.0, 0.5])
def test_balanced_groups_have_their_exact_boundary_share_and_power(sigma_group):
    model = {"coef": [0], "sigma": 1, "sigma_group": sigma_group, "dist": "normal"}
    study = life_test(64, groups=STAND, **model, n_sim=3000, rng=2)
    ratio = stats.f(7, 56, scale=1 + 8 * sigma_group**2)
    share = ratio.cdf(8 / 7)
    assert study.on_boundary == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 3000))
    f = np.linspace(8 / 7, 9, 100_000)
    statistic = 64 * np.log((7 * f + 56) / 64) - 8 * np.log(7 * f / 8)
    assert_near(
        study, "power", "sigma_group", ratio.sf(np.interp(stats.chi2.isf(0.1, 1), statistic, f))
    )


def test_share_without_an_estimate_is_the_chance_of_no_failures():
    study = life_test(5, coef=[0], dist="exponential", stop_time=0.2, n_sim=5000, rng=3)
    assert study.no_estimate == pytest.approx(np.exp(-1), abs=3.5 * study.mc_error["no_estimate"])
    assert study.mean_failures == pytest.approx(-5 * np.expm1(-0.2), abs=3.5 * np.sqrt(0.75 / 5000))
    assert study.names == ("intercept",) and "NO_FAILURES" in study.summary()
    hopeless = life_test(5, coef=[0], sigma=0.1, stop_time=1e-9, n_sim=10, rng=3)
    assert hopeless.no_estimate == 1 and np.isnan(hopeless.bias).all()


def test_a_quantile_is_covered_in_a_large_test():
    x = np.linspace(1, 2, 600)
    study = life_test(600, X=x, coef=[5, -1], sigma=0.5, quantile=0.1, use=0.5, n_sim=1500, rng=4)
    found = study["log quantile"]
    assert found["truth"] == pytest.approx(4.5 + 0.5 * np.log(-np.log(0.9)))
    assert_near(study, "coverage", "log quantile", 0.95)
    assert_near(study, "sd", "log quantile", found["mean_se"])


def test_ignoring_the_groups_costs_coverage_and_an_omitted_term_becomes_group_variance():
    plan = {**PLAN, "sigma_group": 0.6, "n_sim": 500}
    mixed, independent = life_test(**plan), life_test(**plan, analysis="independent")
    assert independent["x0"]["coverage"] < mixed["x0"]["coverage"] - 0.1
    short = life_test(**plan, omit="x1")
    assert "x1" not in short.names
    assert short["sigma_group"]["mean"] > mixed["sigma_group"]["mean"] + 0.1


def test_workers_keep_the_bits():
    expected = pickle.loads(pickle.dumps(life_test(**PLAN, n_sim=1100)))
    with ProcessPoolExecutor(1) as pool:
        for workers in (2, pool):
            found = life_test(**PLAN, n_sim=1100, workers=workers)
            np.testing.assert_array_equal(found.estimates, expected.estimates)
    assert len(np.unique(expected.estimates[:, 0])) == 1100


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"groups": None, "sigma_group": 0, "analysis": "mixed"}, InputError, "needs groups"),
        ({"analysis": "bayes"}, InputError, "analysis must be"),
        ({"omit": "x7"}, InputError, "omit must be one of"),
        ({"quantile": 0.1}, InputError, "quantile needs use"),
        ({"use": [0, 0]}, InputError, "use needs quantile"),
        ({"stop_after": 9}, InputError, "stop_after must be at most 8"),
        ({"n_sim": 10**12}, InputError, "over the limit"),
        ({"groups": STAND < 4}, NoEstimateError, "its own location"),
    ],
)
def test_refusals(changes, error, words):
    with pytest.raises(error, match=words):
        life_test(**{**PLAN, **changes})
