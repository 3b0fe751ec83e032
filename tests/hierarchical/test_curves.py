import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.interpolate import BSpline

from relcore import InputError, NoEstimateError, plot
from relcore.hierarchical import fit_curves
from tests.reference.curves import CURVE_SETS, splits
from tests.support import reference, shared_data


def simulate(seed, n_units=30, n_each=5):
    """The readings, and a function that gives the units' true curves."""
    rng = np.random.default_rng(seed)
    level, slope, bump = rng.normal(size=(3, n_units))

    def truth(t, unit):
        return np.sin(6 * t) + 0.5 * level[unit] + slope[unit] * (t - 0.5) + bump[unit] * t**2 / 2

    units = np.repeat(np.arange(n_units), rng.integers(1, 2 * n_each, n_units))
    time = rng.random(len(units))
    response = truth(time, units) + rng.normal(0, 0.2, len(units))
    return {"response": response, "time": time, "units": units}, truth


READINGS = simulate(1)[0]


@pytest.fixture(scope="module")
def fit():
    return fit_curves(**READINGS, interval=(0, 1))


def dense(fit, variances=None, correlation=None):
    """The marginal likelihood and the posterior means, with one covariance for all readings.

    `variances` are the population's but for its constant, the units', and the noise's.
    """
    variances = variances_of(fit) if variances is None else variances
    y, unit, B = fit.readings.response, fit.readings.unit_index, fit.basis(fit.readings.time)
    common, own = np.split(np.append(0, variances[:-1]), 2)
    own = np.sqrt(np.outer(own, own)) * (fit.correlation if correlation is None else correlation)
    V = (
        B * common @ B.T
        + (B @ own @ B.T) * (unit == unit[:, None])
        + variances[-1] * np.eye(len(y))
    )
    weights = np.linalg.solve(V, np.ones(len(y)))
    constant = weights @ y / weights.sum()
    loglik = stats.multivariate_normal(cov=V).logpdf(y - constant)
    a = np.linalg.solve(V, y - constant)
    coef = common * (a @ B) + constant * np.eye(len(own))[0]
    unit_coef = coef + (np.arange(unit.max() + 1)[:, None] == unit) * a @ B @ own
    return loglik - np.log(weights.sum() / (2 * np.pi)) / 2, coef, unit_coef


def variances_of(fit):
    return np.concatenate([fit.sd_population[1:], fit.sd_units, [fit.sigma]]) ** 2


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["mixed", "linear"]), st.booleans())
def test_the_fit_is_a_peak_of_the_dense_likelihood(seed, model, truncate):
    fit = fit_curves(**simulate(seed, 15)[0], model=model, knots=3, truncate=truncate)
    loglik, coef, unit_coef = dense(fit)
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    assert_allclose(fit.coef, coef, atol=1e-9)
    assert_allclose(fit.unit_coef, unit_coef, atol=1e-9)

    variances = variances_of(fit)
    n_common = len(coef) - 1
    is_offered = (np.arange(len(variances)) >= n_common) | (model == "mixed")
    assert not variances[~is_offered].any()
    # Functions that share a variance can move only together, as the next test has them.
    is_own = np.tile(np.arange(len(coef)) < (2 if model == "mixed" else len(coef)), 2)[1:]
    for j in np.flatnonzero((variances > 0) & np.append(is_own, True) if truncate else is_offered):
        for value in variances[j] * 0.99, variances[j] * 1.01 + 1e-6:
            moved = np.where(np.arange(len(variances)) == j, value, variances)
            prior = np.log(moved[-1] / variances[-1]) / 2
            assert dense(fit, moved)[0] + prior < loglik + 1e-8


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_no_other_covariance_is_likelier(seed, k):
    fit = fit_curves(**simulate(seed, 15)[0], knots=3, correlated=k)
    loglik, coef, unit_coef = dense(fit)
    assert fit.converged
    assert (fit.n_correlated, fit.loglik) == (k, pytest.approx(loglik, abs=1e-8))
    assert_allclose(fit.unit_coef, unit_coef, atol=1e-9)
    cov, rng = fit.correlation * np.outer(fit.sd_units, fit.sd_units), np.random.default_rng(seed)
    for _ in range(20):
        change, gain = np.eye(len(coef)), np.zeros(len(coef))
        change[:k, :k] += rng.normal(0, 0.003, (k, k))
        change[k:] *= rng.normal(1, 0.003)
        gain[:k] = rng.normal(0, 1e-3, k)
        moved, variances = change @ cov @ change.T + np.outer(gain, gain), variances_of(fit)
        variances[len(coef) - 1 : -1] = sizes = moved.diagonal()
        sd = np.sqrt(np.where(sizes > 0, sizes, 1))
        assert dense(fit, variances, moved / np.outer(sd, sd))[0] < loglik + 1e-8


