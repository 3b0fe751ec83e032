"""The reader of tables. "R" is survival 3.5-3 on the same numbers."""

import datetime
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from relcore import DataWarning, InputError, cox, hierarchical, life
from relcore._base import checks
from relcore._base.design import as_labels, make_design, match_labels
from relcore._base.tables.gate import Kind, as_dates, kind_of
from tests.support import run_python

HOURS = [1500, 1210, 1830, 950, 820, 1010, 640, 730, 410, 520, 300, 380]
VOLTS = np.repeat([200, 250, 300], 4)
DATA = {"hours": HOURS, "volts": VOLTS, "lot": list("abc") * 4}
# R: survreg(Surv(t) ~ factor(volts)), predict(type="quantile", p=0.5).
MEDIANS = [1423.97587, 795.78739, 406.29947]
WAYS = [{"X": ["volts"]}, {"formula": "volts"}]
DAYS = [datetime.datetime(2024, 1, 8), datetime.datetime(2024, 2, 5)]


@pytest.mark.parametrize(
    ("column", "kind"),
    [
        ([Decimal(1), None], Kind.NUMBERS),
        (pd.Series([True, None], dtype="boolean"), Kind.NUMBERS),
        (pl.Series([Decimal("1.5")]), Kind.NUMBERS),
        (pd.Series([1, 2], dtype="category"), Kind.LABELS),
        (pa.array([1, 2]).dictionary_encode(), Kind.LABELS),
        (pl.Series(["1"], dtype=pl.Categorical), Kind.LABELS),
        ([None, "a"], Kind.LABELS),
        ([DAYS[0].date(), None], Kind.DATES),
        (pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"), Kind.DATES),
        (pa.chunked_array([DAYS]), Kind.DATES),
        (pl.Series(DAYS).diff(), Kind.DURATIONS),
        ([datetime.time(8, 30)], Kind.DURATIONS),
    ],
)
def test_the_gate(column, kind):
    assert kind_of("x", column) is kind


def test_dates_keep_their_time_zone():
    tokyo = pd.Series([DAYS[0], None]).dt.tz_localize("Asia/Tokyo")
    for column in tokyo, tokyo.tolist(), pl.from_pandas(tokyo), pa.array(tokyo):
        dates, zone = as_dates("x", column)
        assert_array_equal(dates, np.array(["2024-01-07T15", "NaT"], "M8[us]"))
        assert zone == "Asia/Tokyo"
    assert as_dates("x", pl.Series([DAYS[0].date()])) == ([np.datetime64(DAYS[0])], None)
    with pytest.raises(InputError, match="with and without a time zone: row 1"):
        as_dates("x", [tokyo[0], DAYS[0]])
    with pytest.raises(InputError, match="must hold dates, but row 0 is '1/2/24'"):
        as_dates("x", ["1/2/24"])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("table", [lambda x: x, pa.Table.from_pandas])
def test_numeric_levels_are_replayed_as_levels(way, table):
    data = pd.DataFrame(DATA).astype({"volts": "category"})
    fit = pickle.loads(pickle.dumps(life.fit("hours", data=table(data), **way)))
    rows = data.iloc[[0, 4, 8]]
    for new in (
        rows,
        rows["volts"],
        {"volts": [200.0, 250, 300]},
        pl.LazyFrame({"volts": VOLTS[::4]}),
    ):
        assert_allclose(fit.quantile(0.5, new).estimate, MEDIANS, rtol=1e-6)
    with pytest.raises(InputError, match="is 225"):
        fit.mean({"volts": 225})


def test_a_level_is_not_taken_for_its_dummy():
    plant = pd.Series(np.repeat([1, 2], 6), name="plant", dtype="category")
    fit = life.fit(HOURS, X=plant)
    # R: survreg(Surv(t) ~ factor(plant)).
    for new in plant[5:7], plant[5:7].set_axis(["a", "b"]), [1, 2], [0, 1], [[0], [1]]:
        assert_allclose(fit.quantile(0.5, new).estimate, [1223.0906, 500.8628], rtol=1e-6)
    with pytest.warns(DataWarning, match="could be levels of 'plant'"):
        fit.mean(1)
    with pytest.raises(InputError, match="to give the levels of 'plant', pass a table"):
        life.fit(HOURS, X={"plant": plant, "volts": VOLTS}).mean([2, 250])


@pytest.mark.parametrize("dtype", ["int16", "Int16", "float16", object])
def test_formulas_see_doubles(dtype):
    data = pd.DataFrame(DATA).astype({"volts": dtype})
    fit = life.fit("hours", formula="volts + I(volts**2)", data=data)
    # R: coef(survreg(Surv(t) ~ volts + I(volts^2))).
    assert_allclose(fit.coef, [8.7523496, -3.5046306e-03, -1.8073092e-05], rtol=1e-5)
    assert_allclose(fit.quantile(0.5, data[::4]).estimate, MEDIANS, rtol=1e-6)


def test_booleans_add_as_numbers_and_still_have_logic():
    data = {"a": np.array([True, True, False]), "b": np.array([True, False, False])}
    assert_array_equal(make_design(None, 3, data=data, formula="I(a + b)")[0].T, [[2, 1, 0]])
    assert_array_equal(make_design(None, 3, data=data, formula="I(a | b)")[0].T, [[1, 1, 0]])


def test_levels_of_whole_numbers_keep_their_names():
    fit = life.fit("hours", formula="C(volts)", data=DATA)
    assert fit.names[1:] == ("C(volts)[T.250]", "C(volts)[T.300]")
    assert_allclose(fit.quantile(0.5, {"volts": [200.0, 250, 300]}).estimate, MEDIANS, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ .", "must name its columns"),
        ("volts + .", "must name its columns"),
        ("volts | lot", "groups="),
        ("volts + (1 | lot)", "groups="),
        ("Volts", "Did you mean 'volts'"),
        ("log(volt)", "Did you mean 'volts'"),
        ("volts +* lot", "cannot be used"),
        ("log(lot)", "cannot be used"),
        ("volts.nothing()", "cannot be used"),
        ("I(volts[99])", "cannot be used"),
        ("built", "dates or durations"),
        ("volts:age", "dates or durations"),
        ("log(built)", "cannot be used"),
        ("gap", r"row 3 \(labelled 13\) is NaN"),
        ("C(lot, levels=['a', 'b'])", "is 'c'"),
    ],
)
def test_a_bad_formula_is_an_input_error(formula, message):
    data = pd.DataFrame(DATA, index=range(10, 22))
    data["built"] = pd.date_range("2024", periods=12)
    data["age"], data["gap"] = data["built"] - DAYS[0], data["volts"].drop(13)
    with pytest.raises(InputError, match=message):
        life.fit("hours", formula=formula, data=data)


