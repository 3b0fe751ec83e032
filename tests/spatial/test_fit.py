import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from relcore import ConvergenceWarning, InputError, NoEstimateError, spatial
from relcore.spatial._geometry import Geometry
from tests.spatial.problems import covariance, laplace, lyme, scores, simulate
from tests.support import reference

PEER = reference("spatial")
COLUMNS = {"X": ["u", "v"], "coords": ["east", "north"], "offset": "log_size"}
PROBLEM = simulate(1)


@pytest.mark.parametrize("smoothness", PEER["fits"])
def test_matches_glmmtmb(smoothness):
    peer = PEER["fits"][smoothness]
    fit = spatial.fit_poisson(
        "y", **COLUMNS, data=PEER["data"], correlation="matern", smoothness=float(smoothness)
    )
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-7)
    # The peer's optimiser stops near 1e-6, and both Hessians are differences.
    for name in ("coef", "variance", "range", "fitted", "se"):
        assert_allclose(getattr(fit, name), peer[name], rtol=1e-4, err_msg=name)
    assert_allclose(np.sqrt(fit.spatial_cov.diagonal()), peer["log_se"], rtol=1e-3)
    assert fit.bic == pytest.approx(5 * np.log(70) - 2 * fit.loglik)
    assert fit.aic == pytest.approx(10 - 2 * fit.loglik)
    estimate, _, high = fit.predict(**COLUMNS, data=PEER["new"]).map(np.log)
    assert_allclose(estimate, peer["log_mean"], atol=1e-4)
    # The peer adds the uncertainty of the variance and the range.
    share = (high - estimate) / stats.norm.ppf(0.975) / peer["log_mean_se"]
    assert np.all((share > 0.9) & (share < 1))


def test_the_lyme_maximum_and_its_ridge():
    tracts = lyme(0, ["forest_z", "herbaceous_z", "cwed_fh_z", "cwed_hd_z", "mean_income_z"])
    printed = spatial.fit_poisson(**tracts, variance=0.53, range=33.62)
    assert printed.loglik == pytest.approx(-1218.227, abs=5e-4)
    assert (printed.variance, printed.range, printed.notes) == (0.53, 33.62, ())
    fit = spatial.fit_poisson(**tracts)
    assert fit.loglik == pytest.approx(-1184.533, abs=5e-4)
    assert_allclose(fit.coef[1:], [0.217, 0.182, 0.006, -0.091, 0.198], atol=5e-4)
    assert fit.variance / fit.range == pytest.approx(0.0167, abs=5e-5)
    assert fit.on_ridge
    assert "on_ridge=True" in repr(fit)
    assert "only variance/range is well determined" in fit.summary()


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["laplace", "pql"]), st.floats(-0.5, 4))
def test_the_estimate_solves_the_papers_equations(seed, method, intercept):
    problem = simulate(seed, 25, 8, (0.5, -0.3), intercept)
    fit = spatial.fit_poisson(**problem, method=method)
    cov = covariance(cdist(problem["coords"], problem["coords"]), fit.variance, fit.range)
    loglik, mean = laplace(problem, fit.coef, cov)
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)
    assert_allclose(fit.fitted, mean, rtol=1e-7)
    found = scores(problem, fit.coef, max(fit.variance, 1e-12), fit.range, method)
    assert_allclose(found[: -1 if fit.on_boundary else None], 0, atol=1e-4)


def test_the_approximation_is_near_the_integral():
    counts, coords = np.array([40, 90, 25]), np.array([0.0, 1, 3])
    fit = spatial.fit_poisson(counts, coords=coords, variance=0.3, range=2)
    axis = np.linspace(-1.2, 1.2, 41)
    b = np.stack(np.meshgrid(axis, axis, axis), -1).reshape(-1, 3) + fit.site_effects
    prior = stats.multivariate_normal(cov=0.3 * np.exp(-abs(coords - coords[:, None]) / 2))
    density = prior.pdf(b) * stats.poisson.pmf(counts, np.exp(fit.coef + b)).prod(axis=1)
    # The next term of the expansion is at most the sum of 1 / (12 count).
    assert fit.loglik == pytest.approx(np.log(density.sum() * 0.06**3), abs=sum(1 / (12 * counts)))