@pytest.mark.parametrize("pivot", [0, 10])
def test_paths_fan_out_from_a_common_point(pivot):
    rng, (units, time) = np.random.default_rng(4), np.divmod(np.arange(1200), 6)
    time, slopes = 2 * time, rng.normal(1, 0.3, 200)
    fit = fit_curves(slopes[units] * (time - pivot) + rng.normal(0, 0.2, 1200), time, units=units)
    t = np.array([0, 5, 10])
    estimate, _, high = fit.predict(t)
    # Limits are set a standard error wide, which is 5% for a deviation from 200 units.
    truth = 1.96 * np.hypot(0.2, slopes.std() * (t - pivot))
    assert_allclose(high - estimate, 1.05 * truth, rtol=0.05)
    more = fit.update([1.4 * (5 - pivot)], [5], units=[200])
    assert more.loglik == pytest.approx(dense(more)[0])
    assert more.curve(10 - pivot, unit=200).estimate == pytest.approx(14 - 2.8 * pivot, rel=0.02)


def test_a_sharp_curve_read_at_few_times_gets_a_function_for_each():
    rng, (units, time) = np.random.default_rng(5), np.divmod(np.arange(120), 6)
    means = np.array([0, 5, 3, 2, 1.5, 1.3])
    fit = fit_curves(means[time] + rng.normal(0, 0.1, 120), time, units=units)
    assert_allclose(fit.curve(np.arange(6)).estimate, means, atol=4 * 0.1 / 20**0.5)


def test_chicks_hatch_alike_and_then_differ():
    data = CURVE_SETS["ChickWeight"]()
    _, low, high = fit_curves("y", "t", units="u", data=data).predict(data.t)
    assert 30 < low[0] < 39 < 43 < high[0] < 52
    shares = ((low < data.y) & (data.y < high)).groupby(data.u).mean()
    assert shares.mean() > 0.95 - 3 * shares.sem()


@pytest.mark.parametrize("name", CURVE_SETS)
def test_held_out_readings_are_predicted_about_as_well_as_by_mgcv(name):
    data, errors = CURVE_SETS[name](), []
    for is_held in splits(name, data):
        seen, held = data[~is_held], data[is_held]
        fit = fit_curves("y", "t", units="u", data=seen, interval=(data.t.min(), data.t.max()))
        errors.append(np.mean((fit.predict(held.t, unit=held.u).estimate - held.y) ** 2))
    assert np.mean(errors) < 1.1**2 * np.mean(reference("curves")[name])


def test_the_basis_is_orthonormal_splines_from_smooth_to_rough():
    knots = [0.1, 0.35, 0.4, 0.8]
    fit, t = fit_curves(**READINGS, knots=knots, interval=(0, 1)), (np.arange(4000) + 0.5) / 4000
    basis, splines = fit.basis(t), BSpline.design_matrix(t, [0] * 4 + knots + [1] * 4, 3).toarray()
    assert_allclose(splines @ np.linalg.lstsq(splines, basis)[0], basis, atol=1e-11)
    assert_allclose(basis.T @ basis / len(t), np.eye(8), atol=1e-4)
    assert_allclose(basis[:, :2], np.column_stack([t**0, np.sqrt(12) * (t - 0.5)]), atol=1e-12)
    assert np.all(np.diff(np.sum(np.diff(basis[:, 1:], 2, axis=0) ** 2, axis=0)) > 0)


def test_straight_lines_keep_few_functions():
    rng, (units, time) = np.random.default_rng(2), np.divmod(np.arange(4000), 20)
    level, slope = rng.normal(size=(2, 200, 1)) * [[[2]], [[0.1]]]
    response = (3 + level + (0.5 + slope) * (np.arange(20) - 9.5)).ravel() + rng.normal(size=4000)
    fit = fit_curves(response, time, units=units)
    assert fit.relevant[:, :2].all()
    assert fit.sd_units[2:].max() < 0.15
    # Three standard errors of a deviation from 200 units, and from 4,000 readings.
    assert_allclose(fit.sd_units[:2], [2, 0.1 * 19 / np.sqrt(12)], rtol=0.18)
    assert fit.sigma == pytest.approx(1, abs=0.036)


def coverages(seed, n_units=30, n_each=5, **options):
    """Of 90% limits: for the population, the units, and new readings of old and of new units."""
    readings, truth = simulate(seed, 2 * n_units, n_each)
    is_old = readings["units"] < n_units
    fit = fit_curves(**{k: x[is_old] for k, x in readings.items()}, interval=(0, 1), **options)
    t, unit = np.linspace(0.02, 0.98, 25), np.arange(n_units)[:, None]
    noise = np.random.default_rng([seed, 1]).normal(0, 0.2, (n_units, 25))
    cases = [
        (fit.curve(t, level=0.9), np.sin(6 * t)),
        (fit.curve(t, unit=unit, level=0.9), truth(t, unit)),
        (fit.predict(t, unit=unit, level=0.9), truth(t, unit) + noise),
        (fit.predict(t, level=0.9), truth(t, unit + n_units) + noise),
    ]
    return [np.mean((limits.low < true) & (true < limits.high)) for limits, true in cases]


def test_the_limits_cover():
    """They lean to the safe side, but must not reach the level of 99% limits."""
    shares = np.array([coverages(seed, knots=8) for seed in range(40)])
    assert np.all(shares.mean(axis=0) > 0.9 - 3 * stats.sem(shares))
    assert np.all(shares.mean(axis=0) < 0.98)