@pytest.mark.parametrize("formula", ["lot", "C(lot)", "volts:lot", "lot.str.lower()", "`lot`"])
def test_an_unseen_level_is_named_without_the_warnings_filters(formula):
    fit = life.fit("hours", formula=formula, data=DATA)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(InputError, match="is 'd'"):
            fit.mean({"lot": "d", "volts": 200})


@pytest.mark.parametrize(
    "term",
    ["volts - volts.mean()", "volts / np.max(volts)", "volts - volts[0]", "volts.rank()",
     "volts / volts.std()", "volts > np.median(volts)", "volts / len(volts)", "(volts).cumsum()"],
)  # fmt: skip
def test_a_term_that_looks_at_the_whole_column_predicts_only_the_fitted_rows(term):
    fit = life.fit("hours", formula=f"I({term})", data=DATA)
    assert_array_equal(fit.coding.replay(DATA), fit.data.X)
    with pytest.raises(InputError, match="looks at a whole column"):
        fit.mean({"volts": 200})


@pytest.mark.parametrize(
    "term",
    [
        "scale(volts)",
        "poly(volts, 2)",
        "np.abs(volts)",
        "volts.clip(220)",
        "arrhenius(volts, unit='K')",
        "Q('volts')",
    ],
)
def test_other_terms_are_replayed(term):
    fit = life.fit("hours", formula=term, data={**DATA, "unit": ["a", "A"] * 6})
    assert_allclose(fit.coding.replay({"volts": 200}), fit.data.X[0])


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("cells", "shown"),
    [
        (["40.5", "#DIV/0!", "60.5"], "#DIV/0!"),
        ([40.5, "see note", 60.5], "see note"),
        (["40,5", "50,5", "60,5"], "written as text"),
        (["40 V", "50 V", "60 V"], "written as text"),
        (["Acme", "acme ", "Borg"], "'acme '"),
        (["Caf\u00e9", "Cafe\u0301", "Borg"], "Unicode form"),
        (["Acme", "Acme.", "Borg"], "'Acme.'"),
        (["Acme", "<b>Acme</b>&nbsp;", "Borg"], "<b>"),
        (["200", "250", "300"], "written as text"),
        (["Acme", "Acme\nlate", "Borg"], "late"),
        (["Acme", "", "Borg"], "like a missing value"),
    ],
)
def test_a_likely_slip_is_shown_unless_the_column_is_categorical(way, cells, shown):
    with pytest.warns(DataWarning) as seen:
        life.fit(HOURS, data={"volts": cells * 4}, **way)
    assert any(shown in str(each.message) for each in seen)
    assert {each.filename for each in seen} == {__file__}
    text = list(map(str, cells * 4))
    for column in pd.Categorical(text), pl.Series(text, dtype=pl.Categorical):
        life.fit(HOURS, data={"volts": column}, **way)


