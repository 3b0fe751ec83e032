import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, datasets, life
from tests.support import shared_data

nan, inf = np.nan, np.inf
TIME = [3.0, 1.0, 4.0, 1.5, 9.0, 2.0, 6.0, 5.0, 8.0]
DATA = {"t": TIME, "lot": list("bbbaaaccc"), "v": [1, 5, 2, 4, 3, 9, 8, 6, 7]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, nan, 3]}, "time must be finite.*row 1 is NaN"),
        ({"time": [1, None, 3], "dist": "normal"}, "time must be finite.*row 1"),
        ({"time": np.ma.masked_equal([1, 2, 3], 2)}, "row 1 is NaN or missing"),
        ({"time": [1, 2, -3]}, "not negative, but row 2 is -3"),
        ({"time": [1, 2, inf], "failed": [1, 1, 0]}, "finite.*row 2 is inf"),
        ({"time": [0, 1, 2]}, "positive for a failure.*row 0"),
        ({"time": []}, "time is empty"),
        ({"time": 3}, "one-dimensional"),
        ({"time": [[1, 2], [3]]}, "rectangular"),
        ({"time": ["1", "2"]}, "real numbers"),
        ({"time": [1j, 2]}, "real numbers"),
        ({"time": np.array([1, 2], "m8[D]")}, "durations"),
        ({"time": "t"}, "pass data="),
        ({"time": "hours", "data": DATA}, "needs the column 'hours'"),
        ({"failed": [1, 0]}, "failed has length 2, but the data have 3 rows"),
        ({"failed": [1, 2, 0]}, "failed must be 1 or True.*row 1 is 2"),
        ({"failed": [1, -1, 0]}, "row 1 is -1"),
        ({"failed": [1, nan, 0]}, "row 1 is NaN"),
        ({"failed": ["F", "P", "F"]}, "row 1 is 'P'"),
        ({"failed": pd.array([True, None, False])}, "row 1"),
        ({"upper": [1, 1, 3]}, "upper must be at least time.*row 1"),
        ({"upper": [1, 2, inf], "failed": [1, 0, 0]}, "failed must be true just where.*row 1"),
        ({"time": [-inf, 1], "upper": [0, 2]}, "upper must be above 0"),
        ({"time": [-inf, 1], "upper": [-inf, 2], "dist": "sev"}, "upper must be above"),
        ({"counts": [1, -1, 1]}, "counts.*row 1"),
        ({"counts": [1, 1.5, 1]}, "whole"),
        ({"counts": [0, 0, 0]}, "not all be zero"),
        ({"entry": [0, 2.5, 0]}, "entry must be at most time.*row 1"),
        ({"entry": [0, nan, 0]}, "entry.*row 1"),
        ({"time": [0, 2], "upper": [1, 2], "entry": 1}, "below upper"),
        ({"X": [[1], [nan], [2]]}, r"X must be finite, but entry \(1, 0\)"),
        ({"X": [1, 2]}, "X has length 2"),
        ({"X": [1, 2, 3], "formula": "v"}, "not both"),
        ({"X": ["a", None, "b"]}, "no missing values"),
        ({"time": "t", "X": ["v", "v"], "data": DATA}, "more than once"),
        ({"time": "t", "formula": "t ~ v", "data": DATA}, "one-sided"),
        ({"time": "t", "formula": "v - 1", "data": DATA}, "keep the intercept"),
        ({"time": "t", "formula": "w", "data": DATA}, "formula cannot be used"),
        ({"time": "t", "formula": "log(v - 1)", "data": DATA}, "must be finite"),
        ({"dist": "wiebull"}, "dist must be one of 'weibull'"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"time": stats.CensoredData([1, 2]), "X": [1, 2]}, "CensoredData reorders"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        life.fit(**{"time": [1, 2, 3], **arguments})