@pytest.mark.parametrize("smoothness", [0.25, 0.8, 1, 1.5, 10])
def test_the_matern_table_against_mpmath(smoothness):
    def exact(t):
        u = mpmath.exp(t)
        return 2 * (u / 2) ** smoothness * mpmath.besselk(smoothness, u) / mpmath.gamma(smoothness)

    u = np.array([1e-15, 1e-6, 0.013, 0.7, 3.1, 29])
    value, slope = np.empty((2, 7, 1))
    geometry = Geometry("euclidean", smoothness, np.zeros(1), 1)
    geometry.correlate(np.append(0, 2 * u)[:, None], 2, value, slope)
    assert_allclose(value[:, 0], [1, *(float(exact(t)) for t in np.log(u))], rtol=0, atol=1e-11)
    expected = [0, *(-float(mpmath.diff(exact, t)) for t in np.log(u))]
    assert_allclose(slope[:, 0], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_distance_on_the_globe(smoothness):
    coords = PROBLEM["coords"] * [20, 15] + [100, -70]
    coords[:4] = [[180, 10], [-180, 10], [15, 90], [-40, 90]]
    problem = {**PROBLEM, "coords": coords}
    options = {"variance": 0.5, "range": 3000, "correlation": "matern", "smoothness": smoothness}
    fit = spatial.fit_poisson(**problem, metric="great_circle", **options)
    east, north = np.radians(coords.T)
    haversine = np.sin((north - north[:, None]) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east - east[:, None]) / 2) ** 2
    half = np.arcsin(np.sqrt(haversine)) if smoothness == 0.5 else np.sqrt(haversine)
    cov = covariance(2 * 6371 * half, 0.5, 3000, smoothness)
    assert fit.loglik == pytest.approx(laplace(problem, fit.coef, cov)[0], abs=1e-7)
    assert_allclose(fit.site_effects[[0, 2]], fit.site_effects[[1, 3]], atol=1e-12)


def test_sites_that_all_but_coincide_act_as_one():
    moved = PROBLEM["coords"] + 1e-11 * np.arange(50)[:, None]
    fit, other = (spatial.fit_poisson(**PROBLEM | x) for x in ({}, {"coords": moved}))
    assert "sites 40" in fit.summary()
    assert "sites 50" in other.summary()
    assert_allclose([*other.coef, other.range], [*fit.coef, fit.range], rtol=1e-5)


@pytest.mark.parametrize("unit", [1e-170, 1e12, 1e170])
def test_units_change_only_what_they_should(unit):
    fit = spatial.fit_poisson(**PROBLEM)
    changes = {name: (PROBLEM[name] + 1e6) * unit for name in ("X", "coords")}
    other = spatial.fit_poisson(**PROBLEM | changes | {"offset": PROBLEM["offset"] + 900})
    assert_allclose(other.coef[1:] * unit, fit.coef[1:], rtol=1e-5)
    assert_allclose(other.se[1:] * unit, fit.se[1:], rtol=1e-3)
    assert_allclose([other.range / unit, other.loglik], [fit.range, fit.loglik], rtol=1e-5)
    assert_allclose(other.fitted, fit.fitted, rtol=1e-5)


def test_huge_counts_give_the_gaussian_fit_of_their_logs():
    problem = simulate(2, n_repeats=0, intercept=28)
    fit = spatial.fit_poisson(**problem)
    logs = np.log(problem["counts"]) - problem["offset"]
    cov = covariance(cdist(problem["coords"], problem["coords"]), fit.variance, fit.range)
    design = np.column_stack([np.ones(40), problem["X"]])
    weighted = np.linalg.solve(cov, design).T
    assert_allclose(fit.coef, np.linalg.solve(weighted @ design, weighted @ logs), atol=1e-6)
    normal = stats.multivariate_normal(design @ fit.coef, cov).logpdf(logs)
    assert fit.loglik == pytest.approx(normal - np.log(problem["counts"]).sum(), abs=1e-5)