@pytest.mark.parametrize(
    "cells", [["001", "007"], ["1", "2"], ["A+", "A-"], ["1A", "2A"], ["NA", "EU"], ["none", "oil"]]
)
def test_ordinary_labels_are_silent(cells):
    assert len(life.fit(HOURS, X={"lot": cells * 6}).coef) == 2


def test_a_date_is_one_label_in_any_type():
    forms = [DAYS, [x.date() for x in DAYS], np.array(DAYS, "M8[ns]"), np.array(DAYS, "M8[D]")]
    forms += [pd.Series(DAYS), pd.Series(DAYS, dtype="category"), pl.Series(DAYS), pa.array(DAYS)]
    for fitted in forms:
        labels = as_labels("x", fitted, 2)[1]
        for new in forms:
            assert_array_equal(match_labels("x", new, labels), [0, 1])
        assert match_labels("x", pd.Timestamp(DAYS[1]), labels) == 1


def test_predictions_find_a_date_label():
    built = pd.Series(DAYS * 6).astype("M8[ns]")
    for predict in (
        lambda g, one: life.fit_mixed(HOURS, groups=g).quantile(0.1, group=one).estimate,
        lambda g, one: (
            cox.fit_path(HOURS, None, X=VOLTS % 3, strata=g)
            .select("aic")
            .survival(700, 1, strata=one)
        ),
        lambda g, one: (
            hierarchical.fit_glmm(HOURS, groups=g, family="poisson").mean(group=one).estimate
        ),
    ):
        assert predict(built, built[1]) == predict([0, 1] * 6, 1)


@pytest.mark.parametrize(
    "words",
    [("F ", "s"), ("f", "C"), ("Failed", "Running"), ("FAILURE", "right-censored"),
     ("True", "false"), ("yes", " No"), ("1", "0"), (b"F", b"S"), (True, "no")],
)  # fmt: skip
def test_status_words(words):
    assert_array_equal(checks.as_failed(list(words)), [True, False])


@pytest.mark.parametrize("words", ["T F", "F P", "S C", "F true", "failed no", "1 2", "-1 1"])
def test_unknown_or_ambiguous_status_words_are_listed(words):
    with pytest.raises(InputError, match="Its words are") as error:
        checks.as_failed(words.split())
    assert all(repr(word) in str(error.value) for word in words.split())


@pytest.mark.parametrize("blank", [None, np.nan, "", pd.NA])
def test_a_missing_status_is_refused(blank):
    with pytest.raises(InputError, match="no missing values, but row 1"):
        checks.as_failed(["F", blank, "S"])


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_after_a_blank_row_errors_count_the_rows_of_the_table(table):
    data = table({"t": [5.0, None, 7.0, -1.0], "status": ["F", " ", "S", "F"]})
    with pytest.warns(DataWarning, match="row 1 "), pytest.raises(InputError, match="row 3 is -1"):
        life.fit("t", "status", data=data)


