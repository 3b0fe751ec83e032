import itertools
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from skimage.feature import graycomatrix

from relcore import InputError
from relcore._native import texture as native
from relcore.texture import _cooccurrence, cooccurrence, lag_offsets, polar_offsets
from tests.texture.samples import sample_image


def by_loops(image, offsets, levels, mask):
    counts = np.zeros((len(offsets), levels, levels), int)
    for (k, offset), pixel in itertools.product(enumerate(offsets), np.ndindex(image.shape)):
        partner = tuple(p + step for p, step in zip(pixel, offset, strict=True))
        is_inside = all(0 <= p < n for p, n in zip(partner, image.shape, strict=True))
        if is_inside and mask[pixel] and mask[partner]:
            counts[k, image[pixel], image[partner]] += 1
    return counts


def by_slices(image, offsets, levels, mask=None):
    image = np.where(True if mask is None else mask, image.astype(int), -1)
    counts = []
    for offset in np.asarray(offsets):
        a, b = (
            image[
                tuple(slice(max(0, -s), max(0, n - s)) for s, n in zip(o, image.shape, strict=True))
            ]
            for o in (offset, -offset)
        )
        counts.append(np.bincount((a * levels + b)[(a >= 0) & (b >= 0)], minlength=levels**2))
    return np.reshape(counts, (-1, levels, levels))


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["camera", "brick", "grass", "gravel", "moon", "coins", "text"])
@pytest.mark.parametrize(("levels", "symmetric"), [(256, False), (32, True), (8, False)])
def test_equals_scikit_image_on_its_samples(name, levels, symmetric):
    image = sample_image(name) // (256 // levels)
    distances, angles = [1, 7], [0, np.pi / 4, np.pi / 2, 3 * np.pi / 4, -2.0]
    theirs = graycomatrix(image, distances, angles, levels, symmetric=symmetric)
    ours = cooccurrence(image, polar_offsets(distances, angles), levels=levels, symmetric=symmetric)
    assert ours.dtype == np.int64
    assert_array_equal(ours, theirs.reshape(levels, levels, -1).transpose(2, 0, 1))


@pytest.mark.kernel
@pytest.mark.parametrize("levels", [2, 5, 40])
def test_equals_a_brute_force_count_in_3d_with_a_mask(levels):
    rng = np.random.default_rng(levels)
    image, mask = rng.integers(levels, size=(5, 11, 17)), rng.random((5, 11, 17)) < 0.7
    offsets = [*lag_offsets(2).tolist(), (0, 0, 0), (-4, 10, -16), (5, 0, 0), (0, 0, -17)]
    expected = by_loops(image, offsets, levels, mask)
    assert_array_equal(cooccurrence(image, offsets, levels=levels, mask=mask), expected)
    assert_array_equal(by_slices(image, offsets, levels, mask), expected)


SHAPES = [
    *[(1,), (30_011,), (1, 2049), (2048, 3), (5, 2048), (4, 2049), (3, 9000), (190, 211)],
    *[(900, 5, 7), (7, 64, 32), (6, 50, 70), (3, 2, 2500), (4, 3, 45, 50), (2,) * 13, (3, 1, 9, 1)],
]


@pytest.mark.kernel
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@given(
    levels=st.sampled_from([1, 2, 3, 6, 10, 15, 16, 33, 90]),
    n_offsets=st.integers(1, 11),
    is_masked=st.booleans(),
    run=st.sampled_from([1, 40]),
    seed=st.integers(0, 2**32),
)
@settings(max_examples=15)
def test_any_shape_and_offsets(shape, levels, n_offsets, is_masked, run, seed):
    rng = np.random.default_rng(seed)
    image = np.resize(rng.integers(levels, size=np.prod(shape)).repeat(run), shape)
    mask = rng.random(shape) < 0.8 if is_masked else None
    reach = np.where(rng.random((n_offsets, 1)) < 0.6, 1, np.add(shape, 1))
    offsets = rng.integers(-reach, reach + 1)
    counts = cooccurrence(image, offsets, levels=levels, mask=mask)
    assert_array_equal(counts, by_slices(image, offsets, levels, mask))
    mirrored = cooccurrence(image, -offsets, levels=levels, mask=mask)
    assert_array_equal(mirrored, counts.transpose(0, 2, 1))


@pytest.mark.kernel
@pytest.mark.parametrize("levels", [39, 40, 255, 256, 257, 1000])
@pytest.mark.parametrize("is_masked", [False, True])
def test_levels_where_the_method_changes(levels, is_masked):
    rng = np.random.default_rng(levels)
    image = rng.integers(levels, size=(530, 517), dtype=np.uint16)
    image[:50], image[-50:] = levels - 1, 0
    mask = rng.random(image.shape) < 0.9 if is_masked else None
    offsets = [(0, 1), (-3, 2), (0, 0)]
    expected = by_slices(image, offsets, levels, mask)
    counts = cooccurrence(image, offsets, levels=levels, mask=mask, symmetric=True)
    assert_array_equal(counts, expected + expected.transpose(0, 2, 1))