@pytest.mark.parametrize("method", ["laplace", "pql"])
def test_without_extra_variation_it_is_a_poisson_regression(method):
    counts, group = np.tile([5, 9, 6, 11], 5), np.tile([0, 1], 10)
    fit = spatial.fit_poisson(counts, X=group, coords=np.arange(20), method=method)
    assert (fit.variance, fit.on_boundary, fit.on_ridge) == (0, True, False)
    assert "variance is zero" in fit.summary()
    assert_allclose(fit.coef, np.log([5.5, 10 / 5.5]), rtol=1e-7)
    assert_allclose(fit.se, np.sqrt([1 / 55, 1 / 55 + 1 / 100]), rtol=1e-4)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(counts, 5.5 + 4.5 * group).sum())


def test_the_limits_of_the_range_are_reported():
    alternating = spatial.fit_poisson(np.tile([3, 40], 10), coords=np.arange(20))
    assert alternating.on_boundary
    assert "independent" in alternating.notes[0]
    trend = spatial.fit_poisson(np.arange(1, 21) ** 2, coords=np.arange(20), method="pql")
    assert (trend.on_ridge, trend.range) == (True, pytest.approx(190))
    assert "upper limit" in trend.summary()


def test_a_variance_that_cannot_be_trusted_is_reported():
    lone = spatial.fit_poisson([0] * 9 + [30] + [0] * 10, coords=np.arange(20))
    assert "Most sites have no count" in lone.summary()
    site = np.arange(12) % 4
    counts = [3, 9, 20, 6, 4, 11, 25, 5, 2, 8, 19, 7]
    for method in "laplace", "pql":
        absorbed = spatial.fit_poisson(counts, X=np.eye(4)[site, 1:], coords=site, method=method)
        assert "do not determine the variance" in absorbed.summary()
        assert_allclose(absorbed.fitted[:4], np.reshape(counts, (3, 4)).mean(axis=0), rtol=1e-6)


def test_a_remote_site_does_not_hide_the_peak():
    fits = [spatial.fit_poisson(**PROBLEM | with_first("coords", far)) for far in (1e3, 1e12)]
    assert fits[1].range == pytest.approx(fits[0].range, rel=1e-3)


def test_the_higher_of_two_peaks_is_found():
    rng = np.random.default_rng(3)
    for _ in range(4):
        coords = np.repeat(np.arange(12.0), 3) + rng.uniform(0, 0.05, 36)
        counts = rng.poisson(np.exp(4 + 0.08 * coords + np.cumsum(rng.normal(0, 0.3, 36)) % 0.6))
        fit = spatial.fit_poisson(counts, coords=coords)
        for reach in np.geomspace(0.003, 100, 10):
            assert (
                fit.loglik > spatial.fit_poisson(counts, coords=coords, range=reach).loglik - 1e-6
            )


def test_predictions_at_old_sites_and_far_away():
    fit = spatial.fit_poisson(**PROBLEM)
    old = {name: np.concatenate([PROBLEM[name]] * 12) for name in ("X", "coords", "offset")}
    assert_allclose(fit.predict(**old).estimate, np.tile(fit.fitted, 12), rtol=1e-7)
    far = fit.predict(np.zeros(4), coords=[1e6, 0], level=0.9).map(np.log)
    assert_allclose(far.estimate, fit.coef[:1])
    margin = stats.norm.ppf(0.95) * np.sqrt(fit.variance + fit.se[0] ** 2)
    assert_allclose(far.high - far.estimate, margin, rtol=0.02)