@pytest.mark.parametrize(
    ("predict", "message"),
    [
        (lambda fit: fit.quantile(0.5), "X is needed"),
        (lambda fit: fit.quantile(1, [0, 0, 1]), "p must be strictly between"),
        (lambda fit: fit.quantile([0.1, 0.2], np.ones((3, 3))), "do not broadcast"),
        (lambda fit: fit.reliability(-1, [0, 0, 1]), "t must be a number that is not negative"),
        (lambda fit: fit.mean([1, 2]), "3 covariates"),
        (lambda fit: fit.mean({"lot": "d", "v": 1}), "must be one of"),
        (lambda fit: fit.mean({"lot": "a"}), "needs the column 'v'"),
        (lambda fit: fit.mean({"lot": "a", "v": nan}), "must be finite"),
        (lambda fit: fit.coef_interval(level=95), "level must be strictly between"),
        (lambda fit: fit.coef_interval(method="exact"), "method must be one of"),
        (lambda fit: fit.residuals("raw"), "kind must be one of"),
    ],
)
def test_bad_predictions_are_named(predict, message):
    with pytest.raises(InputError, match=message):
        predict(life.fit("t", X=["lot", "v"], data=DATA))


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
def test_names_tables_and_formulas_give_one_model(table):
    data, new = table(DATA), table({"v": [2, 3], "lot": ["c", "a"]})
    lots = np.array(DATA["lot"])
    plain = life.fit(TIME, X=np.column_stack([lots == "b", lots == "c", DATA["v"]]))
    expected = list(plain.quantile(0.2, [[0, 1, 2], [0, 0, 3]]))
    named = life.fit("t", X=["lot", "v"], data=data)
    assert named.names == ("intercept", "lot[b]", "lot[c]", "v")
    for fit in (
        named,
        life.fit(TIME, X=table({"lot": DATA["lot"], "v": DATA["v"]})),
        life.fit("t", formula="lot + center(v)", data=data),
    ):
        assert_allclose(list(fit.quantile(0.2, new)), expected, rtol=1e-9)


def test_a_declared_order_of_levels_sets_the_reference():
    data = pd.DataFrame(DATA).astype({"lot": pd.CategoricalDtype(list("cdab"))})
    assert life.fit("t", X="lot", data=data).names == ("intercept", "lot[a]", "lot[b]")
    fit = life.fit("t", formula="lot", data=data)
    assert fit.names == ("intercept", "lot[T.a]", "lot[T.b]")
    with pytest.raises(InputError, match="formula cannot be used"):
        fit.mean({"lot": "d"})


def test_a_column_name_is_never_evaluated_and_is_escaped():
    name = "<b>1/0</b>"
    summary = life.fit("t", X=name, data={"t": TIME, name: DATA["v"]}).summary()
    assert name in summary
    assert "&lt;b&gt;1/0" in summary._repr_html_()
    assert name not in summary._repr_html_()


def test_a_fit_keeps_its_own_copy_of_the_data():
    sample = {
        "time": np.array(TIME),
        "failed": np.ones(9, bool),
        "X": np.array([DATA["v"]], float).T,
    }
    fit = life.fit(**sample)
    before = list(fit.quantile(0.1, 3, method="lr"))
    for values in sample.values():
        values[:] = 0
    assert_array_equal(list(fit.quantile(0.1, 3, method="lr")), before)


def test_zelen_is_the_public_table():
    public = shared_data("zelen_capacitors.csv")
    public = public.loc[public.index.repeat(public["count"])].iloc[:, :4].to_numpy().tolist()
    ours = pd.DataFrame(datasets.zelen())[["celsius", "volts", "time", "failed"]]
    assert sorted(ours.to_numpy(float).tolist()) == sorted(public)


def test_stress_transforms():
    assert_allclose(life.arrhenius([0, 100]), 1 / (8.617333262e-5 * np.array([273.15, 373.15])))
    assert_allclose(
        life.eyring(100, 2, interaction=True), np.array([1, 0, 2]) * life.arrhenius(100) + [0, 2, 0]
    )
    assert_allclose(life.eyring([100]), [[life.arrhenius(100), np.log(373.15)]])
    with pytest.raises(InputError, match="above absolute zero"):
        life.arrhenius([20, -273.15])
    with pytest.raises(InputError, match="stress must be positive"):
        life.inverse_power(0)
