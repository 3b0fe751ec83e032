"""The plots of repairable units draw what their results hold."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, plot, repairable
from tests.repairable import simulate

DATA = simulate.power_law(np.random.default_rng(0), 1.5, 1, np.linspace(2, 4, 12))
CURVE, FIT = repairable.mcf(**DATA), repairable.fit(**DATA)


def axes():
    return Figure().subplots()


def test_events():
    (marks,) = plot.repair_events(FIT, ax=axes()).lines
    assert_allclose(marks.get_xydata().T, [FIT.histories.time, 11 - FIT.histories.index])
    assert plot.repair_events(CURVE, n_units=5, ax=axes()).get_title() == "5 of 12 units"


def test_mean_cumulative_functions():
    observed, fitted = plot.mcf(CURVE, FIT, ax=axes()).lines
    assert_allclose(observed.get_ydata()[1:-1], CURVE.estimate)
    assert_allclose(fitted.get_ydata(), FIT.mean(fitted.get_xdata()).estimate)
    comparison = repairable.compare_mcf(**DATA, groups=DATA["units"] % 2)
    assert len(plot.mcf(comparison, ax=axes()).lines) == 2
    assert not plot.mcf(repairable.mcf([5], [0]), ax=axes()).lines[0].get_ydata().any()
    with pytest.raises(InputError, match="cost"):
        plot.mcf(repairable.mcf(**DATA, cost=DATA["time"]), FIT)


def test_duane():
    line, points, _ = plot.duane(FIT, ax=axes()).lines
    assert_allclose(points.get_ydata(), CURVE.time / CURVE.estimate)
    x, y = np.log(line.get_xydata().T)
    assert_allclose(np.diff(y) / np.diff(x), 1 - FIT.params["shape"])
    grouped = repairable.fit([0, 10, 20], upper=[10, 20, 30], counts=[5, 3, 2])
    assert_allclose(plot.duane(grouped, ax=axes()).lines[1].get_ydata(), [2, 2.5, 3])


@pytest.mark.parametrize("policy", ["age", "block"])
def test_cost_curve(policy):
    def drawn(shape):
        costs = {"cost_planned": 1, "cost_failure": 5, "policy": policy}
        plan = repairable.replacement(stats.weibull_min(shape), **costs)
        return plan, plot.replacement_cost(plan, ax=axes())

    plan, ax = drawn(3)
    assert ax.lines[0].get_ydata().min() == pytest.approx(plan.cost_rate, 1e-3)
    assert drawn(0.8)[1].get_legend().get_title().get_text() == "no replacement pays"
    with pytest.raises(InputError, match="must be a result"):
        plot.replacement_cost(FIT)
