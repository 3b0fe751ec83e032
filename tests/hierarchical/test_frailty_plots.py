import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from relcore import InputError, hierarchical, life, plot
from tests.hierarchical.recurrent_support import simulate

COUNTS = hierarchical.fit_glmm([50, 10, 52, 90], trials=100, groups=[r"$\bad{$", "b", "c", "d"])
SAMPLE = simulate(1, n_groups=70)


def test_groups_are_sorted_and_those_that_differ_stand_out():
    ax = Figure().subplots()
    assert plot.group_effects(COUNTS, level=0.9, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["b", r"\$\bad{\$", "c", "d"]
    assert ax.lines[1].get_xdata().tolist() == [1, 4]
    tops = [segment[1, 1] for segment in ax.collections[0].get_segments()]
    assert_allclose(tops, np.sort(COUNTS.group_effects_interval(level=0.9).high))


def test_frailties_and_life_effects_have_their_own_typical_value():
    for fit, typical in ((hierarchical.fit_recurrent, 1), (life.fit_mixed, 0)):
        assert plot.group_effects(fit(**SAMPLE)).lines[2].get_ydata()[0] == typical
    with pytest.raises(InputError, match="fit_glmm"):
        plot.group_effects(life.fit([1, 2, 3]))


def test_survival_after_earlier_events():
    data = {**SAMPLE, "x": SAMPLE["X"][:, 1]}
    fit = hierarchical.fit_recurrent(
        "time", "failed", groups="groups", formula="I(2 * x)", data=data
    )
    ages, curve = plot.recurrent_survival(fit).lines[3].get_data()
    assert_allclose(curve, fit.survival(ages, {"x": data["x"].mean()}, n_events=5))
    (line,) = plot.recurrent_survival(fit, {"x": 1}, n_events=[3]).lines
    assert_allclose(line.get_ydata(), fit.survival(ages, {"x": 1}, n_events=3))
    with pytest.raises(InputError, match="one condition"):
        plot.recurrent_survival(fit, {"x": [1, 2]})
    with pytest.raises(InputError, match="fit_recurrent"):
        plot.recurrent_survival(COUNTS)
