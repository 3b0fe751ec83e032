import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, plot
from relcore.degradation import ParticleFilter, StateSpaceModel, fit_addt, fit_addt_two_step
from tests.degradation.addt_support import simulated

Y, TIME, CELSIUS = simulated()


@pytest.mark.parametrize("model", ["spline", "exponential"])
@pytest.mark.parametrize(
    ("relative", "transform", "inverse"),
    [(True, np.array, np.array), ("log", np.log, np.exp), ("log10", np.log10, lambda x: 10**x)],
)
def test_a_share_is_of_the_fitted_initial_value(model, relative, transform, inverse):
    fit = fit_addt(transform(Y), TIME, CELSIUS, model=model)
    level = float(transform(0.7 * inverse(fit.path(0, 80))))
    assert fit.threshold(0.7, relative=relative) == pytest.approx(level, rel=1e-14)
    for name, arguments in {"mttf": [40], "cdf": [500, 80], "quantile": [0.1, 40]}.items():
        method = getattr(fit, name)
        found = method(*arguments, threshold=0.7, relative=relative)
        assert found == pytest.approx(method(*arguments, threshold=level), rel=1e-10)
    ax = plot.addt_arrhenius(fit, threshold=0.7, relative=relative)
    assert ax.lines[2].get_xdata()[0] == pytest.approx(fit.thermal_index(level), rel=1e-10)
    ax = plot.addt_paths(fit, threshold=0.7, relative=relative)
    assert ax.lines[-1].get_ydata()[0] == pytest.approx(level)


def test_each_replicate_has_its_own_initial_value():
    boot = fit_addt(Y, TIME, CELSIUS, model="linear").bootstrap(39, rng=1)
    lives = -0.3 * boot.coef[:, 0] / boot.coef[:, 1]
    _, low, high = boot.mttf(80, threshold=0.7, relative=True)
    assert_allclose([low, high], [lives.min(), lives.max()], rtol=1e-12)


def test_the_two_step_line_takes_a_share_of_the_unaged_mean():
    fit = fit_addt_two_step(Y, TIME, CELSIUS, threshold=0.75, relative=True)
    plain = fit_addt_two_step(Y, TIME, CELSIUS, threshold=0.75 * Y[TIME == 0].mean())
    assert_allclose([fit.threshold, *fit.lives], [plain.threshold, *plain.lives], rtol=1e-10)


def test_a_filter_takes_a_share_of_its_initial_damage():
    model = StateSpaceModel(
        lambda n, rng: rng.normal(200, 1, n),
        lambda state, time, dt, rng: state - dt,
        lambda state, *_: np.zeros(len(state)),
        time_step=1,
    )
    cell = ParticleFilter(model, n_particles=500, rng=1)
    initial = cell.state().mean
    cell.update(10)
    life = cell.remaining_life(0.8, increasing=False, relative=True)
    assert life.threshold == pytest.approx(0.8 * initial, rel=1e-13)
    plain = cell.remaining_life(life.threshold, increasing=False)
    assert_array_equal(life.probability, plain.probability)


@pytest.mark.parametrize(
    ("response", "increasing", "threshold", "relative", "message"),
    [
        (Y, False, 70, True, "share of the initial value from 0 to 1"),
        (200 - Y, True, 0.2, True, "share of the initial value above 1"),
        (Y - 200, False, 0.7, True, "needs a positive initial value"),
        (Y, False, 0, "log", "must be positive"),
        (Y, False, 0.7, "False", "relative must be one of"),
        (Y, False, 0.7, "ln", "relative must be one of"),
    ],
)
def test_bad_shares(response, increasing, threshold, relative, message):
    fit = fit_addt(response, TIME, CELSIUS, model="linear", increasing=increasing)
    with pytest.raises(InputError, match=message):
        fit.mttf(40, threshold=threshold, relative=relative)
