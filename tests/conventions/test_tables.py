"""Every listed call reads tables one way. A new call is tested here by being listed."""

import datetime
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from relcore import DataWarning, InputError
from tests.conventions.catalogue import CALLS, HOLD_NAMES, assert_same, ids

LABELS = ("groups", "units", "strata", "by", "labels")
# A table's columns bring their names with them.
NAMES = {"coding", "_coding", "names", "labels", *HOLD_NAMES}
# Calls whose units are those of an earlier fit, or places in the population.
KNOWN_LABELS = ("curves_updated", "sampford_joint")
# Arrays that are not columns of the data.
NOT_COLUMNS = ("coef", "knots", "population")


def columns_of(call):
    """The call's one-dimensional arrays that have a value for each row of its data."""
    arrays = {k: x for k, x in call.copy_arrays().items() if x.ndim == 1 and k not in NOT_COLUMNS}
    n = max(map(len, arrays.values()), default=0)
    return {name: x for name, x in arrays.items() if len(x) == n}


def title(name):
    """The name that results give to a column that was passed as an array."""
    return {"X": "x0", "response": "y0"}.get(name, name)


def table_of(call):
    return {title(name): x for name, x in columns_of(call).items()}


def with_table(call, table, **changes):
    return call(**{**{name: title(name) for name in columns_of(call)}, **changes}, data=table)


def is_labelled(call, name):
    return name in LABELS and name in columns_of(call) and call.name not in KNOWN_LABELS


def as_text(codes):
    """Labels in the same order."""
    return [f"lot {code:03}" for code in np.unique(codes, return_inverse=True)[1]]


def assert_same_numbers(result, expected):
    labels = {
        "group_labels",
        "unit_labels",
        "strata",
        "classes",
        "held_out",
        "units",
        "unit",
    }
    assert_same(result, expected, ignore=NAMES | labels)


