import copy
import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from relcore import DataWarning, InputError, __version__, from_json, life, to_json
from relcore.life._json.text import KINDS
from tests.report.lives import FIELD, MAKERS, MODES, STORED, ZELEN, condition, make

RELEASE = f"relcore {__version__}"
FILES = sorted(STORED.glob("*.json"))


def edited(name, path, value):
    document = node = json.loads((STORED / f"{name}.v1.json").read_text())
    document["written_by"] = RELEASE
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize("name", MAKERS)
def test_a_life_comes_back_with_the_same_answers(name):
    fit, X = make(name), condition(name)
    text = to_json(fit)
    opened = from_json(text, trusted=name == "formula")
    assert type(opened) is type(fit)
    assert opened.summary() == fit.summary()
    assert opened.quantile([0.01, 0.5], X) == fit.quantile([0.01, 0.5], X)
    if name not in ("two-stage", "ranks", "no-failures"):
        assert opened.cdf(90, X, method="lr") == fit.cdf(90, X, method="lr")
    assert to_json(opened) == text


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_stored_file_opens(path):
    name = path.name.partition(".")[0]
    opened, X = from_json(path.read_bytes(), trusted=name == "formula"), condition(name)
    stated = json.loads(path.read_text())["estimates"]["params"]
    assert opened.params == pytest.approx({key: float(x) for key, x in stated.items()})
    # The tolerance is that of a search, which ends where the processor's rounding takes it.
    assert_allclose(list(opened.quantile(0.1, X)), list(make(name).quantile(0.1, X)), rtol=1e-6)


def test_every_kind_is_stored():
    assert {json.loads(path.read_text())["model"] for path in FILES} == set(KINDS)
    assert {path.name.partition(".")[0] for path in FILES} == set(MAKERS)


def test_labels_keep_their_types_and_their_declared_order():
    days = pd.to_datetime(ZELEN["day"])
    for groups in (days, days.tz_localize("Asia/Tokyo"), days - days[0], ZELEN["stand"] / 2):
        fit = life.fit_mixed(ZELEN["time"], ZELEN["failed"], groups=pd.Series(groups))
        opened = from_json(to_json(fit))
        assert opened.group_labels == fit.group_labels
        assert opened.quantile(0.1, group=groups[20]) == fit.quantile(0.1, group=groups[20])
    labels = pd.Categorical(MODES[:12], ["wear", "seal"])
    fit = life.fit_modes(FIELD["hours"][:12], modes=labels)
    assert list(from_json(to_json(fit)).modes) == ["wear", "seal"]


def test_a_formula_runs_only_if_trusted(tmp_path):
    mark = tmp_path / "ran"
    code = f"I(volts + (np.savetxt({str(mark)!r}, [1]) or 0))"
    text = edited("formula", ["covariates", 0, "formula", "text"], code)
    with pytest.raises(InputError, match="trusted=True"):
        from_json(text)
    assert not mark.exists()
    with pytest.raises(InputError, match="formula"):
        from_json(text, trusted=True)
    assert mark.exists()
    with pytest.raises(InputError, match="trusted must be True or False"):
        from_json(text, trusted="no")


def test_a_formula_that_only_lists_columns_needs_no_trust():
    fit = life.fit("time", "failed", formula="celsius + volts", data=ZELEN)
    X = {"volts": 100, "celsius": 150}
    assert from_json(to_json(fit)).mean(X) == fit.mean(X)


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("weibull", ["version"], 2, "upgrade relcore"),
        ("weibull", ["version"], True, "version must be a whole number"),
        ("weibull", ["model"], "os.system", "model must be one of"),
        ("weibull", ["options", "formula"], "x", "options.formula is not part"),
        ("weibull", ["data", "time", 3], "hours", r"data.time\[3\] must be a number"),
        ("weibull", ["data", "time", 3], -1, "row 3 is -1"),
        ("weibull", ["data", "time", 3], 53, "has been edited"),
        ("weibull", ["data", "failed"], [True], "16 entries, but has 1"),
        ("weibull", ["data", "failed"], None, "data.failed must be a list"),
        ("weibull", ["estimates", "params", "shape"], 1.1, "states shape 1.1"),
        ("weibull", ["estimates", "params", "shape"], "nan", "states shape nan"),
        ("columns", ["covariates", 0, "terms", 1, "levels", 1], "Rome", "do not make the names"),
        ("mixed", ["data", "groups", "index", 0], 8, "from 0 to 7"),
        ("two-stage", ["data", "sigma"], -1, "data.sigma"),
        ("ranks", ["data", "counts"], [10**7] * 16, "at most 1,000,000 failures"),
    ],
)
def test_an_inconsistent_text_is_refused_with_its_cause(name, path, value, message):
    with pytest.raises(InputError, match=message):
        from_json(edited(name, path, value))


