import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from scipy.stats import norm

from relcore import InputError, NoEstimateError
from relcore.degradation import fit_addt
from tests.degradation.addt_support import OWN_START, ages, own_model, simulated

MODELS = ["spline", "linear", "sqrt", "exponential", "sqrt-exponential", "kinetic", own_model]


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    start = OWN_START if request.param is own_model else None
    return fit_addt(*simulated(), model=request.param, start=start)


@pytest.fixture(scope="module")
def spline():
    return fit_addt(*simulated())


@pytest.mark.kernel
def test_the_path_is_scipys_spline_of_the_age(spline):
    age = ages(spline.time, spline.stress, spline.beta)
    assert_allclose(spline.age(spline.time, spline.stress), age, rtol=1e-13)
    assert_allclose(spline.fitted, BSpline(spline.knot_vector, spline.coef, spline.degree)(age))
    assert spline.age_range == (0, 2000)
    assert (np.diff(spline.path(np.linspace(0, 2000, 5000), 80)) <= 0).all()


def test_each_prediction_inverts_another(fit):
    stress, threshold = np.array([[25], [70], [95]]), np.array([55, 70, 80])
    life = fit.mttf(stress, threshold=threshold)
    assert_allclose(fit.path(life, stress), np.tile(threshold, (3, 1)), rtol=1e-12)
    assert_allclose(fit.quantile(0.5, stress, threshold=threshold), life, rtol=1e-12)
    assert_allclose(fit.thermal_index(threshold, life=life), np.tile(stress, 3), rtol=1e-11)
    p = np.array([1e-4, 0.1, 0.99])
    time = fit.quantile(p, 40, threshold=65)
    assert_allclose(fit.cdf(time, 40, threshold=65), p, rtol=1e-11)
    assert_allclose(norm.cdf(65, fit.path(time, 40), fit.sigma), p, rtol=1e-11)
    assert fit.mttf(fit.thermal_index(70), threshold=70) == pytest.approx(100_000, rel=1e-11)


def test_scalars_give_floats_and_nothing_gives_nothing(fit):
    assert type(fit.path(10, 50)) is type(fit.mttf(50, threshold=70)) is float
    assert fit.mttf([], threshold=70).shape == fit.path([], 50).shape == (0,)


def test_a_threshold_above_the_start_is_refused(fit):
    with pytest.raises(NoEstimateError, match=r"threshold 150 is never reached.*covers responses"):
        fit.mttf(30, threshold=[70, 150])


def test_a_spline_is_never_extrapolated(spline):
    first, last = spline.coef[[0, -1]]
    covered = f"from {first:.6g} to {last:.6g}"
    with pytest.raises(NoEstimateError, match=covered):
        spline.mttf(30, threshold=last - 1e-9)
    with pytest.raises(NoEstimateError, match=covered):
        spline.thermal_index(last - 1e-9)
    with pytest.raises(NoEstimateError, match=f"p = 0.9 is out of reach.*{covered}"):
        spline.quantile(0.9, 30, threshold=last + 0.1)
    with pytest.raises(NoEstimateError, match="cover times up to 2000"):
        spline.path(2001, 80)
    with pytest.raises(NoEstimateError, match="beyond the data"):
        spline.cdf(1e300, 1e3, threshold=70)
    assert spline.mttf(80, threshold=first) == 0
    assert spline.mttf(80, threshold=last) <= 2000


def test_without_a_baseline_lives_start_at_the_first_age():
    fit = fit_addt(*simulated(n_initial=0), degree=2, knots=0)
    first = fit.path(100, 50)
    assert fit.mttf(50, threshold=first - 1e-9) == pytest.approx(100)
    with pytest.raises(NoEstimateError, match=f"from {first:.6g}"):
        fit.mttf(50, threshold=first + 1e-9)


def test_a_flat_stretch_is_reached_at_its_start():
    data = simulated(path=lambda age: np.maximum(100 - age / 10, 40 + age / 400), sigma=0.1)
    fit = fit_addt(*data, degree=1, knots=[600, 1000], correlated=False)
    assert fit.coef[2] == fit.coef[3]
    start = 600 if fit.coef[1] == fit.coef[2] else 1000
    assert fit.mttf(80, threshold=fit.coef[-1]) == pytest.approx(start, rel=1e-9)


@pytest.mark.parametrize(("model", "start"), [("exponential", None), (own_model, OWN_START)])
def test_a_threshold_beyond_the_plateau_is_refused(model, start):
    with pytest.raises(NoEstimateError, match=r"never reached.* from 100\.3\d* to 41\.58"):
        fit_addt(*simulated(), model=model, start=start).mttf(50, threshold=30)


def test_an_index_that_no_temperature_gives(spline):
    with pytest.raises(NoEstimateError, match="too short"):
        spline.thermal_index(70, life=1e-30)
    with pytest.raises(NoEstimateError, match="heat does not shorten life"):
        fit_addt(*simulated(beta=-0.3)).thermal_index(70)


def test_a_rising_path_mirrors_a_falling_one(spline):
    rising = fit_addt(-spline.response, spline.time, spline.stress, increasing=True)
    assert_array_equal(rising.coef.argsort(kind="stable"), np.arange(len(rising.coef)))
    assert_allclose(rising.cdf([9, 900], 70, threshold=-70), spline.cdf([9, 900], 70, threshold=70))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.path(-1, 50), "time must be finite and not negative"),
        (lambda fit: fit.path(0, -300), "absolute zero"),
        (lambda fit: fit.path([1, 2], [50, 60, 70]), "do not broadcast"),
        (lambda fit: fit.mttf(50, threshold=np.nan), "threshold must be finite"),
        (lambda fit: fit.quantile(1, 50, threshold=70), "strictly between 0 and 1"),
        (lambda fit: fit.thermal_index(70, life=0), "life must be positive"),
        (lambda fit: fit.profile(1e9), "beta must be within"),
        (lambda fit: fit.path(np.ones((20_000, 1)), np.ones(20_000)), "GiB"),
    ],
)
def test_bad_arguments(spline, call, message):
    with pytest.raises(InputError, match=message):
        call(spline)
