"""Dates in every form give the same ages, or an error that names the row."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import DataWarning, InputError, field, life

START = [dt.date(2024, 1, 5), dt.date(2024, 2, 20), dt.date(2024, 3, 2)]
END = [dt.date(2024, 3, 1), None, dt.date(2024, 3, 2)]
FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", " %d-%m-%Y "),
    *("%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%dT%H:%M:%S.%fZ"),
    *("%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S+02:00"),
]
CONTAINERS = [
    list,
    lambda x: np.array(x, "M8[D]"),
    lambda x: np.array(x, "M8[ns]"),
    pl.Series,
    pa.array,
    lambda x: pd.Series(pd.to_datetime(x)),
    lambda x: pd.to_datetime(x).tz_localize("Asia/Tokyo"),
    lambda x: pd.Series(pd.to_datetime(x)).dt.tz_localize("Asia/Kolkata"),
    lambda x: pl.Series(x).cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"),
    lambda x: pd.Series(written(x, "%d/%m/%Y"), dtype="category"),
    lambda x: pl.Series([day and str(day) for day in x]),
    lambda x: [str(x[0]), *x[1:]],
]


def written(dates, form):
    return [day.strftime(form) if day else "" for day in dates]


@pytest.mark.parametrize(
    "convert", [*CONTAINERS, *(lambda x, form=form: written(x, form) for form in FORMATS)]
)
def test_every_form_gives_the_same_ages(convert):
    units = field.lives(convert(START), convert(END), as_of="2024-06-30")
    assert_array_equal(units["time"], [56, 131, 0])
    assert_array_equal(units["failed"], [True, False, True])
    assert_array_equal(units["upper"], [56, np.inf, 1])
    assert life.fit(**units).n_failures == 2


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame])
def test_a_table_keeps_its_other_columns(frame):
    table = frame({"in": START, "out": END, "why": ["S", None, "F"], "lot": list("aba")})
    units = field.lives("in", "out", failed="why", as_of="30 June 2024", unit="weeks", data=table)
    assert list(units) == ["time", "failed", "upper", "lot"]
    assert_allclose(units["upper"], [np.inf, np.inf, 1 / 7])
    assert list(units["lot"]) == list("aba")


def test_ambiguous_dates_need_a_format():
    start, end = ["01/02/2024", "03/02/2024"], ["01/03/2024", None]
    with pytest.raises(InputError, match=r"ambiguous: row 0 is '01/02/2024'.*date_format"):
        field.lives(start, end, as_of="2024-06-30")
    for form, age in ("%d/%m/%Y", 29), ("%m/%d/%Y", 1):
        assert field.lives(start, end, as_of="2024-06-30", date_format=form)["time"][0] == age
    assert field.lives([20240105], [20240107.0], date_format="%Y%m%d")["time"] == 2


def test_time_zones_give_the_time_that_passed():
    start = [dt.datetime(2024, 3, 30, 12, tzinfo=ZoneInfo("Europe/Berlin"))]
    assert field.lives(start, ["2024-03-31T12:00+02:00"], unit="hour")["time"] == 23
    assert field.lives(start, [None], as_of="2024-03-31 12:00", unit="hour")["time"] == 23


def test_a_plain_date_stands_for_its_whole_day():
    assert field.lives(["2024-01-05 14:00"], ["2024-01-05"])["upper"] == 1
    assert field.lives(["2024-01-05"], ["2024-01-06 12:00"], as_of="2024-01-06")["time"] == 1.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end": [END[0], START[0], None]}, "before start, but row 1"),
        ({"as_of": "2024-03-01"}, "start must not be after as_of, but row 2"),
        ({"end": [None, "2025-01-01", None]}, "end must not be after as_of, but row 1"),
        ({"as_of": None}, "only if as_of.*row 1"),
        ({"start": [*START[:2], None]}, "no missing dates, but row 2"),
        ({"failed": [1, 1, 1]}, "each failure, but row 1"),
        ({"start": ["2024-01-05", "2024-02-30", ""]}, "row 1 is '2024-02-30'"),
        ({"start": ["13/01/2024", "01/13/2024", ""]}, "different orders: row 0.*row 1"),
        ({"start": [45296, 45342, 45353]}, "serial numbers"),
        ({"start": ["2024-01-05 00:00Z"] * 3}, "start has a time zone but end has none"),
        ({"start": ["2024-01-05"] * 2 + ["2024-01-05 00:00Z"]}, "with and without.*row 2"),
        ({"end": END[:2]}, "length 2"),
        ({"unit": "fortnight"}, "unit must be one of"),
        ({"data": {"time": [1, 2, 3]}}, "column 'time'"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        field.lives(**{"start": START, "end": END, "as_of": "2024-06-30", **changes})


def test_rows_are_named_by_label_and_placeholders_warn():
    table = pd.DataFrame({"in": START, "out": START[::-1]}, index=["A1", "A2", "A3"])
    with pytest.raises(InputError, match="labelled 'A3'"):
        field.lives("in", "out", data=table)
    with pytest.warns(DataWarning, match="placeholder"):
        field.lives(["2024-01-05"], ["9999-12-31"])


PIECES = [*"0123456789/-.:, TZ+%²٣\0", "2024", "0001", "9999", "12", "31", "Jan", " PM", " 23:59"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=30)
CELL = TEXT | st.none() | st.floats() | st.integers() | st.dates() | st.binary() | st.datetimes()


@pytest.mark.filterwarnings("ignore::relcore.DataWarning")
@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(CELL, min_size=1, max_size=2), st.sampled_from([None, "%d/%m/%y", "%Q", "%d%d"]))
def test_any_cell_gives_an_age_or_an_input_error(cells, form):
    try:
        units = field.lives(cells, None, as_of="9999-12-31", date_format=form)
    except InputError:
        return
    assert np.all(units["time"] >= 0)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.dates(dt.date(1970, 1, 1), dt.date(2060, 1, 1)), st.sampled_from([*FORMATS, "%d/%m/%y"]))
def test_a_written_date_is_read_rightly_or_called_ambiguous(day, form):
    try:
        found = field.lives([day.strftime(form)], None, as_of="2061-01-01")["time"]
    except InputError as error:
        found = str(error)
    assert "ambiguous" in str(found) or found == (dt.date(2061, 1, 1) - day).days
