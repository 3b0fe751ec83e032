"""The mean cumulative function, its comparison, and the tests of trend."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import InputError, NoEstimateError, repairable
from tests.repairable import simulate
from tests.support import shared_data

PRINTED = 1e-5


def test_valve_seats():
    curve = repairable.mcf(
        "time_days", "failed", units="engine", data=shared_data("valve_seats.csv")
    )
    expected = [[0.146341, 0.658537, 1.54269], [0.0698712, 0.444801, 1.03829]]
    assert_allclose(list(curve.mean([100, 400, 653]))[:2], expected, PRINTED)
    assert_allclose(curve.se[-1], 0.311656, PRINTED)
    assert list(curve.mean(0)) == [0, 0, 0]
    assert np.isnan(curve.mean(762).estimate)


def test_braking_grids():
    data = shared_data("braking_grids.csv")
    test = repairable.compare_mcf(
        "time_days", "failed", units="locomotive", groups="batch", data=data
    )
    found = test.score, test.variance, test.statistic, test.pvalue
    assert_allclose(found, [-3.67329, 4.55605, 2.96156, 0.0852657], PRINTED)
    estimate, _, high = test.difference(300)
    assert_allclose([estimate, (high - estimate) / 1.959964], [-0.888889, 0.221604], PRINTED)


@pytest.mark.parametrize("seed", range(8))
def test_against_the_definition_with_ties_costs_and_late_entry(seed):
    rng = np.random.default_rng(seed)
    ends, starts = rng.integers(10, 30, 9), rng.integers(0, 10, 9) * (rng.random(9) < 0.5)
    events = [
        rng.integers(a + (a > 0), b + 1, rng.poisson(4)) for a, b in zip(starts, ends, strict=True)
    ]
    data = simulate.table(events, ends, entry=starts)
    data["cost"] = np.where(data["failed"], rng.exponential(50, len(data["time"])), np.nan)
    order = rng.permutation(len(data["time"]))
    curve = repairable.mcf(**{name: x[order] for name, x in data.items()})

    t = curve.time
    watched = ((t > starts[:, None]) | (starts[:, None] == 0)) & (t <= ends[:, None])
    amounts, rows = np.zeros(watched.shape), data["failed"] == 1
    places = data["units"][rows], np.searchsorted(t, data["time"][rows])
    np.add.at(amounts, places, data["cost"][rows])
    rise = amounts.sum(axis=0) / watched.sum(axis=0)
    residuals = np.cumsum(watched * (amounts - rise) / watched.sum(axis=0), axis=1)
    assert_allclose(curve.estimate, np.cumsum(rise), 1e-12)
    assert_allclose(curve.se**2, np.sum(residuals**2, axis=0), 1e-10, 1e-9)


def test_one_unit_has_poisson_limits_and_no_events_a_flat_curve():
    assert_allclose(repairable.mcf([1, 2, 2, 5]).se ** 2, [1, 3, 4])
    assert repairable.mcf([4, 5], [0, 0], units=[1, 2]).mean(3).estimate == 0


def test_counts_and_rows_of_start_and_stop_mean_the_same():
    plain = repairable.mcf([3, 3, 8, 9, 5, 9], [1, 1, 1, 0, 1, 0], units=[*"aaaabb"], entry=[1] * 6)
    rows = {"units": [*"aaabb"], "counts": [2, 1, 0, 1, 1], "entry": [1, 3, 8, 1, 5]}
    assert plain.mean([4, 9]) == repairable.mcf([3, 8, 9, 5, 9], [1, 1, 0, 1, 0], **rows).mean(
        [4, 9]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [5, 9, 3], "failed": [1, 1, 0]}, "not the gaps"),
        ({"time": [5, 9, 9], "failed": [1, 0, 0]}, "pass units="),
        ({"time": [5, 9], "entry": [5, 5]}, "after entry"),
        ({"time": [5, 9], "entry": [1, 7]}, "unbroken"),
        ({"time": [5, 9], "cost": [1, -1]}, "cost must .* row 1"),
        ({"time": [5, 9], "failed": [1, 0], "counts": [1, 4]}, "0 or 1 where a watch ends"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        repairable.mcf(**arguments)


def test_a_unit_is_in_one_group():
    with pytest.raises(InputError, match="same on all rows of a unit, but row 1"):
        repairable.compare_mcf([1, 2, 3, 4], units=[1, 1, 2, 3], groups=[*"abab"])


@pytest.mark.parametrize(
    ("name", "rows", "expected"),
    [
        ("halfbeak", 72, [7.59595, 3.05533e-14, 51.4435, 3.32719e-13, 4.7035, 2.55735e-6]),
        ("grampus", 57, [0.397379, 0.691088, 98.6723, 0.37698, 0.404528, 0.685824]),
        ("grampus", 56, [0.999289, 0.317655, 91.9654, 0.213532, 1.01727, 0.309027]),
        ("valve_seats", 89, [2.37869, 0.0173741, 66.1484, 0.0173048]),
    ],
)
def test_trend(name, rows, expected):
    data = shared_data(f"{name}.csv")[:rows]
    columns = {"time": data.iloc[:, -2], "failed": data.failed, "units": data.get("engine")}
    methods = ["laplace", "mil-189", "lewis-robinson"][: len(expected) // 2]
    tests = [repairable.trend_test(**columns, method=method) for method in methods]
    assert_allclose([x for test in tests for x in (test.statistic, test.pvalue)], expected, PRINTED)
    assert {test.direction for test in tests} == {"rising"}


@pytest.mark.parametrize("method", ["laplace", "mil-189", "lewis-robinson"])
def test_a_trend_is_measured_from_entry_in_any_unit(method):
    time = np.array([3.0, 4, 4, 9, 20, 41])
    plain = repairable.trend_test(time, method=method)
    late = repairable.trend_test(
        1e200 * (7 + time[[0, 1, 3, 4, 5]]),
        counts=[1, 2, 1, 1, 1],
        entry=[7e200] * 5,
        method=method,
    )
    assert late.statistic == pytest.approx(plain.statistic, 1e-12)
    assert plain.direction == "falling"
    with pytest.raises(NoEstimateError, match="no events"):
        repairable.trend_test([5], method=method)
