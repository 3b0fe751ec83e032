import numpy as np
import pytest

from relcore import InputError, datasets, life, plot, predict

PIVOTS = predict.type2_pivots(20, 8, n_sim=2000, rng=1)


@pytest.mark.parametrize(("side", "end"), [("lower", "low"), ("upper", "high")])
def test_the_curve_passes_through_the_marked_factor(side, end):
    ax = plot.coverage_curve(PIVOTS, 4, 5, side=side, level=0.9, occasions=2, label="r = 8")
    curve, _, mark = (line.get_xydata() for line in ax.lines)
    factor = getattr(PIVOTS.k_of_m(4, 5, side=side, level=0.9, occasions=2), end)
    assert mark.tolist() == [[factor, 0.9]]
    assert np.interp(0.9, *curve.T[::-1]) == pytest.approx(factor, abs=0.01)
    assert ax.get_legend().get_texts()[0].get_text() == "r = 8"


def test_the_level_s_contour_passes_through_the_marked_factors():
    ax = plot.coverage_contours(PIVOTS, 3, 3, level=0.93)
    factors, contours = PIVOTS.k_of_m(3, 3, level=0.93), ax.collections[0]
    assert ax.lines[-1].get_xydata().tolist() == [[factors.low, factors.high]]
    low, high = contours.get_paths()[0].vertices.T
    np.testing.assert_allclose(PIVOTS.coverage(3, 3, low=low, high=high), 0.93, atol=2e-3)


def test_a_regression_is_drawn_at_one_condition():
    fit = life.fit("time", "failed", X=["volts"], data=datasets.zelen())
    pivots = predict.simulate_pivots(fit, n_sim=500, rng=1)
    assert plot.coverage_curve(pivots, 1, 1, X=[150]).lines
    with pytest.raises(InputError, match="one condition"):
        plot.coverage_contours(pivots, 1, 1, X=[150, 200])
    with pytest.raises(InputError, match="pivots must come from"):
        plot.coverage_curve(fit, 1, 1)
