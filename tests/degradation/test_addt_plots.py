import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, plot
from relcore.degradation import fit_addt, fit_addt_two_step
from tests.degradation.addt_support import OWN_START, own_model, simulated

DATA = dict(zip(("$y", "hours", "oven"), simulated(beta=0.5), strict=True))


@pytest.fixture(scope="module", params=["spline", "sqrt"])
def boot(request):
    return fit_addt(*DATA, model=request.param, data=DATA).bootstrap(40, rng=1)


def line_called(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start)).get_data()


def test_paths(boot):
    ax = plot.addt_paths(boot, threshold=70)
    time, path = line_called(ax, "65 °C")
    assert_array_equal(path, boot.fit.path(time, 65))
    assert ax.collections[1].get_paths()[0].vertices[:, 1].min() == boot.path(time, 65).low.min()
    assert ax.get_ylabel() == r"\$y"
    assert plot.addt_paths(boot.fit, ax=ax) is ax
    ax.figure.canvas.draw()


def test_the_profile_spans_its_cut_off(boot):
    loglik = plot.addt_profile(boot.fit).lines[0].get_ydata()
    assert loglik.max() == pytest.approx(boot.fit.loglik, abs=0.02)
    assert max(loglik[0], loglik[-1]) < boot.fit.loglik - 1.92


@pytest.mark.parametrize("kind", ["fitted", "time", "normal"])
def test_every_residual_is_drawn(boot, kind):
    drawn = np.concatenate(
        [x.get_ydata() for x in plot.addt_residuals(boot.fit, kind=kind).lines[1:]]
    )
    assert_array_equal(np.sort(drawn), np.sort(boot.fit.residuals / boot.fit.sigma))


def test_the_arrhenius_line_is_straight_and_meets_the_index(boot):
    two_step = fit_addt_two_step(*DATA, threshold=70, data=DATA)
    own = fit_addt(*DATA, model=own_model, start=OWN_START, data=DATA)
    for result in (boot, two_step, own):
        ax = plot.addt_arrhenius(result, threshold=70)
        ax.figure.canvas.draw()
        points = ax.lines[0].get_xydata()
        x, y = ax.transData.transform(points).T
        assert_allclose(np.diff(y) / np.diff(x), (y[-1] - y[0]) / (x[-1] - x[0]), rtol=1e-8)
        assert points[0, 1] == pytest.approx(100_000)


def test_bad_arguments(boot):
    with pytest.raises(InputError, match="threshold must be given"):
        plot.addt_arrhenius(boot)
    with pytest.raises(InputError, match="expected a result of fit_addt"):
        plot.addt_paths(DATA)
