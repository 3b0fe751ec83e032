import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import ConvergenceWarning, InputError, plot
from relcore.degradation import ParisErdogan, ParticleFilter
from tests.degradation.test_addt_plots import line_called
from tests.degradation.wear_support import LINERS, fit_liners


def test_wear_paths():
    fit = fit_liners()
    ax = plot.wear_paths(fit, threshold=4, level=0.9)
    time, median = line_called(ax, "median")
    assert_array_equal(median, fit.wear_quantile(0.5, time))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == fit.wear_quantile(
        0.95, time[-1]
    )
    assert np.isnan(line_called(ax, "readings")[1]).sum() == 31
    ax.figure.canvas.draw()


def test_wear_moments_of_two_fits_share_the_readings():
    fit = fit_liners(state=False)
    ax = plot.wear_moments(fit, "mean", ax=plot.wear_moments(fit_liners(), "mean"))
    assert len(ax.lines) == 3
    time, mean = line_called(ax, "age only")
    assert_array_equal(mean, fit.mean(time))
    ages, seen = line_called(ax, "readings")
    paths = [
        [np.append(0, LINERS[x][LINERS["liner"] == i]) for x in ("time", "wear")]
        for i in range(1, 33)
    ]
    assert_allclose(
        seen[5], np.mean([np.interp(ages[5], *x) for x in paths if x[0][-1] >= ages[5]])
    )


def test_filter_history_and_remaining_life():
    tracker = ParticleFilter(ParisErdogan(), n_particles=500, rng=1)
    with pytest.warns(ConvergenceWarning):
        states = [tracker.update(*x) for x in [(100, 0), (150, None), (200, 0.8)]]
    ax = plot.filter_history(tracker)
    assert_array_equal(line_called(ax, "filtered")[1][1:], [state.mean for state in states])
    assert_array_equal(line_called(ax, "measurements"), [[200], [0.8]])
    assert_array_equal(line_called(ax, "unexplained")[0], [100])

    for life in (tracker.remaining_life(), fit_liners().remaining_life(4, start=(20_000, 3))):
        density, edges, _ = plot.remaining_life(life).patches[0].get_data()
        assert density @ np.diff(edges) == pytest.approx(1, abs=1.1e-3)
        assert edges[0] >= life.start
    ax = plot.remaining_life(tracker.remaining_life(1e-3), label="$")
    assert ax.get_legend_handles_labels()[1] == [r"\$, 100.0% already failed"]
    ax.figure.canvas.draw()


@pytest.mark.parametrize("name", ["wear_paths", "wear_moments", "filter_history", "remaining_life"])
def test_the_wrong_object_is_refused(name):
    with pytest.raises(InputError, match="not 3"):
        getattr(plot, name)(3)
