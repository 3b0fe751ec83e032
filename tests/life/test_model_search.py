"""The search and the refusals, against optimisers that share no code with them.

For a longer study, run `python -m tests.life.test_model_search FIRST_SEED N_SEEDS`.
"""

import re
import sys
from collections import Counter

import numpy as np
import pytest

from relcore import NoEstimateError, life
from tests.life.model_oracles import BS, GG, IG, loglik

MODELS = ["gamma", GG, BS, IG, "gompertz", "limited", "X_sigma", "cutoff", "threshold"]
# Differential evolution ends within about this of a maximum.
SLACK = 2e-3


def draw(model, rng):
    """A sample of any size, spread, skew, censoring and unit, and the options that fit it."""
    n, spread = rng.choice([8, 15, 30, 60]), rng.choice([0.02, 0.2, 0.5, 1, 2])
    q, x = rng.choice([-1, 0.1, 1, 2]), rng.normal(size=n)
    dist = str(rng.choice(["weibull", "lognormal"]))
    options = {"dist": model if model in MODELS[:5] else dist}
    has_x = model == "X_sigma" or (model != "gompertz" and rng.random() < 0.2)
    time = np.exp(spread * (np.log(rng.gamma(q**-2.0, q**2.0, n)) / q + has_x * x / 2))
    sample, scheme = {}, rng.choice(["none", "stopped", "random", "inspected", "entry"])
    end = np.quantile(time, rng.uniform(0.3, 1))
    if model == "limited":
        time = np.where(rng.random(n) < rng.uniform(0.3, 1.2), time, np.inf)
        scheme = "stopped" if scheme == "none" else scheme
    censor = np.full(n, np.inf if scheme == "none" else end)
    if scheme == "random":
        censor = end * np.exp(spread * rng.normal(size=n))
    upper, time = np.where(time <= censor, time, np.inf), np.minimum(time, censor)
    if scheme == "inspected":
        edges = np.append(0, end * np.exp(spread * np.linspace(-3, 0, 6)))
        place = np.searchsorted(edges, time)
        time, upper = np.where(upper < np.inf, edges[[place - 1, place]], [time, upper])
    if scheme == "entry":
        sample["entry"] = time * np.exp(-spread * rng.exponential(size=n)) * (rng.random(n) < 0.7)
    sample |= {"time": time, "upper": upper}
    if model == "cutoff":
        sample["cutoff"] = np.maximum(np.where(upper < np.inf, upper, time * 1.01), end)
    unit = 10.0 ** rng.choice([-9, 0, 3, 12])
    options |= {"X": x} if has_x else {}
    options |= {"limited": {model: True}, "threshold": {model: True}, "X_sigma": {model: x}}.get(
        model, {}
    )
    return {key: value * unit for key, value in sample.items()}, options, spread, unit


def evolve(function, low, high, rng, size=40, generations=150):
    """Differential evolution in a box (Storn and Price 1997). Returns the best point and value."""
    points = rng.uniform(low, high, (size, len(low)))
    values = np.nan_to_num(function(points), nan=-np.inf, posinf=-np.inf)
    for generation in range(generations):
        a, b, c = points[rng.integers(size, size=(3, size))]
        base = points[np.argmax(values)] if generation > generations / 2 else c
        trials = np.clip(base + rng.uniform(0.4, 0.9, (size, 1)) * (a - b), low, high)
        found = function(trials)
        is_better = np.isfinite(found) & (found > values)
        points[is_better], values[is_better] = trials[is_better], found[is_better]
    return points[np.argmax(values)], values.max()


def highest_by_evolution(sample, options, spread, unit, rng):
    """The highest log-likelihood in a wide box, and whether it is near the box's edge."""
    dist, x = options["dist"], options.get("X", 0.0)
    box = {"mu": 12 * spread, "sigma": 4.5}
    box |= {"x": 4 * spread} if "X" in options else {}
    box |= {"z": 3} if "X_sigma" in options else {}
    box |= {"extra": 3.5} if dist == GG else {}
    box |= {"fraction": 2} if "limited" in options else {}
    if dist == "gompertz":
        box = {"sigma": 12, "extra": 9}

    def function(points):
        at = dict(zip(box, points.T[..., None], strict=True))
        mu = np.log(unit) + at.get("mu", 0) + at.get("x", 0) * x
        sigma, extra = (
            spread * np.exp(at["sigma"] + at.get("z", 0) * x),
            np.sinh(at.get("extra", 0)),
        )
        mu = mu + 2 * np.log(sigma) * (dist == "gamma")
        if dist == "gompertz":
            sigma = np.exp(at["sigma"] - np.logaddexp(0, extra))
        return loglik(dist, sample, mu, sigma, extra, np.exp(at.get("fraction", 2) - 2))

    high = np.array(list(box.values()), float)
    point, value = evolve(function, -high, high, rng)
    return value, (np.abs(point) > 0.75 * high)[[key != "fraction" for key in box]].any()


def highest_threshold_peak(sample, options):
    """From the concave solver on a fine grid of thresholds; minus infinity without a peak."""
    time, upper, profile = sample["time"], sample["upper"], []
    first, reach = upper.min(), np.ptp(time)
    for gap in reach * np.exp(np.arange(-14, 5.5, 0.1)):
        moved = {
            k: np.where(x > max(first - gap, 0), x - first + gap, 0) for k, x in sample.items()
        }
        try:
            profile.append(life.fit(**moved, X=options.get("X"), dist=options["dist"]).loglik)
        except NoEstimateError:
            profile.append(np.nan)
    left, middle, right = (np.array(profile[i : len(profile) - 2 + i]) for i in range(3))
    return middle[(middle > left + 1e-7) & (middle > right + 1e-7)].max(initial=-np.inf)


def judge(model, seed):
    """Says "fitted" or "refused" if the other optimiser agrees, and otherwise what it found."""
    rng = np.random.default_rng([seed, MODELS.index(model)])
    sample, options, spread, unit = draw(model, rng)
    try:
        ours, reason = life.fit(**sample, **options).loglik, ""
    except NoEstimateError as error:
        reason = str(error)
        level = re.search(r"reaches ([^)]+)\)", reason)
        ours = float(level[1]) if level else -np.inf
    if model == "threshold":
        theirs = highest_threshold_peak(sample, options)
        is_right = theirs <= ours + SLACK
    else:
        theirs, is_at_edge = highest_by_evolution(sample, options, spread, unit, rng)
        is_proved = re.search("no failures|no estimate above zero|exactly|separated", reason)
        is_right = theirs <= ours + SLACK or (reason and is_at_edge) or is_proved
    if is_right:
        return "refused" if reason else "fitted"
    return f"{model} {seed}: ours {ours:.4f}, theirs {theirs:.4f} {reason[32:110]}"


@pytest.mark.parametrize("model", MODELS)
def test_no_other_optimiser_goes_higher(model):
    for seed in range(2):
        assert judge(model, seed) in ("fitted", "refused")


@pytest.mark.parametrize(
    ("model", "seed"),
    [("limited", 27), ("limited", 1256), ("cutoff", 6), ("threshold", 32), (BS, 1097), (BS, 1388)],
)
def test_samples_with_a_second_peak_a_far_ridge_or_a_corner(model, seed):
    assert judge(model, seed) in ("fitted", "refused")


if __name__ == "__main__":
    first, n = map(int, sys.argv[1:3])
    for model in sys.argv[3:] or MODELS:
        verdicts = Counter(judge(model, seed) for seed in range(first, first + n))
        print(model, *(f"{count} {verdict}" for verdict, count in verdicts.items()), sep="\n  ")
        sys.stdout.flush()
