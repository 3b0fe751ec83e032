import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError
from relcore.texture import cooccurrence, quantize

VALUES = np.random.default_rng(0).gamma(2, size=(4, 100, 100))


@pytest.mark.parametrize("levels", [1, 2, 10, 80, 4000])
def test_quantile_levels_hold_equal_shares(levels):
    found = quantize(VALUES, levels)
    assert found.levels == levels
    assert_allclose(found.edges, np.quantile(VALUES, np.arange(1, levels) / levels), rtol=1e-12)
    assert_array_equal(np.bincount(found.image.ravel()), np.full(levels, VALUES.size // levels))
    assert_array_equal(found.image, np.digitize(VALUES, found.edges))


@pytest.mark.parametrize("levels", [3, 100])
def test_equal_width_levels_are_the_bins_of_a_histogram(levels):
    found = quantize(VALUES, levels, method="equal-width")
    counts, edges = np.histogram(VALUES, levels)
    assert_allclose(found.edges, edges[1:-1], rtol=1e-14)
    assert_array_equal(np.bincount(found.image.ravel()), counts)


@pytest.mark.parametrize("method", ["quantile", "equal-width"])
@pytest.mark.parametrize("levels", [2, 10, 49, 256])
def test_levels_that_are_already_whole_stay_as_they_are(method, levels):
    assert_array_equal(quantize(np.arange(levels), levels, method=method).image, range(levels))


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30),
    levels=st.integers(1, 70),
    method=st.sampled_from(["quantile", "equal-width"]),
)
def test_levels_rise_with_any_finite_values(values, levels, method):
    found = quantize(sorted(values), levels, method=method)
    assert (np.diff(found.image) >= 0).all()
    assert 0 <= found.image[0] <= found.image[-1] < levels
    assert_array_equal(quantize(sorted(values), edges=found.edges).image, found.image)


@pytest.mark.parametrize("method", ["quantile", "equal-width"])
def test_units_do_not_matter(method):
    expected = quantize(VALUES, method=method).image
    for changed in (VALUES * 1e12, VALUES * 1e-12, VALUES + 1e6):
        assert_array_equal(quantize(changed, method=method).image, expected)
    assert quantize([-1.7e308, 0, 1.7e308], 3, method=method).image.tolist() == [0, 1, 2]
    assert quantize([1, 1 + 2**-52], 10, method=method).image.tolist() == [0, 9]


@given(values=st.lists(st.integers(0, 4), min_size=2, max_size=40), levels=st.integers(2, 12))
def test_ties_take_the_level_of_their_middle_rank(values, levels):
    share = (stats.rankdata(values) - 1) * levels // (len(values) - 1)
    assert_array_equal(quantize(values, levels).image, np.minimum(share, levels - 1))


@pytest.mark.parametrize("n_ones", [1, 30, 70, 99])
def test_a_binary_image_keeps_both_levels(n_ones):
    image = np.arange(100) < n_ones
    assert_array_equal(quantize(image, 2).image, image)


def test_nan_and_masks_are_left_out():
    image = np.ma.array([[1, np.nan, 2, np.inf], [3, 4, -99, 7]], mask=[[0] * 4, [0, 0, 1, 0]])
    mask = np.array([[1, 1, 1, 0], [1, 1, 1, 0]], bool)
    found = pickle.loads(pickle.dumps(quantize(image, 2, mask=mask)))
    assert found.image.tolist() == [[0, -1, 0, -1], [1, 1, -1, -1]]
    assert_array_equal(found.mask, found.image >= 0)
    assert found.edges.tolist() == [2.5]
    counts = cooccurrence(found.image, [(1, 0)], levels=found.levels, mask=found.mask)
    assert counts.tolist() == [[[0, 1], [0, 0]]]
    with pytest.raises(InputError, match="is -1"):
        cooccurrence(found.image, [(1, 0)], levels=found.levels)


def test_edges_are_shared_among_subjects():
    before = VALUES.copy()
    pooled = quantize(VALUES)
    for subject, expected in zip(VALUES, pooled.image, strict=True):
        found = quantize(subject.T, edges=pooled.edges)
        assert_array_equal(found.image, expected.T)
        assert not np.shares_memory(found.edges, pooled.edges)
    assert_array_equal(VALUES, before)
    assert quantize([np.nan], edges=[0]).image.tolist() == [-1]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"image": [1, np.inf]}, InputError, "row 1 is inf"),
        ({"image": ["a"]}, InputError, "real numbers"),
        ({"image": [np.nan]}, NoEstimateError, "no unmasked pixel"),
        ({"levels": 5000}, InputError, "at most 4096"),
        ({"method": "kmeans"}, InputError, "method"),
        ({"edges": [2, 1]}, InputError, "must not fall"),
        ({"edges": [0, np.nan]}, InputError, "finite"),
        ({"edges": [[1]]}, InputError, "shape"),
        ({"edges": [0, 1, 2], "levels": 2}, InputError, "outer ends"),
        ({"mask": [True]}, InputError, "mask has shape"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        quantize(**{"image": [1, 2, 3], **change})
