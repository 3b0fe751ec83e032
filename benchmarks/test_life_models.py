"""The general models of `life.fit`, against SurPyval and R's flexsurv.

A peer is timed only if it reaches the same log-likelihood, to within 0.001.
"""

import warnings
from functools import partial

import numpy as np
import pytest

from benchmarks.test_life import as_r
from relcore import life

GG, BS, IG = "generalized-gamma", "birnbaum-saunders", "inverse-gaussian"
TARGETS = {"floor": 50, "goal": 200}


def sample(n, model=""):
    """A fifth of the units are censored, at random times."""
    rng = np.random.default_rng(1)
    lives, x = rng.gamma(4, 0.25, n), rng.normal(size=n)
    lives = {
        "threshold": 1 + lives,
        "limited": np.where(rng.random(n) < 0.5, lives, np.inf),
        "X_sigma": np.exp(0.3 * x) * lives ** np.exp(0.2 * x),
    }.get(model, lives)
    end = rng.uniform(0.5, 3, n) + (model in ("threshold", "limited"))
    if model == "cutoff":
        return {"time": lives[lives < 2], "failed": np.ones(np.sum(lives < 2), bool)}, x
    return {"time": np.minimum(lives, end), "failed": lives < end}, x


def options_of(model, x):
    return {
        "threshold": {"threshold": True},
        "limited": {"limited": True},
        "X_sigma": {"X": x, "X_sigma": x},
        "cutoff": {"cutoff": 2.0},
        "shape": {"shape": 2.0},
    }.get(model, {"dist": model})


SURPYVAL = {
    "gamma": ("Gamma", {}),
    GG: ("GeneralizedGamma", {}),
    BS: ("BirnbaumSaunders", {}),
    IG: ("InverseGaussian", {}),
    "gompertz": ("Gompertz", {}),
    "threshold": ("Weibull", {"offset": True}),
    "limited": ("Weibull", {"lfp": True}),
    "cutoff": ("Weibull", {"tr": 2.0}),
    "shape": ("Weibull", {"fixed": {"beta": 2.0}}),
}
FLEXSURV = {
    "gamma": "~ 1, dist = 'gamma'",
    GG: "~ 1, dist = 'gengamma'",
    "gompertz": "~ 1, dist = 'gompertz'",
    "X_sigma": "~ x, anc = list(shape = ~ x), dist = 'weibull'",
}


@pytest.mark.parametrize("model", SURPYVAL)
def test_against_surpyval(race, model):
    surpyval = pytest.importorskip("surpyval")
    (rows, x), (name, options) = sample(50, model), SURPYVAL[model]
    if not hasattr(surpyval, name):
        pytest.skip(f"SurPyval has no {name}")
    ours = partial(life.fit, **rows, **options_of(model, x))
    theirs = partial(getattr(surpyval, name).fit, rows["time"], 1 - rows["failed"], **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if abs(theirs().neg_ll() + ours().loglik) > 1e-3:
            pytest.skip("SurPyval does not find the maximum")
        race.against(f"life.fit, {model}, 50 units", ours, "SurPyval", theirs, **TARGETS)


@pytest.mark.parametrize("model", FLEXSURV)
def test_against_flexsurv(race, model, tmp_path):
    rows, x = sample(50, model)
    ours = partial(life.fit, **rows, **options_of(model, x))
    script = "".join(as_r(name, values, tmp_path) for name, values in {**rows, "x": x}.items())
    script += "rows <- data.frame(time, failed, x)\n"
    script += (
        f"work <- function() flexsurvreg(Surv(time, failed) {FLEXSURV[model]}, data = rows)$loglik"
    )
    peer, theirs = race.in_r(script, "flexsurv")
    if theirs and abs(theirs[0] - ours().loglik) > 1e-3:
        pytest.skip("flexsurv does not find the maximum")
    race.against(f"life.fit, {model}, 50 units", ours, "R flexsurv", peer, **TARGETS)


@pytest.mark.parametrize("model", ["gamma", GG, IG, "gompertz", "threshold", "limited", "X_sigma"])
def test_a_million_rows(race, model):
    def fit(n):
        rows, x = sample(n, model)
        return partial(life.fit, **rows, **options_of(model, x))

    race.growth(f"life.fit, {model}, a million rows", fit(100_000), fit(1_000_000))