def test_limits_at_new_sites_cover():
    """With the variance and range known. The sites of one data set are not independent."""
    rng, shares = np.random.default_rng(4), []
    for _ in range(60):
        coords, X = rng.uniform(0, 10, (70, 2)), rng.normal(size=70)
        field = np.linalg.cholesky(covariance(cdist(coords, coords), 0.5, 3)) @ rng.normal(size=70)
        mean = np.exp(2 + 0.5 * X + field)
        old = {"X": X[:40], "coords": coords[:40], "variance": 0.5, "range": 3}
        fit = spatial.fit_poisson(rng.poisson(mean[:40]), **old)
        _, low, high = fit.predict(X[40:], coords=coords[40:], level=0.8)
        shares.append(np.mean((low < mean[40:]) & (mean[40:] < high)))
    assert abs(np.mean(shares) - 0.8) < 3 * stats.sem(shares)


def test_too_few_steps_warn():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = spatial.fit_poisson(**simulate(1, intercept=0), method="pql", max_iter=1)
    assert not fit.converged


def with_first(name, value):
    array = PROBLEM[name].astype(float)
    array[0] = value
    return {name: array}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_first("counts", -1), "counts must be finite and not negative, but row 0"),
        (with_first("counts", 1.5), "counts must be whole numbers, but row 0"),
        (with_first("offset", -5000), "log of the exposure"),
        (with_first("coords", [10, 91]) | {"metric": "great_circle"}, "latitudes from -90"),
        ({"coords": np.ones((50, 3)), "metric": "great_circle"}, "longitude and latitude"),
        ({"coords": np.ones((50, 2, 2))}, "column for each axis"),
        ({"coords": ["east", "north"]}, "pass data="),
        ({"metric": "manhattan"}, "metric must be one of"),
        ({"method": "reml"}, "method must be one of"),
        ({"smoothness": 1.5}, "needs correlation='matern'"),
        ({"correlation": "matern", "smoothness": 50}, "smoothness must be from"),
        ({"variance": -1}, "variance must be from"),
        ({"range": 0}, "range must be positive"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        spatial.fit_poisson(**PROBLEM | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": np.zeros(50)}, "every count is zero"),
        ({"coords": np.arange(50) % 2}, "3 distinct sites or more, not 2"),
        ({"X": PROBLEM["X"][:, [0, 1, 0]]}, "'x2' is collinear with 'x0'"),
        ({"X": np.full(50, 0.1)}, "'x0' is constant"),
        ({"X": np.eye(50)}, "50 rows are too few"),
        (with_first("counts", 0) | {"X": np.eye(50, 2)}, "row 0, are separated .* by 'x0';"),
    ],
)
def test_no_estimate(changes, message):
    with pytest.raises(NoEstimateError, match=message):
        spatial.fit_poisson(**PROBLEM | changes)


def test_the_limit_is_on_sites_and_not_on_rows():
    with pytest.raises(InputError, match=r"10,001 distinct sites.*dense"):
        spatial.fit_poisson(np.ones(10_001), coords=np.arange(10_001))
    counts = np.random.default_rng(5).poisson([2, 3, 7, 5], (3000, 4))
    rows = spatial.fit_poisson(counts.ravel(), coords=np.tile(np.arange(4), 3000), range=1)
    totals = spatial.fit_poisson(counts.sum(axis=0), coords=np.arange(4), range=1)
    assert rows.variance == pytest.approx(totals.variance, rel=1e-5)
    assert_allclose(rows.coef + np.log(3000), totals.coef, rtol=1e-6)


def test_a_scan_in_several_tasks_finds_the_same_peak_on_any_workers(monkeypatch):
    rng = np.random.default_rng(1)
    coords, reports = rng.random((200, 2)), []
    counts = rng.poisson(np.exp(1 + np.sin(9 * coords).sum(axis=1) / 2))
    one = spatial.fit_poisson(counts, coords=coords)
    two = spatial.fit_poisson(
        counts, coords=coords, workers=2, progress=lambda *x: reports.append(x)
    )
    assert (one.loglik, one.range, *one.coef) == (two.loglik, two.range, *two.coef)
    assert len(reports) > 3 and reports == sorted(reports) and reports[-1][0] == reports[-1][1]
    monkeypatch.setattr("relcore.spatial._fit.MOST_TASKS", 1)
    assert_allclose(spatial.fit_poisson(counts, coords=coords).loglik, one.loglik, atol=1e-8)
