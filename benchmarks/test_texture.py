"""Co-occurrence counts against scikit-image, on noise and on a smooth real image."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage.feature import graycomatrix
from skimage.transform import resize

from relcore import texture
from tests.texture.samples import sample_image

KINDS = ["noise", "camera"]
ANGLES = np.arange(4) * np.pi / 4


def make_stack(kind):
    """19 frames of 128 x 128 in 10 levels. The real ones pan across a photograph."""
    if kind == "noise":
        return np.random.default_rng(0).integers(10, size=(19, 128, 128), dtype=np.uint8)
    photo = sample_image(kind)
    frames = [photo[60 + 4 * t :, 150 + 4 * t :][:128, :128] for t in range(19)]
    return texture.quantize(frames, 10).image.astype(np.uint8)


def make_image(kind, size=2048):
    """256 levels. Enlarging the photograph makes it smoother still."""
    if kind == "noise":
        return np.random.default_rng(0).integers(256, size=(size, size), dtype=np.uint8)
    return resize(sample_image(kind), (size, size), preserve_range=True).round().astype(np.uint8)


def as_ours(matrices):
    return matrices.reshape(*matrices.shape[:2], -1).transpose(2, 0, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_stack(race, kind):
    stack, distances = make_stack(kind), np.arange(1, 7)
    # scikit-image takes one frame a call, and rounds the diagonal steps; relcore gets the same.
    offsets = np.pad(texture.polar_offsets(distances, ANGLES), [(0, 0), (1, 0)])

    def ours():
        return texture.cooccurrence(stack, offsets, levels=10)

    def peer():
        return sum(graycomatrix(frame, distances, ANGLES, 10) for frame in stack)

    assert_array_equal(ours(), as_ours(peer()))
    workload = f"cooccurrence, 19 x 128 x 128, 10 levels, 24 offsets, {kind}"
    race.against(workload, ours, "graycomatrix", peer, floor=2.5, goal=10)


@pytest.mark.parametrize("kind", KINDS)
def test_large_image(race, kind):
    image, offsets = make_image(kind), texture.polar_offsets(1, ANGLES)

    def ours():
        return texture.cooccurrence(image, offsets, levels=256)

    def peer():
        return graycomatrix(image, [1], ANGLES, 256)

    assert_array_equal(ours(), as_ours(peer()))
    workload = f"cooccurrence, 2048 x 2048, 256 levels, 4 offsets, {kind}"
    race.against(workload, ours, "graycomatrix", peer, floor=2, goal=4)


def test_two_workers(race):
    image, offsets = make_image("noise"), texture.lag_offsets(time_lags=None)

    def job(workers, image=image):
        return texture.cooccurrence(image, offsets, levels=256, workers=workers)

    assert_array_equal(job(2), job(1))
    race.two_workers("cooccurrence, 2048 x 2048, 24 offsets", job, lambda: job(1, image[:1024]))


def test_growth_of_the_counts(race):
    large, offsets = np.tile(make_stack("noise"), (10, 1, 1)), texture.lag_offsets()

    def job(stack):
        return texture.cooccurrence(stack, offsets, levels=10)

    assert_array_equal(job(large)[:24], 10 * job(large[:19])[:24])
    race.growth("cooccurrence, 19 frames", lambda: job(large[:19]), lambda: job(large))


def test_growth_of_the_field(race):
    interaction = [0.1, 0.15, 0, 0, 0.15, 0, 0, 0, 0]
    small, large = (
        texture.simulate_gmrf((n, 128, 128), interaction=interaction, rng=0) for n in (19, 190)
    )
    assert texture.fit_gmrf(large).interaction == pytest.approx(interaction, abs=0.003)
    race.growth(
        "fit_gmrf, 19 frames", lambda: texture.fit_gmrf(small), lambda: texture.fit_gmrf(large)
    )
