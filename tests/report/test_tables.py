import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from relcore import InputError, Interval, Summary, life
from relcore._base.summary import make_summary, rounded
from tests.conventions.test_promises import STORED
from tests.report.lives import make


def test_a_summary_keeps_every_digit_and_blanks_are_nan():
    fit = make("columns")
    columns = pickle.loads(pickle.dumps(fit.summary(level=0.9))).to_dict()
    assert list(columns) == ["name", "estimate", "se", "90% low", "90% high", "p"]
    assert_array_equal(columns["estimate"], [fit.shape, *fit.coef, fit.sigma])
    assert_array_equal(columns["90% low"][1:-1], fit.coef_interval(level=0.9).low)
    assert np.isnan(columns["p"][0])
    assert fit.summary().to_dict("facts")["loglik"] == [fit.loglik]


def test_a_long_table_keeps_every_row_and_shares_no_memory():
    curve = life.kaplan_meier(np.arange(1.0, 201))
    summary = curve.summary()
    summary.to_dict()["time"][:] = curve.time[:] = 0
    assert_array_equal(summary.to_dict()["time"], np.arange(1, 201))


def test_the_table_of_estimates_is_the_default():
    summary = make("two-stage").summary()
    assert summary.to_dict()["name"] == ["intercept", "volts"]
    assert_array_equal(summary.to_dict(0)["group"], np.arange(1, 9))
    for table in (2, -1, "estimates"):
        with pytest.raises(InputError, match="table"):
            summary.to_dict(table)


def test_a_column_has_one_type():
    table = {"": ["a", 1 / 3], "name": [rounded(1 / 3, ".1f"), None], "n": [1, np.int32(2)]}
    summary = make_summary("", {}, table)
    assert "0.3 " in summary
    frame = pl.DataFrame(summary.to_dict())
    assert frame.dtypes == [pl.String, pl.Float64, pl.Int64]
    assert (frame["name_"][1], frame["name"][0]) == (str(1 / 3), 1 / 3)


def test_a_summary_of_the_release_opens_and_says_why_it_has_no_columns():
    old = Summary("text")
    old.html = "<p>text</p>"
    old = pickle.loads(pickle.dumps(old))
    assert old._repr_html_() == "<p>text</p>"
    with pytest.raises(InputError, match=r"call summary\(\)"):
        old.to_dict()


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_every_summary_makes_frames_and_no_number_is_text(path):
    stored = pickle.loads(path.read_bytes())
    for result in stored if type(stored) is tuple else [stored]:
        if hasattr(result, "summary"):
            summary = result.summary()
            for table in ("facts", *range(len(summary._tables))):
                columns = summary.to_dict(table)
                assert pd.DataFrame(columns).shape == pl.DataFrame(columns).shape
                for name, cells in list(columns.items())[table != "facts" :]:
                    if isinstance(cells, list) and cells:
                        assert pd.to_numeric(cells, errors="coerce").dtype != float or any(
                            np.isnan(pd.to_numeric([x], errors="coerce")[0]) for x in cells if x
                        ), name


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3)])
def test_an_interval_of_any_shape_is_three_columns(shape):
    x = np.arange(np.prod(shape)).reshape(shape) / 3
    columns = Interval(x, x - 1, x + np.inf).to_dict()
    assert pl.DataFrame(columns).columns == ["estimate", "low", "high"]
    assert_array_equal(pd.DataFrame(columns)["low"], x.ravel() - 1)
    assert not np.shares_memory(columns["estimate"], x)
