import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, cox, plot
from tests.cox.oracle import simulate

TIME, FAILED, X = simulate(120, 12, 1)


def test_the_path_is_shaded_where_it_is_not_convex():
    frame = pd.DataFrame(X, columns=[r"$\bad{$", "_hidden", *"cdefghijkl"])
    path = cox.fit_path(TIME, FAILED, X=frame, gamma=2)
    ax = Figure().subplots()
    assert plot.cox_path(path, model=path.select(), ax=ax) is ax
    ax.figure.draw_without_rendering()
    (shade,) = ax.patches
    ends = [path.lambdas[-1], path.lambdas[~path.convex][0]]
    assert_allclose([shade.get_x(), shade.get_x() + shade.get_width()], ends)
    assert len(ax.lines) == 13 and len(ax.get_legend().get_texts()) == 10
    first = np.flatnonzero(path.coef[1])[0]
    assert_allclose(ax.lines[0].get_ydata(), path.coef[:, first] * X[:, first].std())
    assert ax.xaxis_inverted()


@pytest.mark.parametrize("lambdas", [[0.1, 0.01, 0], [0], [9]])
def test_a_convex_path_at_odd_levels(lambdas):
    ax = plot.cox_path(cox.fit_path(TIME, FAILED, X=X, penalty="lasso", lambdas=lambdas))
    ax.figure.draw_without_rendering()
    assert not ax.patches


def test_cross_validation_curves():
    result = cox.cross_validate(TIME, FAILED, X=X, n_lambdas=20, rng=1)
    for kind in "error", "r_squared":
        curve, best, simpler = plot.cox_cross_validation(result, kind=kind).lines
        assert_array_equal(curve.get_ydata(), getattr(result, kind))
        assert best.get_xdata()[0] == result.best.penalty_level
        assert simpler.get_xdata()[0] == result.best_1se.penalty_level
    with pytest.raises(InputError, match="fit_path"):
        plot.cox_path(result)
    with pytest.raises(InputError, match="cross_validate"):
        plot.cox_cross_validation(result.path)
