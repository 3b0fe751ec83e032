import contextlib

import numpy as np
import pytest
from scipy import optimize

from relcore import NoEstimateError, life
from tests.life.oracles import DISTS, STANDARD, plain_loglik
from tests.life.test_fit import assert_at_maximum

inf = np.inf
LEVELS = {"lot": list("aaabbbccc"), "z": [1, 5, 2, 4, 3, 9, 8, 6, 7]}
TIMES = [3, 1, 4, 1.5, 9, 2, 6, 5, 8]


@pytest.mark.parametrize("dist", [dist for dist in DISTS if dist != "exponential"])
@pytest.mark.parametrize(
    ("sample", "reason"),
    [
        ({"time": [1, 2, 3], "failed": [0, 0, 0]}, "no failures"),
        ({"time": [1, 2, 3], "failed": [1, 0, 0], "counts": [0, 1, 1]}, "no failures"),
        ({"time": [-inf, -inf], "upper": [1, 2]}, "every unit is left-censored"),
        ({"time": [-inf, 2], "upper": [1, 3], "entry": [0.5, 2]}, "every unit is left-censored"),
        ({"time": [1, 4], "upper": [2, 5], "entry": [0.5, 4]}, "the one time 2"),
        (
            {"time": [1, 2, 3, 4], "upper": [1, 2, 3, 5], "entry": [0, 0, 0, 4], "X": [0, 0, 0, 1]},
            "row 3 have only left-censored",
        ),
        ({"time": [7]}, "only failure is at the largest time, 7"),
        ({"time": [1, 3, 3], "failed": [0, 1, 0]}, "only failure is at the largest time"),
        ({"time": [4, 4, 4, 2], "failed": [1, 1, 1, 0]}, "tied at 4"),
        ({"time": [1, 2, 3], "upper": [4, 5, 3]}, "the one time 3"),
        ({"time": [1, 2], "upper": [2, 3]}, "the one time 2"),
        ({"time": [-inf, 2], "upper": [1, inf]}, "does not rise"),
        ({"time": [-inf, 1, -inf, 2], "upper": [1, inf, 2, inf]}, "does not rise"),
        ({"time": [1, 2, 2, 1], "X": [0, 1, 1, 0]}, "fit every failure exactly"),
        (
            {"time": TIMES, "failed": [1] * 6 + [0] * 3, "X": LEVELS},
            r"no failures.*of 'lot\[c\]'\.",
        ),
        ({"time": TIMES, "failed": [0] * 3 + [1] * 6, "X": LEVELS}, r"row [012] have no failures"),
        ({"time": [-inf, 1, 2, 3], "upper": [2, 1, 2, 3], "X": [1, 0, 0, 0]}, "only left-censored"),
        ({"time": TIMES, "X": {"volts": [5] * 9}}, "'volts' is constant"),
        (
            {
                "time": TIMES,
                "X": {"c": TIMES[::-1], **LEVELS, "f": np.multiply(TIMES[::-1], 1.8) + 32},
            },
            "'f' is collinear with 'c' and the intercept",
        ),
        ({"time": [1, 2], "X": [[1, 2, 4], [3, 1, 1]]}, "collinear"),
    ],
)
def test_refusals_give_the_reason(dist, sample, reason):
    with pytest.raises(NoEstimateError, match=reason):
        life.fit(dist=dist, **sample)


def test_a_fixed_sigma_needs_only_one_failure():
    assert life.fit([1, 3], [0, 1], sigma=0.5).coef[0] == pytest.approx(np.log(10) / 2)


def test_a_level_without_failures_is_fine_on_a_line_through_others():
    sample = {"time": [1, 2, 3, 5, 9, 9], "failed": [1, 1, 1, 1, 0, 0], "X": [3, 3, 2, 2, 1, 1]}
    assert_at_maximum(life.fit(**sample), **sample)