def test_a_text_of_another_release_opens_with_a_warning_if_its_estimates_differ():
    text = edited("weibull", ["estimates", "loglik"], -1).replace(f'"{RELEASE}"', '"relcore 0.0"')
    with pytest.warns(DataWarning, match="states loglik -1"):
        assert from_json(text).shape == pytest.approx(make("weibull").shape)


def test_without_the_check_the_data_decide():
    text = edited("weibull", ["estimates", "params", "shape"], 1.1)
    assert from_json(text, check=False).shape == pytest.approx(make("weibull").shape)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not JSON"),
        (None, "not NoneType"),
        (b"\xff\xff\xff\xff\xff", "not JSON"),
        ("[]", "must be an object"),
        ("[" * 10**6, "nested"),
        ('["\\\\", "]]]]\\"]", ' + "[" * 12, "nested"),
        ("9" * 10**5, "digits"),
        ('{"a": NaN}', "NaN is not JSON"),
        ('{"a": 1, "a": 2}', "same key twice"),
    ],
    ids=range(9),
)
def test_what_is_not_the_format_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        from_json(text)


def test_the_size_is_limited():
    with pytest.raises(InputError, match="over the limit of 67,108,864"):
        from_json(" " * (2**26 + 1))
    with pytest.raises(InputError, match="max_size"):
        from_json(to_json(make("weibull")), max_size=100)


def test_only_a_fitted_life_is_written():
    with pytest.raises(InputError, match="not KaplanMeier"):
        to_json(life.kaplan_meier([1, 2]))


ODD = [None, True, 0, -1, 1, 2, 0.5, 1e308, -1e308, 5e-324, 2**63, 10**300, "inf", "-inf", "nan"]
ODD += ["", "a", "\ud800", "weibull", "gamma", "normal", [], {}, [[]], [None], {"date": "x"}]


def mutate(document, rng):
    """Each level is equally likely, so that long columns do not take all the changes."""
    node = document
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.85):
            break
        node = node[key]
    way = rng.random()
    if way < 0.15:
        del node[key]
    elif way < 0.25 and isinstance(node, list):
        node.append(copy.deepcopy(node[key]))
    elif way < 0.35 and isinstance(node[key], list):
        node[key] = [rng.choice(ODD)] * len(node[key])
    else:
        node[key] = copy.deepcopy(rng.choice(ODD))


def fuzz(path, seed, n):
    rng, text, n_refused = random.Random(seed), path.read_text(), 0
    for _ in range(n):
        document = json.loads(text)
        mutate(document["data"] if rng.random() < 0.3 else document, rng)
        changed = json.dumps(document)
        if rng.random() < 0.1:
            cut = rng.randrange(len(changed))
            changed = changed[:cut] + rng.choice('"{[,:\\0') + changed[cut + rng.choice([0, 9]) :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                opened = from_json(
                    changed, trusted="formula" in path.name, check=rng.random() < 0.5
                )
            except InputError as error:
                # With a cause, a fit has failed in a way that it should have foreseen.
                assert error.__cause__ is None, changed
                n_refused += 1
            else:
                assert not np.isnan(opened.loglik), changed
    return n_refused


@pytest.mark.kernel
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_damaged_file_opens_or_raises_an_input_error(path):
    assert fuzz(path, 0, 60) > 30