def test_sparse_progesterone_is_predicted_better_than_by_joining_its_readings():
    data = shared_data("progesterone.csv")
    is_seen = (data.day + data.cycle) % 5 == 0
    seen, held = data[is_seen], data[~is_seen]
    fit = fit_curves("log_pdg", "day", units="cycle", data=seen)
    estimate, low, high = fit.predict(held.day, unit=held.cycle)
    own = {label: (x.day, x.log_pdg) for label, x in seen.groupby("cycle")}
    joined = [np.interp(x.day, *own[x.cycle]) for x in held.itertuples()]
    assert np.mean((estimate - held.log_pdg) ** 2) < np.mean((joined - held.log_pdg) ** 2)
    shares = ((low < held.log_pdg) & (held.log_pdg < high)).groupby(held.cycle).mean()
    assert abs(shares.mean() - 0.95) < 3 * shares.sem()


def test_an_update_conditions_on_the_new_readings(fit):
    more = fit.update([2.0, 0.5, 0.1], [0.3, 0.5, 0.9], units=[99, 4, 4])
    assert more.unit_labels == (*fit.unit_labels, 99)
    assert_array_equal(variances_of(more), variances_of(fit))
    loglik, coef, unit_coef = dense(more)
    assert more.loglik == pytest.approx(loglik)
    assert_allclose(more.coef, coef, atol=1e-9)
    assert_allclose(more.unit_coef, unit_coef, atol=1e-9)
    before, after = (np.diff(list(x.curve(0.9, unit=4))[1:]) for x in (fit, more))
    assert after < before


@pytest.mark.parametrize("scale", [1e-150, 1e12, 1e150])
def test_units_and_order_change_only_what_they_should(scale):
    fit, t = fit_curves(**READINGS), np.linspace(0.1, 0.9, 5)
    response, time, units = (x[::-1] for x in READINGS.values())
    other = fit_curves((response + 1e6) * scale, (time + 1e3) * scale, units=units.astype(str))
    assert_array_equal(other.relevant, fit.relevant)
    moved = other.curve((t + 1e3) * scale, unit="7").map(lambda y: y / scale - 1e6)
    assert_allclose(list(moved), list(fit.curve(t, unit=7)), atol=1e-6)


def test_one_unit_is_a_sparse_regression():
    t = np.linspace(0, 1, 200)
    response = np.exp(2 * t) + np.random.default_rng(3).normal(0, 0.1, 200)
    fit = fit_curves(response, t, units=np.zeros(200), model="linear")
    assert np.abs(fit.curve(t, unit=0).estimate - np.exp(2 * t)).max() < 0.1
    assert_allclose(fit.residuals, response - fit.curve(t, unit=0).estimate, atol=1e-12)
    with pytest.raises(InputError, match="only model='mixed'"):
        fit.curve(t)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": 0 * READINGS["time"]}, "two or more different times"),
        ({"response": 0 * READINGS["time"]}, "every response is the same"),
        ({"units": np.arange(len(READINGS["time"]))}, "no unit has two readings"),
        ({"units": 0 * READINGS["units"]}, "pass model='linear'"),
        ({"response": READINGS["time"] + READINGS["units"]}, "no noise to estimate"),
        ({"response": [1, 2], "time": [1, 2], "units": [1, 1]}, "three or more readings"),
    ],
)
def test_no_estimate(changes, message):
    with pytest.raises(NoEstimateError, match=message):
        fit_curves(**READINGS | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit_curves(**READINGS, model="smooth"), "model must be one of"),
        (lambda fit: fit_curves(**READINGS, knots=101), "knots must be"),
        (lambda fit: fit_curves(**READINGS, knots=[0.6, 0.4]), "knots must rise.*row 1"),
        (lambda fit: fit_curves(**READINGS, interval=(0.5, 1)), "time must be from 0.5"),
        (lambda fit: fit_curves(**READINGS, correlated=11), "correlated must be"),
        (lambda fit: fit.curve(1.5), "wider interval="),
        (lambda fit: fit.curve(0.5, unit=77), "pass its readings to update"),
        (lambda fit: fit.predict([0.1, 0.2], unit=[1, 2, 3]), "shape"),
        (lambda fit: plot.curves(fit, unit=77), "label that was fitted"),
        (lambda fit: plot.curves(READINGS), "must come from"),
    ],
)
def test_bad_input(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit)


def test_the_plots_show_the_fit(fit):
    *faint, population = plot.curves(fit).lines
    t, y = population.get_data()
    assert_allclose(y, fit.curve(t).estimate)
    assert_allclose(faint[3].get_ydata(), fit.curve(t, unit=3).estimate)
    _, _, curve, dots = plot.curves(fit, unit=[2, 5]).lines
    assert_allclose(curve.get_ydata(), fit.curve(t, unit=5).estimate)
    assert_array_equal(dots.get_ydata(), READINGS["response"][READINGS["units"] == 5])