def test_4096_levels():
    counts = cooccurrence([[4095, 0, 4095, 4095]], [(0, 1)], levels=4096)
    assert counts[0, 4095, 0] == counts[0, 0, 4095] == counts[0, 4095, 4095] == 1
    assert counts.sum() == 3


def test_the_kernel_adds_to_64_bit_counts():
    counts = np.full((3, 1, 1), 2**32 - 1)
    native.add_pairs(np.zeros(70_001, np.uint8), 1, np.array([[1], [2], [3]]), 0, 70_001, counts)
    assert counts.ravel().tolist() == [2**32 - 1 + n for n in (70_000, 69_999, 69_998)]


@pytest.mark.kernel
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("levels", [3, 50, 200])
def test_the_kernel_skips_any_value_beyond_the_levels(dtype, levels):
    rng = np.random.default_rng(0)
    image = rng.integers(np.iinfo(dtype).max, size=(120, 130), dtype=dtype, endpoint=True)
    image[::2] %= levels
    offsets = np.array([(0, 1), (1, 0), (2, 2), (-(2**63), 2**63 - 1)])
    guarded = np.zeros((6, levels, levels), np.int64)
    native.add_pairs(image, levels, offsets, 0, image.size, guarded[1:5])
    assert_array_equal(guarded[1:4], by_slices(image, offsets[:3], levels, image < levels))
    assert not guarded[[0, 4, 5]].any()
    with pytest.raises(ValueError, match="range of pixels"):
        native.add_pairs(image, levels, offsets, 0, image.size + 1, guarded[1:5])


IMAGE = np.random.default_rng(1).integers(2, size=(12, 9))
OFFSETS = [(0, 1), (-2, 3)]


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda x, t=t: x.astype(t)
            for t in ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", ">i2", ">u2", ">i8"]
        ),
        np.ndarray.tolist,
        np.asfortranarray,
        pd.DataFrame,
        lambda x: pl.DataFrame(x, orient="row"),
        lambda x: x[::-1, ::-1].astype("u1")[::-1, ::-1],
        lambda x: x.astype("u1").repeat(2, axis=1)[:, ::2],
        lambda x: np.frombuffer(b"\0" + x.astype("u2").tobytes(), "u2", offset=1).reshape(x.shape),
        lambda x: np.frombuffer(x.astype("u1").tobytes(), "u1").reshape(x.shape),
        lambda x: (255 * x).astype("u1").view(bool),
    ],
)
@pytest.mark.parametrize("levels", [2, 300])
def test_any_integer_array_like(convert, levels):
    image, mask = convert(IMAGE), np.arange(IMAGE.size).reshape(IMAGE.shape) % 5 > 0
    for used in (None, mask):
        counts = cooccurrence(image, OFFSETS, levels=levels, mask=used)
        assert_array_equal(counts, by_slices(IMAGE, OFFSETS, levels, used))
    assert_array_equal(np.asarray(image).astype(int), IMAGE)


def test_masked_pixels_may_hold_anything():
    rng = np.random.default_rng(2)
    first, second = rng.random((2, *IMAGE.shape)) < 0.8
    image = np.where(first, IMAGE, rng.choice([-1, 256, 2**40], IMAGE.shape))
    expected = by_slices(IMAGE, OFFSETS, 2, first)
    for mask in (first, first.astype(int).tolist(), (7 * first).astype("u1").view(bool)):
        assert_array_equal(cooccurrence(image, OFFSETS, levels=2, mask=mask), expected)
    counts = cooccurrence(np.ma.array(image, mask=~first), OFFSETS, levels=2, mask=second)
    assert_array_equal(counts, by_slices(IMAGE, OFFSETS, 2, first & second))


def test_requests_with_nothing_to_count():
    far = [(0, 9), (-12, 0), (2**63 - 1, 1), (-(2**63), 0), (10**30, 0)]
    assert_array_equal(cooccurrence(IMAGE, far, levels=2), np.zeros((5, 2, 2)))
    assert_array_equal(cooccurrence(np.zeros((0, 4), int), OFFSETS, levels=2), np.zeros((2, 2, 2)))
    for workers in (1, 2):
        assert not cooccurrence(IMAGE, far[:4], levels=2, workers=workers).any()
        assert not cooccurrence(IMAGE[:0], OFFSETS, levels=2, workers=workers).any()
        assert cooccurrence(IMAGE, [], levels=2, workers=workers).size == 0
    assert not cooccurrence(IMAGE, OFFSETS, levels=2, mask=IMAGE > 9).any()
    assert cooccurrence(IMAGE, [], levels=2).shape == (0, 2, 2)


def test_short_forms_of_offsets():
    assert_array_equal(cooccurrence(IMAGE, (0, 1.0), levels=2), by_slices(IMAGE, [(0, 1)], 2))
    assert_array_equal(cooccurrence(IMAGE[0], [1, 2], levels=2), by_slices(IMAGE[0], [[1], [2]], 2))