WITH_DATA = [
    c for c in CALLS if "data" in c.parameters and columns_of(c) and "data" not in c.options
]
PAIRED = [call for call in WITH_DATA if len(columns_of(call)) > 1]
WITH_FAILED = [call for call in CALLS if "failed" in call.arrays]
LABELLED = [(call, name) for call in CALLS for name in call.arrays if is_labelled(call, name)]
WITH_X = [
    c
    for c in WITH_DATA
    if "X" in c.arrays and len(c.arrays["X"]) == len(next(iter(columns_of(c).values())))
]
NUMERIC = [
    (c, name)
    for c in WITH_DATA
    for name in columns_of(c)
    if name not in (*LABELS, "failed", "X", "modes", "profile")
]
TABLES = {
    "pandas": pd.DataFrame,
    "pandas-arrow": lambda columns: pa.table(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "arrow": pa.table,
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("call", WITH_DATA, ids=ids)
def test_any_table_gives_the_same_result(call, table):
    assert_same(with_table(call, TABLES[table](table_of(call))), call(), ignore=NAMES)


@pytest.mark.parametrize("call", WITH_DATA, ids=ids)
def test_a_lazy_frame_is_run_once(call):
    runs = []
    lazy = pl.LazyFrame(table_of(call)).map_batches(lambda rows: runs.append(1) or rows)
    with_table(call, lazy)
    assert len(runs) == 1


@pytest.mark.parametrize("call", WITH_DATA, ids=ids)
def test_wholly_blank_rows_are_skipped(call):
    table = pd.DataFrame(table_of(call)).assign(note="seen")
    places = [0, -1, *range(1, len(table)), -2]
    beside = {
        name: pd.DataFrame(x).reindex(places).to_numpy()
        for name, x in call.copy_arrays().items()
        if x.ndim == 2 and len(x) == len(table)
    }
    with pytest.warns(DataWarning, match=r"blank rows.*row 1, .*\(2 in all\)"):
        result = with_table(call, table.reindex(places).reset_index(drop=True), **beside)
    assert_same(result, call(), ignore=NAMES)


@pytest.mark.parametrize("call", WITH_DATA, ids=ids)
def test_a_missing_column_has_a_near_match(call):
    first = next(iter(table_of(call)))
    table = pd.DataFrame(table_of(call)).rename(columns={first: f"{first.upper()} "})
    with pytest.raises(InputError, match=f"Did you mean '{first.upper()} '"):
        with_table(call, table)


@pytest.mark.parametrize(("call", "name"), NUMERIC, ids=ids)
def test_an_error_shows_the_stray_cell_and_its_label(call, name):
    table = pd.DataFrame(table_of(call)).astype({title(name): str}).rename(index="SN{}".format)
    table.loc["SN2", title(name)] = ">2000"
    with pytest.raises(InputError, match=r"row 2 \(labelled 'SN2'\) is '>2000'"):
        with_table(call, table)


@pytest.mark.parametrize(
    "cell", [np.timedelta64(3, "ns"), np.datetime64(3, "ns"), datetime.timedelta(3)], ids=repr
)
@pytest.mark.parametrize(("call", "name"), NUMERIC, ids=ids)
def test_dates_and_durations_are_not_numbers(call, name, cell):
    with pytest.raises(InputError, match="dates or durations"):
        call(**{name: np.array([cell] * len(call.arrays[name]), dtype=object)})


@pytest.mark.parametrize("call", PAIRED, ids=ids)
def test_one_index_in_two_orders_is_refused(call):
    series = {name: pd.Series(x) for name, x in columns_of(call).items()}
    name, column = series.popitem()
    with pytest.raises(InputError, match="same index in different orders"):
        call(**series, **{name: column[::-1]})


@pytest.mark.parametrize("call", WITH_FAILED, ids=ids)
def test_status_words(call):
    words = np.where(call.arrays["failed"], "Failed ", " suspended")
    assert_same(call(failed=words), call())


@pytest.mark.parametrize(("call", "name"), LABELLED, ids=ids)
def test_the_type_of_a_label_does_not_matter(call, name):
    days = pd.Series(pd.to_datetime(np.unique(call.arrays[name], return_inverse=True)[1], unit="D"))
    for labels in days.astype("M8[ns]"), as_text(call.arrays[name]):
        assert_same_numbers(call(**{name: labels}), call())


@pytest.mark.parametrize(("call", "name"), LABELLED, ids=ids)
def test_slips_in_labels_are_shown(call, name):
    labels = as_text(call.arrays[name])
    with pytest.raises(InputError, match="no missing values, but row 0"):
        call(**{name: [np.nan, *labels[1:]]})
    with pytest.raises(DataWarning, match="'Lot 000 '"), warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        first = labels.index("lot 000")
        call(**{name: [*labels[:first], "Lot 000 ", *labels[first + 1 :]]})


@pytest.mark.parametrize("call", WITH_X, ids=ids)
def test_covariates_pass_one_gate(call):
    X = call.copy_arrays()["X"]
    X = X.reshape(len(X), -1)
    exact = {f"x{j}": [Decimal(float(x)) for x in column] for j, column in enumerate(X.T)}
    stray = {**exact, "x0": ["#DIV/0!", *map(str, exact["x0"][1:])]}
    dated = {**exact, "x0": np.datetime64("2024-01-01") + np.arange(len(X))}
    ways = [{"X": list(exact)}]
    if "formula" in call.parameters:
        ways.append({"X": None, "formula": " + ".join(exact)})
    for way in ways:
        assert_same(with_table(call, table_of(call) | exact, **way), call(), ignore=NAMES)
        with pytest.raises(DataWarning, match="#DIV/0!"), warnings.catch_warnings():
            warnings.simplefilter("error", DataWarning)
            with_table(call, table_of(call) | stray, **way)
        with pytest.raises(InputError, match="dates or durations"):
            with_table(call, table_of(call) | dated, **way)
