"""Stratified designs, against every possible sample and the textbook's formula."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, survey

STRATA = np.array(list("bababbaabcc"))
SIZES = np.array([3.0, 2, 4, 3, 5, 6, 4, 5, 4, 1, 9])
Y = np.array([7.0, 1, 9, 8, 4, 15, 6, 14, 3, 2, 30])
CHANCE = survey.inclusion_probabilities(SIZES, {"a": 2, "b": 3, "c": 2}, strata=STRATA)
METHODS = ["half", "holmberg", "x-balanced-1", "x-balanced-2", "naive", "brewer"]


def every_sample():
    """Sampford's definition in each stratum, and independence between them."""
    designs = []
    for label, n in ("a", 2), ("b", 3):
        samples = np.array(list(combinations(np.flatnonzero(label == STRATA), n)))
        p = CHANCE[samples]
        weights = (1 - p).sum(axis=1) * (p / (1 - p)).prod(axis=1)
        designs.append(zip(samples, weights / weights.sum(), strict=True))
    return {tuple(sorted([*a, *b, 9, 10])): p * q for (a, p), (b, q) in product(*designs)}


def test_draws_and_joint_probabilities_follow_the_design():
    design, joint = every_sample(), np.zeros((11, 11))
    for sample, p in design.items():
        joint[np.ix_(sample, sample)] += p
    assert_allclose(joint.diagonal(), CHANCE)
    assert_allclose(survey.sampford_joint(CHANCE, strata=STRATA), joint, atol=1e-13)
    units = [8, 1, 1, 10, 0, 3]
    found = survey.sampford_joint(CHANCE, units=units, strata=STRATA)
    assert_allclose(found, joint[np.ix_(units, units)], atol=1e-13)
    drawn = survey.sampford_sample(CHANCE, strata=STRATA, size=30_000, rng=1, workers=2)
    counts = [np.all(drawn == sample, axis=1).sum() for sample in design]
    assert stats.chisquare(counts, 30_000 * np.array(list(design.values()))).pvalue > 1e-3


def test_sen_yates_grundy_is_unbiased_over_every_sample():
    joint = survey.sampford_joint(CHANCE, strata=STRATA)
    true = estimated = 0
    for sample, p in every_sample().items():
        s = list(sample)
        given = {"method": "sen-yates-grundy", "strata": STRATA[s]}
        one = survey.pps_variance(Y[s], CHANCE[s], **given, joint=joint[np.ix_(s, s)])
        other = survey.pps_variance(
            Y[s], CHANCE[s], **given, population=CHANCE, population_strata=STRATA
        )
        assert_allclose(one.variance, other.variance, rtol=1e-10)
        true, estimated = true + p * (one.total - Y.sum()) ** 2, estimated + p * one.variance
    assert_allclose(estimated, true, rtol=1e-12)
    assert (one.n_strata, one.n_certain) == (3, 2)


def simple_samples():
    """Equal probabilities in each stratum, and the variance in Cochran (1977), (5.12)."""
    n, size = np.array([2, 5, 9]), np.array([40, 50, 900])
    label = np.random.default_rng(1).permutation(np.repeat(range(3), n))
    y = np.random.default_rng(2).normal(10 * label, 30 / (1 + label) ** 3)
    spreads = np.array([y[label == k].var(ddof=1) for k in range(3)])
    table = pd.DataFrame({"y": y, "p": (n / size)[label], "h": label})
    return table, size * (size - n) * spreads / n, n, size


@pytest.mark.parametrize("method", METHODS)
def test_simple_random_samples_in_each_stratum(method):
    table, parts, n, size = simple_samples()
    if method != "brewer":
        parts = parts * size / (size - (n if method == "naive" else 1))
    options = {"strata": "h", "data": table, "method": method, "rng": 1}
    result = survey.pps_variance("y", "p", **options)
    assert_allclose(result.variance, parts.sum(), rtol=1e-10)
    assert_allclose(result.df, parts.sum() ** 2 / np.sum(parts**2 / (n - 1)))
    both = survey.pps_variance(np.column_stack([table.y, table.p]), "p", **options)
    assert_allclose([both.df[0], both.se[0], both.se[1]], [result.df, result.se, 0])
    assert "df" in both.summary()
    if method != "brewer":
        drawn = survey.pps_variance("y", "p", **options, n_boot=4000)
        assert abs(drawn.variance - parts.sum()) < 4 * drawn.mc_error
        own = survey.pps_variance("y", "p", **options, n_boot=4000, statistic=np.dot)
        assert_allclose(own.variance, drawn.variance)


def test_one_stratum_is_none():
    chance = survey.inclusion_probabilities(SIZES, 4)
    assert_array_equal(survey.inclusion_probabilities(SIZES, 4, strata=[0] * 11), chance)
    drawn = survey.sampford_sample(chance, strata=[0] * 11, rng=1)
    assert_array_equal(drawn, survey.sampford_sample(chance, rng=1))


def test_refusals_name_the_stratum():
    for n, message in [
        (3, "in stratum 'c', n is 3, but only 2"),
        ({"a": 2, "b": 2}, "no sample size for the stratum 'c'"),
        (pd.Series(2, list("abcd")), "stratum 'd', but no unit"),
    ]:
        with pytest.raises(InputError, match=message):
            survey.inclusion_probabilities(SIZES, n, strata=STRATA)
    with pytest.raises(InputError, match=r"in stratum 'a', .* its sum is"):
        survey.sampford_sample(survey.inclusion_probabilities(SIZES, 4), strata=STRATA)
    sample = {"y": [1, 2, 3], "inclusion": [0.1, 0.2, 0.3]}
    with pytest.raises(NoEstimateError, match=r"in stratum 'b', .* merge it"):
        survey.pps_variance(**sample, strata=list("aba"))
    with pytest.raises(InputError, match="population_strata must be given"):
        survey.pps_variance(**sample, strata=list("aaa"), population=CHANCE)
    with pytest.raises(InputError, match="only one has 'b'"):
        survey.pps_variance(
            **sample, strata=list("aaa"), population=CHANCE, population_strata=STRATA
        )