@pytest.mark.parametrize(
    ("dtype", "value", "levels"),
    [
        *[("u1", 10, 10), ("u1", 255, 255), ("i1", -1, 256), ("i1", -128, 4096), ("i2", 256, 256)],
        *[(">i4", -(2**31), 10), ("i8", 2**32, 10), ("u8", 2**64 - 1, 10), ("?", True, 1)],
    ],
)
def test_a_value_outside_the_levels_is_named_with_its_place(dtype, value, levels):
    image = np.zeros((3, 4, 5), dtype, order="F")
    image[1, 2, 3] = image[2, 0, 0] = value
    for mask in (None, np.ones(image.shape, bool)):
        with pytest.raises(InputError, match=rf"0 to {levels - 1}.*\(1, 2, 3\) is {value}$"):
            cooccurrence(image, [(0, 0, 9)], levels=levels, mask=mask)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": IMAGE / 2}, "quantize"),
        ({"image": 3}, "at least one axis"),
        ({"image": [[0, 1], [0]]}, "rectangular"),
        ({"image": np.broadcast_to(0, (10**6, 10**6))}, "over the limit"),
        ({"offsets": [(0, 1, 1)]}, r"shape \(n_offsets, 2\)"),
        ({"offsets": [(0, 0.5)]}, "whole numbers"),
        ({"offsets": [(0, np.inf)]}, "finite"),
        ({"levels": 0}, "at least 1"),
        ({"levels": 4097}, "at most 4096"),
        ({"levels": 2.5}, "whole number"),
        ({"mask": IMAGE[0]}, "mask has shape"),
        ({"mask": 2 * IMAGE}, "mask must be"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        cooccurrence(**{"image": IMAGE, "offsets": OFFSETS, "levels": 2, **change})


def test_more_than_2_gib_is_refused_before_any_allocation():
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 2 GiB"):
            cooccurrence(IMAGE, [(0, 1)] * 17, levels=4096)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("shape", [(40_000,), (1, 300, 150), (23, 40, 50), (9, 20, 20)], ids=str)
def test_any_workers_and_any_division_into_tasks(shape, monkeypatch):
    monkeypatch.setattr(_cooccurrence, "TASK_SIZE", 7001)
    rng = np.random.default_rng(3)
    image, mask = rng.integers(4, size=shape), rng.random(shape) < 0.9
    offsets = rng.integers(-np.array(shape), shape, size=(14, len(shape))) // 2
    expected, reports = by_slices(image, offsets, 4, mask), []
    with ThreadPoolExecutor(2) as pool:
        for workers in (1, 2, -1, pool):
            counts = cooccurrence(
                image,
                offsets,
                levels=4,
                mask=mask,
                workers=workers,
                progress=lambda done, total: reports.append(done / total),
            )
            assert_array_equal(counts, expected)
    assert reports[0] < reports[-1] == 1


def test_tasks_run_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        counts = cooccurrence(IMAGE, OFFSETS, levels=2, workers=pool)
    assert_array_equal(counts, by_slices(IMAGE, OFFSETS, 2))


def test_the_49_displacements_of_aretusi_et_al():
    lags = range(1, 7)
    in_space = [[0, k] for k in lags] + [[-k, k] for k in lags]
    in_space += [[-k, 0] for k in lags] + [[-k, -k] for k in lags]
    expected = [[t, *step] for t in (0, 1) for step in in_space] + [[1, 0, 0]]
    assert lag_offsets().tolist() == expected
    assert lag_offsets(time_lags=0).tolist() == expected[:24]
    assert lag_offsets(time_lags=None).tolist() == in_space
    assert len(np.unique(lag_offsets(2, time_lags=3), axis=0)) == 8 + 3 * 9


def test_polar_offsets_round_as_scikit_image_does():
    """Every pixel has its own level, so a matrix shows its offset. Multiples of 30° hit halves."""
    image = np.arange(81, dtype=np.uint8).reshape(9, 9)
    distances, angles = [0, 0.5, 1, 1.5, 2.5, 3, 5, -3], np.arange(-24, 25) * np.pi / 12
    theirs = graycomatrix(image, distances, angles, 81).reshape(81, 81, -1).transpose(2, 0, 1)
    assert_array_equal(cooccurrence(image, polar_offsets(distances, angles), levels=81), theirs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lag_offsets(0), "max_lag"),
        (lambda: lag_offsets(10**12), "over the limit"),
        (lambda: lag_offsets(time_lags=-1), "time_lags"),
        (lambda: polar_offsets([np.nan], [0]), "distances"),
        (lambda: polar_offsets([1], [np.inf]), "angles"),
        (lambda: polar_offsets([], [0]), "empty"),
    ],
)
def test_bad_input_to_the_offset_helpers(call, message):
    with pytest.raises(InputError, match=message):
        call()
