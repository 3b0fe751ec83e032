import pickle
from collections import Counter
from dataclasses import fields

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage.feature import graycomatrix, graycoprops

from relcore import InputError
from relcore.texture import Features, cooccurrence, features, polar_offsets
from tests.texture.samples import sample_image

NAMES = [field.name for field in fields(Features)]


@mpmath.workdps(40)
def by_definition(counts):
    total = int(counts.sum())
    f = {cell: mpmath.mpf(int(n)) / total for cell, n in np.ndenumerate(counts) if n}

    def mean(g):
        return sum(p * g(*cell) for cell, p in f.items())

    def moment(g, power):
        centre = mean(g)
        return mean(lambda i, j: (g(i, j) - centre) ** power)

    def entropy(g):
        shares = Counter()
        for cell, p in f.items():
            shares[g(*cell)] += p
        return -sum(p * mpmath.log(p, 2) for p in shares.values())

    first, second = (lambda i, j: i), (lambda i, j: j)
    both, gap = (lambda i, j: i + j), (lambda i, j: abs(i - j))
    information = entropy(first) + entropy(second) - entropy(lambda i, j: (i, j))
    covariance = mean(lambda i, j: i * j) - mean(first) * mean(second)
    return {
        "contrast": mean(lambda i, j: (i - j) ** 2),
        "homogeneity": mean(lambda i, j: mpmath.mpf(1) / (1 + abs(i - j))),
        "energy": sum(p**2 for p in f.values()),
        "correlation": covariance / mpmath.sqrt(moment(first, 2) * moment(second, 2)),
        "mutual_information": information,
        "dissimilarity": mean(gap),
        "inverse_difference_moment": mean(lambda i, j: mpmath.mpf(1) / (1 + (i - j) ** 2)),
        "entropy": entropy(lambda i, j: (i, j)),
        "mean": mean(first),
        "variance": moment(first, 2),
        "sum_average": mean(both),
        "sum_variance": moment(both, 2),
        "sum_entropy": entropy(both),
        "difference_variance": moment(gap, 2),
        "difference_entropy": entropy(gap),
        "information_correlation_1": -information / max(entropy(first), entropy(second)),
        "information_correlation_2": mpmath.sqrt(abs(1 - 4**-information)),
        "cluster_shade": moment(both, 3),
        "cluster_prominence": moment(both, 4),
        "max_probability": max(f.values()),
        "n_pairs": total,
    }


@pytest.mark.kernel
@given(levels=st.integers(2, 19), share=st.sampled_from([0.1, 1]), seed=st.integers(0, 2**32))
@settings(max_examples=25)
def test_every_measure_against_its_definition(levels, share, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1000, size=(levels, levels)) * (rng.random((levels, levels)) < share)
    counts[0, -1] += 1
    counts[-1, 0] += 2
    expected, found = by_definition(counts), features(counts)
    assert list(expected) == NAMES
    for name, value in expected.items():
        # Rounding in sums of a few hundred terms, some of which cancel.
        assert getattr(found, name) == pytest.approx(float(value), rel=1e-11, abs=1e-12), name


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["camera", "brick", "grass"])
def test_against_scikit_image(name):
    image, distances, angles = sample_image(name), [1, 5], [0, 1, 2]
    counts = cooccurrence(image, polar_offsets(distances, angles), levels=256)
    ours = features(counts.reshape(2, 3, 256, 256))
    same = ("contrast", "dissimilarity", "correlation", "mean", "variance")
    expected = {name: getattr(ours, name) for name in same} | {
        "homogeneity": ours.inverse_difference_moment,
        "ASM": ours.energy,
        "energy": np.sqrt(ours.energy),
        "entropy": ours.entropy * np.log(2),
    }
    theirs = graycomatrix(image, distances, angles)
    for prop, value in expected.items():
        assert_allclose(value, graycoprops(theirs, prop), rtol=1e-11)


@pytest.mark.kernel
def test_empty_and_constant_matrices():
    counts = np.zeros((4, 7, 7))
    counts[1, 5, 5], counts[2, 3], counts[3] = 49, np.arange(7), 3
    found = features(counts)
    assert np.isfinite(found.stack(NAMES)).all()
    assert found.stack(NAMES)[0].tolist() == [name == "correlation" for name in NAMES]
    assert found.stack()[1].tolist() == [0, 1, 1, 1, 0]
    assert found.entropy[1] == found.variance[1] == found.variance[2] == 0
    assert found.mutual_information[2] == 0
    assert_allclose(found.stack(["mutual_information", "correlation"])[3], 0, atol=1e-15)
    assert_array_equal(
        found.correlation[:2], graycoprops(counts.T[..., None], "correlation")[:2, 0]
    )
    assert features([[4]]).stack().tolist() == [0, 1, 1, 1, 0]


@pytest.mark.kernel
def test_a_rare_level_far_from_zero_keeps_its_digits():
    counts = np.zeros((300, 300), np.int64)
    counts[298:, 298:] = [[10**15, 1], [2, 3]]
    expected, found = by_definition(counts), features(counts)
    for name in ("correlation", "variance", "contrast", "cluster_shade"):
        assert getattr(found, name) == pytest.approx(float(expected[name]), rel=1e-12, abs=0)


@pytest.mark.kernel
@pytest.mark.parametrize("factor", [2.0**-1070, 1 / 15, 3e307])
def test_only_shares_matter(factor):
    counts = np.array([[5, 1, 0], [2, 4, 0], [0, 1, 2]])
    assert_allclose(
        features(counts * factor).stack(NAMES[:-1]), features(counts).stack(NAMES[:-1]), rtol=1e-13
    )


def test_shapes_batches_and_pickling():
    counts = np.random.default_rng(0).integers(9, size=(3, 3, 2, 2500), dtype=np.uint8).T
    found = pickle.loads(pickle.dumps(features(counts)))
    assert found.stack().shape == (2500, 2, 5)
    assert_array_equal(found.stack()[-1, 1], features(counts[-1, 1].tolist()).stack())
    assert type(features(counts[0, 0]).energy) is float
    assert features(counts[:0]).contrast.shape == (0, 2)
    assert "mutual_information" in found.summary()
    assert repr(found) == "Features(shape=(2500, 2))"
    with pytest.raises(InputError, match="names must be one of"):
        found.stack(["ASM"])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([1, 2], "shape"),
        (np.ones((4, 4, 1, 2)), "shape"),
        (np.ones((0, 0)), "shape"),
        ([[1, -1], [0, 0]], r"entry \(0, 1\) is -1"),
        ([[1, 0], [np.nan, 0]], r"entry \(1, 0\) is NaN"),
    ],
)
def test_bad_input(counts, message):
    with pytest.raises(InputError, match=message):
        features(counts)