def test_a_row_with_any_value_is_not_blank():
    data = pd.DataFrame({"t": [5, None, 7], "failed": [1, None, 1]})
    for table, X in (
        (data.assign(note=["", "lost", ""]), None),
        (data, [1, 2, 3]),
        (data[["t"]], None),
    ):
        with pytest.raises(InputError, match="row 1"):
            life.fit("t", X=X, data=table)
    with pytest.warns(DataWarning, match="blank"):
        assert life.fit("t", data["failed"] == 1, data=data).n_units == 2


def test_indexes_are_compared_with_the_table_and_within_a_mapping():
    data = pd.DataFrame(DATA)
    shuffled = data["volts"][::-1]
    for options in {"X": shuffled}, {"X": {"volts": shuffled}}, {"X": shuffled.to_frame()}:
        with pytest.raises(InputError, match="same index in different orders"):
            life.fit("hours", data=data, **options)
    unrelated = data["volts"].set_axis(range(100, 112))
    assert_array_equal(life.fit(data["hours"], X=unrelated).coef, life.fit(HOURS, X=VOLTS).coef)


def test_a_prediction_refuses_one_index_in_two_orders():
    data = pd.DataFrame(DATA)
    fit = life.fit_mixed("hours", X="volts", groups="lot", data=data)
    with pytest.raises(InputError, match="same index in different orders"):
        fit.quantile(0.5, data, group=data["lot"].sort_values())


def test_tables_that_narwhals_does_not_know():
    class Sheet:
        def __init__(self):
            self.columns = list(DATA)

        def __getitem__(self, name):
            return DATA[name]

    for data in Sheet(), pa.record_batch(DATA):
        assert_array_equal(
            life.fit("hours", X="volts", data=data).coef, life.fit(HOURS, X=VOLTS).coef
        )


@pytest.mark.parametrize(
    "column",
    [
        pa.array(["a", None, "b"]).dictionary_encode(),
        pa.chunked_array([pa.array([1, None, 2]).dictionary_encode()]),
        pl.Series(["a", None, "b"]),
        pl.Series(["a", None, "b"], dtype=pl.Enum(["b", "a"])),
        pd.Series(["a", None, "b"], dtype="string"),
        pd.Series([DAYS[0], None, DAYS[1]]),
        ("a", np.nan, "b"),
    ],
)
def test_a_missing_label_is_refused_in_any_container(column):
    with pytest.raises(InputError, match="no missing values, but row 1"):
        as_labels("x", column, 3)


def test_a_repeated_name_matters_only_if_it_is_used():
    data = pd.DataFrame(np.column_stack([HOURS, VOLTS, VOLTS]), columns=["t", "v", "v"])
    assert life.fit("t", data=data).n_units == 12
    with pytest.raises(InputError, match="'v' more than once"):
        life.fit("t", X="v", data=data)


@given(
    st.lists(st.sampled_from(["a", "B", "c d", "é"]), min_size=2).filter(lambda x: len(set(x)) > 1)
)
def test_a_formula_codes_labels_as_x_does(cells):
    matrix, coding = make_design(["x"], None, data={"x": cells})
    assert_array_equal(make_design(None, None, data={"x": cells}, formula="x")[0], matrix)
    assert_array_equal(coding.replay(pl.DataFrame({"x": cells})), matrix)


def test_temperature_units():
    for unit, boiling in ("C", 100), ("K", 373.15), ("F", 212):
        assert_allclose(life.arrhenius(boiling, unit=unit), 1 / (8.617333262e-5 * 373.15))
        assert_allclose(life.eyring(boiling, unit=unit), life.eyring(100))
    for value, unit in (0, "K"), (-460, "F"), (20, "R"):
        with pytest.raises(InputError, match=r"absolute zero|unit must be one of"):
            life.arrhenius(value, unit=unit)


def test_arrays_do_not_import_narwhals():
    code = """
import sys
from relcore import life
data = {"t": [3, 1, 4, 2], "lot": list("abab"), "status": list("FFSF")}
life.fit("t", "status", X="lot", data=data).mean("a")
assert "narwhals" not in sys.modules
"""
    run = run_python("-c", code)
    assert run.returncode == 0, run.stderr
