"""Nevada charts, against the values of survreg and SurPyval."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_equal

from relcore import DataWarning, InputError, field, life

SHIPPED, RETURNS = [100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]]
COLUMNS = dict(zip(["Jul", "Aug", "Sep"], map(list, zip(*RETURNS, strict=True)), strict=True))


@pytest.mark.parametrize(
    ("shipped", "returns", "estimates", "expected", "limits"),
    [
        (SHIPPED, RETURNS, [1.3937, 15.3511, -94.0717], [15.4004, 17.0512, 17.9936], [40, 61]),
        (
            [100] * 3,
            [[1, 2, 2], [0, 2, 3], [0, 0, 1]],
            [1.34552, 23.6199, -54.4147],
            [7.35255, 8.10129, 8.59801],
            [17, 32],
        ),
    ],
)
def test_known_charts(shipped, returns, estimates, expected, limits):
    fit = life.fit(**field.nevada(shipped, returns))
    coming = field.forecast(fit, [1, 2, 3], method="plug-in", level=0.9)
    # The values have six digits.
    assert_allclose([*fit.params.values(), fit.loglik], estimates, rtol=1e-5)
    assert_allclose(coming.by_period.estimate, expected, rtol=1e-5)
    assert [coming.low[-1], coming.high[-1]] == limits


@pytest.mark.parametrize(
    "returns",
    [
        np.array(RETURNS, float),
        np.nan_to_num(np.array(RETURNS, float)),
        [[3, 3, 5], [2, 4], [4]],
        [["3", 3, 5], ["-", 2, 4], [" ", "", "4"]],
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS, dtype="Int64"),
        pl.DataFrame(COLUMNS),
    ],
)
def test_every_form_gives_the_same_lives(returns):
    assert_equal(field.nevada(SHIPPED, returns), field.nevada(SHIPPED, RETURNS))


def test_lots_need_not_start_one_period_apart():
    chart = field.nevada([10, 20, 30], [[1, 0, 2], [None, None, 3], [None] * 3])
    assert_equal(chart["time"], [0, 2, 0, 1, 3])
    assert_equal(chart["counts"], [4, 2, 30, 17, 7])
    zeros = [[1, None, 2], [0, 0, 3], [0] * 3]
    assert_equal(field.nevada([10, 20, 30], zeros, first_period=[0, 2, 3]), chart)
    assert_equal(field.nevada(SHIPPED[::-1], RETURNS[::-1]), field.nevada(SHIPPED, RETURNS))


def test_blanks_in_service_are_zeros_with_a_warning():
    with pytest.warns(DataWarning, match="column 1 of row 0"):
        chart = field.nevada(SHIPPED, [[3, None, 5], [None, None, 4], [None, None, 4]])
    assert_equal(chart, field.nevada(SHIPPED, [[3, 0, 5], [0, 0, 4], [0, 0, 4]]))


def test_refusals():
    table = pd.DataFrame({"units": [100, 5, 150], **COLUMNS}, index=["June", "July", "August"])
    with pytest.raises(InputError, match=r"'July'\) has 6 returns, but only 5"):
        field.nevada("units", list(COLUMNS), data=table)
    with pytest.raises(InputError, match="row 3 holds the totals"):
        field.nevada([*SHIPPED, 390], [*RETURNS, [3, 5, 13]])
    for returns, message in [
        ([[3, 3, 5], [2, 4, None], [4, None, None]], "not ages"),
        ([[3, 3, 5], [0, -2, 4], [0, 0, 4]], "not negative"),
        ([[3, 3, 5], [0, 2.5, 4], [0, 0, 4]], "whole"),
        ({**COLUMNS, "Total": [11, 6, 4]}, "'Total'"),
        ([[3, 3, 5, 11], [0, 2, 4, 6], [0, 0, 4, 4]], "last column"),
        (RETURNS[:2], "length 2"),
    ]:
        with pytest.raises(InputError, match=message):
            field.nevada(SHIPPED, returns)
