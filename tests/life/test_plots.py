import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import InputError, datasets, life, plot
from tests.life.oracles import DISTS, mixed_sample


def drawn(ax):
    ax.figure.canvas.draw()
    return ax


def assert_straight(ax, line):
    x, y = ax.transData.transform(line.get_xydata()).T
    assert_allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-6)


@pytest.mark.parametrize("dist", DISTS)
def test_a_fit_is_a_straight_line_on_its_own_paper(dist):
    sample = mixed_sample(dist, 40, 1, n_covariates=len(dist) % 2)
    ax = drawn(plot.probability(life.fit(dist=dist, **sample)))
    assert_straight(ax, ax.lines[0])
    assert len(ax.collections) == 1


def test_points_stand_at_the_middle_of_each_step():
    data = datasets.aircraft()
    expected = np.column_stack([data["time"][:10], (np.arange(10) + 0.5) / 13])
    for result in (life.fit(**data), life.kaplan_meier(**data)):
        assert_allclose(drawn(plot.probability(result)).lines[-1].get_xydata(), expected)


def test_each_condition_has_a_line_and_names_are_not_mathematics():
    data = datasets.zelen()
    fit = life.fit(data["time"], data["failed"], X={r"_$\bad$": data["volts"]})
    ax = drawn(plot.probability(fit, level=None))
    assert (len(ax.get_legend().texts), len(ax.collections)) == (4, 0)
    drawn(plot.life_stress(fit))


@pytest.mark.parametrize("covariate", ["arrhenius(celsius)", "inverse_power(volts)"])
def test_life_is_straight_against_the_stress_itself(covariate):
    formula = "arrhenius(celsius) + inverse_power(volts)"
    fit = life.fit("time", "failed", formula=formula, data=datasets.zelen())
    ax = drawn(plot.life_stress(fit, covariate, use=120))
    assert_straight(ax, ax.lines[1])
    stresses = ax.lines[1].get_xdata()
    assert_allclose([stresses.min(), stresses.max()], [120, 180 if "celsius" in covariate else 350])
    assert ax.get_xlabel() in covariate


def test_refusals():
    with pytest.raises(InputError, match="with a covariate"):
        plot.life_stress(life.fit([1, 2, 3]))
    with pytest.raises(InputError, match="not list"):
        plot.probability([1, 2, 3])


@pytest.mark.parametrize("options", [{"dist": "gamma"}, {"limited": True}, {"threshold": -1}])
def test_a_general_fit_is_drawn_as_its_own_curve(options):
    fit = life.fit([1, 2, 3, 5, 8, 13, 21, 40, 60, 60, 60], np.arange(11) < 8, **options)
    curve, _, points = plot.probability(fit).lines
    assert np.allclose(curve.get_ydata(), fit.cdf(curve.get_xdata()).estimate)
    assert np.allclose(points.get_ydata(), (np.arange(8) + 0.5) / 11)