def recedes(lower, upper, X, frees_sigma):
    """By linear programming: whether some direction never lowers the likelihood."""
    design = np.column_stack([np.ones(len(X)), X])
    sides = [np.r_[-x, y] for x, y in zip(design, upper, strict=True) if y < inf]
    sides += [np.r_[x, -y] for x, y in zip(design, lower, strict=True) if y > -inf]
    sides = np.array([*sides, np.eye(design.shape[1] + 1)[-1]])
    bounds = [(-1, 1)] * design.shape[1] + [(0, frees_sigma)]
    return (
        optimize.linprog(-sides.sum(axis=0), -sides, np.zeros(len(sides)), bounds=bounds).fun
        < -1e-6
    )


@pytest.mark.kernel
@pytest.mark.parametrize("dist", STANDARD)
def test_small_tied_samples_against_linear_programming(dist):
    rng = np.random.default_rng(list(dist.encode()))
    outcomes = []
    while len(outcomes) < 150:
        n, p, frees_sigma = rng.integers(3, 12), rng.integers(1, 4), rng.random() < 0.7
        X, y = rng.integers(0, 3, (n, p)), rng.integers(0, 5, n).astype(float)
        kind = rng.choice(4, n, p=rng.dirichlet(np.ones(4)))
        kind[0] %= 2
        lower, upper = np.where(kind == 2, -inf, y), y + np.array([0, 2, 0, inf])[kind]
        if np.linalg.matrix_rank(X - X[0]) < p:
            continue
        outcomes.append(recedes(lower, upper, X, frees_sigma))
        sample = {"time": lower, "upper": upper, "X": X}
        options = {"dist": dist, "sigma": None if frees_sigma else 1.5}
        if outcomes[-1]:
            with pytest.raises(NoEstimateError, match=r"separated|above zero|no failures"):
                life.fit(**sample | {"X": X * 1e-3 + 1e3 * (n % 2)}, **options)
        else:
            assert_at_maximum(life.fit(**sample, **options), **sample)
    assert 30 < sum(outcomes) < 120


@pytest.mark.parametrize("seed", range(12))
def test_a_truncated_normal_has_a_maximum_just_when_less_spread_than_an_exponential(seed):
    """Del Castillo (1994): the coefficient of variation beyond the entry must be below 1."""
    excess = np.random.default_rng(seed).exponential(size=25)
    if excess.std() < excess.mean():
        sample = {"time": 5 + excess, "entry": 5}
        assert_at_maximum(life.fit(dist="normal", **sample), **sample)
    else:
        with pytest.raises(NoEstimateError, match="truncation"):
            life.fit(5 + excess, entry=5, dist="normal")


@pytest.mark.parametrize("seed", range(12))
def test_a_truncated_weibull_has_a_maximum_just_when_lighter_than_a_pareto(seed):
    excess = np.random.default_rng(seed).exponential(size=25)
    sample = {"time": 5 * np.exp(excess), "entry": 5}
    if excess.std() < excess.mean():
        assert_at_maximum(life.fit(**sample), **sample)
    else:
        with pytest.raises(NoEstimateError, match="truncation"):
            life.fit(**sample)


@pytest.mark.parametrize("dist", STANDARD)
def test_heavy_truncation_against_a_search(dist):
    """Far in any of these tails the hazard is constant, and a maximum must beat that limit."""
    rng = np.random.default_rng(list(dist.encode()))
    for _ in range(6):
        entry, failed = rng.normal(size=10), np.arange(10) < 7
        time = entry + rng.gamma(2, 0.5, 10)
        sample = {"time": time, "upper": np.where(failed, time, inf), "entry": entry}
        best = limit = 7 * (np.log(7 / (time - entry).sum()) - 1)
        with contextlib.suppress(NoEstimateError):
            best = life.fit(dist=dist, **sample).loglik
        assert best >= limit
        for start in ([-2, 0], [2, 1]):
            found = optimize.minimize(
                lambda x, s=sample: -plain_loglik(x, dist, **s), start, bounds=[(-50, 50), (-3, 5)]
            )
            assert -found.fun <= best + 1e-8
