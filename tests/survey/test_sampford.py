import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError
from relcore.survey import inclusion_probabilities, pps_variance, sampford_joint, sampford_sample
from tests.support import reference
from tests.survey.oracles import enumerate_design, enumerated_joint, exact_pair

SIZES = st.lists(st.sampled_from([0, 1e-9, 0.01, 1, 1, 2, 3, 7, 1e4]), min_size=1, max_size=8)


@given(SIZES, st.integers(1, 8))
def test_small_designs_against_enumeration(sizes, n):
    sizes = np.array([1, *sizes])
    n = min(n, np.count_nonzero(sizes))
    chance = inclusion_probabilities(sizes, n)
    assert_allclose(chance.sum(), n, rtol=1e-12)
    if (random := (chance > 0) & (chance < 1)).any():
        rate = (chance[random] / sizes[random]).mean()
        assert_allclose(chance, np.minimum(rate * sizes, 1), rtol=1e-12)
    joint = sampford_joint(chance)
    assert np.all(
        np.abs(joint - enumerated_joint(chance))
        <= 1e-11 * np.maximum(joint, np.outer(chance, chance)) + 1e-15
    )
    assert_array_equal(joint, joint.T)
    samples = sampford_sample(chance, size=20, rng=1)
    assert set(map(tuple, samples)) <= set(map(tuple, enumerate_design(chance)[0]))


@pytest.mark.parametrize("case", reference("survey")["cases"], ids=lambda case: str(case["n"]))
def test_against_r_and_exact_arithmetic(case):
    chance = inclusion_probabilities(reference("survey")["sizes"], case["n"])
    assert_allclose(chance, case["inclusion"], rtol=1e-13)
    random = chance[chance < 1]
    joint = sampford_joint(chance, units=np.flatnonzero(chance < 1)[:6])
    assert_allclose(joint[0, 1:3], [exact_pair(random, 0, j) for j in (1, 2)], rtol=1e-13)
    if case["n"] == 25:
        # At this sampling fraction R's own values are not the exact ones.
        assert abs(case["joint"][0][1] / exact_pair(random, 0, 1) - 1) > 1e-9
        return
    assert_allclose(joint, case["joint"], rtol=1e-9)
    y = case["y"]
    result = pps_variance(y, random[: len(y)], method="sen-yates-grundy", population=random)
    assert_allclose(result.variance, case["variance"], rtol=1e-8)


@pytest.mark.parametrize("n", [2, 30, 700, 1490])
def test_joint_probabilities_sum_as_a_fixed_size_requires(n):
    chance = inclusion_probabilities(np.random.default_rng(1).lognormal(size=1500), n)
    joint = sampford_joint(chance)
    assert_allclose(joint.sum(axis=1), n * chance, rtol=1e-12)
    assert_array_equal(joint, joint.T)
    assert np.all(np.triu(joint - np.outer(chance, chance), 1) <= 1e-15)


def test_a_large_design_of_two_kinds_against_a_sum_in_forty_digits():
    with mpmath.workdps(40):
        p, q = mpmath.mpf(1) / 8, mpmath.mpf(15) / 16
        terms = {
            k: mpmath.binomial(4000, k) * mpmath.binomial(1600, 2000 - k)
            * (p / (1 - p) * (1 - q) / q) ** k * (k * (1 - p) + (2000 - k) * (1 - q))
            for k in range(400, 700)
        }  # fmt: skip
        pairs = sum(k * (2000 - k) * term for k, term in terms.items()) / sum(terms.values())
        law = np.array([float(term / sum(terms.values())) for term in terms.values()])
    chance = np.repeat([1 / 8, 15 / 16], [4000, 1600])
    assert_allclose(sampford_joint(chance, units=[0, 5000])[0, 1], float(pairs) / 6.4e6, rtol=1e-14)
    counts = np.sum(sampford_sample(chance, size=1000, rng=1) < 4000, axis=1)
    gap = np.cumsum(np.bincount(counts - 400, minlength=300) / 1000 - law)
    assert stats.kstwo.sf(np.abs(gap).max(), 1000) > 1e-3


@pytest.mark.sanitize
@pytest.mark.parametrize("n", [1, 2, 4, 6, 7])
def test_every_sample_has_its_probability(n):
    chance = inclusion_probabilities([3, 9, 4, 5, 0, 6, 7, 8, 12], n)
    samples, weights = enumerate_design(chance)
    drawn = sampford_sample(chance, size=200_000, rng=1)
    counts = np.bincount(np.sum(2**drawn, axis=1), minlength=512)[np.sum(2**samples, axis=1)]
    assert stats.chisquare(counts, 200_000 * weights).pvalue > 1e-3


@pytest.mark.sanitize
@pytest.mark.parametrize(
    "chance", [np.full(3000, 0.999), np.tile([1e-12, 1 - 1e-12], 500), np.linspace(0, 1, 1000)]
)
def test_designs_on_which_rejection_stalls(chance):
    samples = sampford_sample(chance, size=400, rng=1)
    assert np.all(np.diff(samples) > 0)
    counts = np.bincount(samples.ravel(), minlength=len(chance))
    tails = np.minimum(
        stats.binom.cdf(counts, 400, chance), stats.binom.sf(counts - 1, 400, chance)
    )
    assert tails.min() > 1e-3 / len(chance)


def test_units_and_rounding_do_not_matter():
    sizes = np.arange(1.0, 11)
    chance = inclusion_probabilities(sizes, 4)
    for scale in 1e-300, 1e307:
        assert_allclose(inclusion_probabilities(scale * sizes, 4), chance, rtol=1e-15)
    assert_allclose(sampford_joint(chance.astype(np.float32)), sampford_joint(chance), rtol=1e-6)
    assert_array_equal(sampford_sample(chance, rng=1), sampford_sample(chance, size=5, rng=1)[0])
    assert_array_equal(sampford_joint([0.5, 0.5], units=[1, 1]), np.full((2, 2), 0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inclusion_probabilities([1, 0, 2], 3), "only 2 units have a positive size"),
        (lambda: inclusion_probabilities([1, -1], 1), "sizes must be finite and not negative"),
        (lambda: sampford_sample([0.5, 0.6]), "its sum is 1.1"),
        (lambda: sampford_sample([0, 0]), "its sum is 0"),
        (lambda: sampford_sample([0.5, 1.5]), "between 0 and 1.*row 1"),
        (lambda: sampford_joint([0.5, 0.5], units=[0, 2]), "from 0 to 1, but row 1"),
        (lambda: sampford_joint([0.5, 0.5], units=[True, False]), "must be positions"),
        (lambda: sampford_joint(np.full(10**5, 0.5)), "over the limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
