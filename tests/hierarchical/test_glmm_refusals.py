import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from relcore import InputError, NoEstimateError
from relcore.hierarchical import fit_glmm

GROUPS = np.arange(12) // 3
Y = np.array([0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 0, 0])
X = np.array([3.0, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": Y - 1}, "y must be finite and not negative, but row 0 is -1"),
        ({"y": Y / 2, "family": "poisson"}, "y must be whole numbers, but row 1 is 0.5"),
        ({"y": 2 * Y}, "unless trials is given"),
        ({"y": 3 * Y, "trials": 2}, "y must be at most trials, but row 1"),
        ({"y": 1e16 * Y, "family": "poisson"}, "at most 2"),
        ({"trials": 2.5}, "trials must be whole"),
        ({"y": 0 * Y, "trials": 0}, "trials must not all be zero"),
        ({"trials": 2, "family": "poisson"}, "log exposure as offset"),
        ({"family": "gamma"}, "family must be one of"),
        ({"offset": -np.inf}, "offset must be finite"),
        ({"n_nodes": 301}, "n_nodes must be at most 300"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        fit_glmm(**{"y": Y, "groups": GROUPS, **changes})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": 0 * Y}, "every count is zero"),
        ({"y": 0 * Y, "family": "poisson"}, "every count is zero"),
        ({"y": 0 * Y + 4, "trials": 4}, "every trial is a success"),
        ({"X": {"x": X, "sign": Y + X / 100}}, "separated.*'sign'"),
        ({"X": {"x": X, "rare": np.arange(12) == 5}}, "row 5 have only successes.* of 'rare'\\."),
        ({"X": {"x": X, "last": GROUPS == 3}, "family": "poisson"}, "only zeros.* of 'last'\\."),
        ({"X": {"x": X, "twice": 2 * X}}, "'twice' is collinear with 'x'"),
        ({"X": {"one": 0 * X}}, "'one' is constant"),
        ({"groups": 0 * GROUPS}, "one group"),
        ({"groups": np.arange(12)}, "single trial"),
        ({"groups": GROUPS % 2, "X": {"a": X, "b": X + GROUPS % 2}}, "its own level"),
        ({"y": GROUPS % 2}, "no group has both outcomes"),
        ({"y": [0, 1, 1, 0, 0, 1, 1, 1, 1, 0, 0, 0], "X": np.arange(12) % 3}, "within every group"),
    ],
)
def test_no_estimate(changes, message):
    with pytest.raises(NoEstimateError, match=message):
        fit_glmm(**{"y": Y, "groups": GROUPS, **changes})


@given(st.integers(0, 10**6), st.sampled_from(["binomial", "poisson"]))
def test_separation_is_what_a_linear_programme_finds(seed, family):
    rng = np.random.default_rng(seed)
    columns, y = rng.integers(0, 3, (12, 3)), rng.random(12) < 0.35
    design = np.column_stack([np.ones(12), columns])
    sides = np.vstack([design[y], -design[~y | (family == "poisson")]])
    found = optimize.linprog(-sides.sum(axis=0), -sides, np.zeros(len(sides)), bounds=(-1, 1))
    message = ""
    try:
        fit_glmm(y, X=columns, groups=GROUPS, family=family)
    except NoEstimateError as error:
        message = str(error)
    assert "collinear" in message or ("rises for ever" in message) == (found.fun < -1e-9)


def test_bad_predictions():
    fit = fit_glmm(Y, groups=GROUPS, X=X)
    for options, message in [
        ({}, "X is needed"),
        ({"X": 1, "group": 9}, 'pass of="new"'),
        ({"X": 1, "group": 0, "of": "new"}, "not both"),
        ({"X": [1, 2], "offset": [1, 2, 3]}, "do not broadcast"),
        ({"X": 1, "offset": np.nan}, "offset must be finite"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.mean(**options)
