"""Can the texture of rewarming hands tell three groups of subjects apart?

The whole route of Aretusi et al. (2010), on simulated thermal sequences: threshold, register,
reflect, extract 279 features, classify. Needs scikit-image and matplotlib. --quick cuts the
number of subjects.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from skimage import draw, filters, morphology, transform

from relcore import texture

SHAPE = (19, 128, 128)
ROOM_CELSIUS = 16.0
SUBJECTS = {"healthy": 13, "primary": 14, "sclerosis": 17}
# Made up: the mean temperature, half its rise, and the interaction along the fingers.
PHYSIOLOGY = {
    "healthy": (30.0, 3.5, 0.17),
    "primary": (27.5, 2.0, 0.17),
    "sclerosis": (27.5, 1.5, 0.11),
}

# The outline of a right hand, as (x, y). Its 11 landmarks are the wrist, tips and webs.
LANDMARKS = np.array(
    [
        *[(42, 124), (96, 124)],
        *[(8, 58), (38, 12), (65, 4), (91, 11), (117, 32)],
        *[(35, 78), (56, 60), (76, 58), (94, 64)],
    ],
    dtype=float,
)
WRIST, TIPS, WEBS = LANDMARKS[:2], LANDMARKS[2:7], LANDMARKS[7:]


def hand_shape() -> np.ndarray:
    outline = [WRIST[0]]
    for tip, next_point in zip(TIPS, [*WEBS, (108, 90)], strict=True):
        outline += [np.add(tip, (-7, 3)), tip, np.add(tip, (7, 3)), next_point]
    return draw.polygon2mask(SHAPE[1:], np.array([*outline, WRIST[1]])[:, ::-1])


def mirrored(points: np.ndarray) -> np.ndarray:
    return points * (-1, 1) + (SHAPE[2] - 1, 0)


def warp(stack: np.ndarray, to: np.ndarray, source: np.ndarray, shape: tuple) -> np.ndarray:
    """Move the points `source` of each frame onto `to`, in perspective, bilinearly."""
    mapping = transform.estimate_transform("projective", to, source)
    return np.stack([transform.warp(f, mapping, output_shape=shape, order=1) for f in stack])


def film(group: str, rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """A 19 x 256 x 256 sequence of two hands, and the landmarks that an operator would click."""
    level, rise, along = rng.normal(PHYSIOLOGY[group], (0.7, 0.4, 0.012))
    scene, clicks = rng.normal(ROOM_CELSIUS, 0.05, (SHAPE[0], 256, 256)), []
    for is_left in (True, False):
        celsius = texture.simulate_gmrf(
            SHAPE,
            interaction=[0.1, along, 0, 0, 0.15, 0, 0, 0, 0],
            variance=0.2,
            coef=[level, 1.0, 0, rise, -0.5, 0, -0.8],
            rng=rng,
        )
        corners = np.array([(0, 0), (127, 0), (127, 127), (0, 127)], dtype=float)
        seen = corners * (0.92, 1.3) + (5 if is_left else 133, 45) + rng.normal(0, 2, (4, 2))
        seen = seen[[1, 0, 3, 2]] if is_left else seen
        scene += warp((celsius - ROOM_CELSIUS) * hand_shape(), seen, corners, (256, 256))
        places = transform.estimate_transform("projective", corners, seen)(LANDMARKS)
        clicks.append(places + rng.normal(0, 0.3, places.shape))
    return scene, clicks


def register(scene: np.ndarray, clicks: list[np.ndarray]) -> list[np.ndarray]:
    """Both hands as right hands on one grid, with NaN for the background."""
    # Pixels on the rim are partly background.
    is_hand = morphology.erosion(scene[-1] > filters.threshold_otsu(scene[-1]))
    hands = []
    for is_left, places in zip((True, False), clicks, strict=True):
        reference = mirrored(LANDMARKS) if is_left else LANDMARKS
        *frames, cover = warp(np.concatenate([scene, [is_hand]]), reference, places, SHAPE[1:])
        hand = np.where(cover > 0.999, frames, np.nan)
        hands.append(np.flip(hand, axis=2) if is_left else hand)
    return hands


def fit_hand(hand: np.ndarray) -> tuple[texture.GMRFFit, np.ndarray]:
    """The field and its residuals. A torus has no holes, so each frame's plane fills the rest."""
    inside = ~np.isnan(hand[0])
    plane = np.dstack([np.ones(inside.shape), *np.indices(inside.shape)])
    slopes = np.linalg.lstsq(plane[inside], hand[:, inside].T)[0]
    fit = texture.fit_gmrf(np.where(inside, hand, np.moveaxis(plane @ slopes, 2, 0)))
    return fit, (hand - fit.mean()).astype(np.float32)


def main() -> None:
    rng = np.random.default_rng(2010)
    labels = [g for g, n in SUBJECTS.items() for _ in range(3 if "--quick" in sys.argv else n)]
    parameters, residuals = [], []
    for group in labels:
        scene, clicks = film(group, rng)
        hands = register(scene, clicks)
        fits, pair = zip(*map(fit_hand, hands), strict=True)
        parameters.append(np.concatenate([fit.parameters for fit in fits]))
        residuals.append(pair)

    # All subjects share the levels. Their labels play no part in that.
    edges = texture.quantize(np.array(residuals), 10).edges
    offsets, measures = texture.lag_offsets(), []
    for pair in residuals:
        levels = [texture.quantize(residual, edges=edges) for residual in pair]
        counts = sum(texture.cooccurrence(q.image, offsets, levels=10, mask=q.mask) for q in levels)
        measures.append(texture.features(counts).stack().ravel())

    five = ("contrast", "homogeneity", "energy", "correlation", "mutual_information")
    names = [f"{side} {name}" for side in ("left", "right") for name in fits[0].names]
    names += ["{}({},{},{})".format(name, *offset) for offset in offsets for name in five]
    X = dict(zip(names, np.hstack([parameters, measures]).T, strict=True))
    fit = texture.stepwise_lda(X, labels)
    flattered = texture.stepwise_lda(X, labels, reselect=False)
    print(f"{len(X)} features of {len(labels)} subjects\n\n{fit.summary()}")
    print(f"Selecting once, before validation, would report {flattered.error_rate:.1%} errors.")

    figure, axes = plt.subplots(1, 4, figsize=(14, 3.1), layout="constrained")
    figure.colorbar(axes[0].imshow(scene[-1], cmap="inferno"), label="°C")
    axes[0].plot(*np.concatenate(clicks).T, "c.", markersize=4)
    figure.colorbar(axes[1].imshow(hands[0][-1], cmap="inferno"), label="°C")
    axes[2].imshow(np.ma.masked_less(levels[0].image[-1], 0), interpolation="nearest")
    figure.colorbar(axes[3].imshow(counts[0], cmap="Blues", vmin=0), label="pairs")
    axes[3].set(xlabel="level of the next pixel in the row", ylabel="level")
    titles = "Last frame, landmarks", "Left hand, registered, reflected", "Levels of residuals"
    for ax, title in zip(axes, [*titles, "Co-occurrence, both hands"], strict=True):
        ax.set_title(title, fontsize=10)
    figure.savefig("thermal_texture.png", dpi=120)


if __name__ == "__main__":
    main()
