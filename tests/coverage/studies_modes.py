"""Coverage for competing modes, mixtures, Weibayes and rank regression, and the test of fit."""

import warnings
from contextlib import suppress

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from relcore import NoEstimateError, life

LEVEL, STOP = 0.95, 220


def row(what, design, intervals, truth):
    """Samples without an estimate are left out, so the replicates may be fewer than asked for."""
    _, low, high = np.array([tuple(each) for each in intervals]).T
    shares = (low <= truth) & (truth <= high), high < truth, low > truth
    return what, design, LEVEL, len(low), *map(np.mean, shares), np.median(high - low)


def fits(fit, samples):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Component")
        found = []
        for sample in samples:
            with suppress(NoEstimateError):
                found.append(fit(*sample))
    return found


def b10_rows(name, design, found, truth):
    return [
        row(f"{name}, B10, {how}", design, [x.quantile(0.1, method=how) for x in found], truth)
        for how in ("wald", "lr")
    ]


def survival(t):
    return np.exp(-((t / 400) ** 0.8) - (t / 200) ** 4)


def two_modes(rng, n, masked=0.0):
    lives = np.array([400 * rng.weibull(0.8, n), 200 * rng.weibull(4, n)])
    failed = lives.min(0) < STOP
    modes = np.where(failed & (rng.random(n) >= masked), lives.argmin(0), np.nan)
    return np.minimum(lives.min(0), STOP), failed, modes


def competing_modes(n_replicates):
    rng, rows, truth = np.random.default_rng(1), [], brentq(lambda t: survival(t) - 0.9, 1, STOP)
    for design, masked in ("labelled", 0.0), ("half masked", 0.5), ("no labels", 1.0):

        def fit(time, failed, modes, masked=masked):
            labels = {"modes": modes} if masked < 1 else {"n_modes": 2}
            return life.fit_modes(time, failed, **labels)

        found = fits(fit, (two_modes(rng, 50, masked) for _ in range(n_replicates)))
        rows += b10_rows("fit_modes", f"50 units, {design}", found, truth)
    return rows


def mixture(n_replicates):
    rng = np.random.default_rng(2)
    samples = (
        [np.where(rng.random(100) < 0.2, 50 * rng.weibull(1.5, 100), 175 * rng.weibull(8, 100))]
        for _ in range(n_replicates)
    )
    found, design = fits(life.fit_mixture, samples), "100 units, a fifth weak"
    truth = brentq(
        lambda t: 0.2 * np.exp(-((t / 50) ** 1.5)) + 0.8 * np.exp(-((t / 175) ** 8)) - 0.9, 1, 200
    )
    weights = [each.interval("weight[1]") for each in found]
    rows = b10_rows("fit_mixture", design, found, truth)
    return [*rows, row("fit_mixture, weight, wald", design, weights, 0.2)]


def incidence(n_replicates):
    rng, found = np.random.default_rng(3), []
    for _ in range(n_replicates):
        time, failed, modes = two_modes(rng, 50)
        end = rng.uniform(0, 500, 50)
        failed &= time < end
        modes = np.where(failed, modes, np.nan)
        curves = life.cumulative_incidence(np.minimum(time, end), failed, modes=modes)
        found.append(curves.cdf(150, 0))
    truth = quad(lambda t: 0.8 / t * (t / 400) ** 0.8 * survival(t), 0, 150)[0]
    return [row("cumulative_incidence", "50 units, random censoring", found, truth)]


def weibayes(n_replicates):
    rows = []
    for stopped, design, plan in (
        ("time", "20 units, 2 failures expected", {"stop_time": 0.325}),
        ("failure", "20 units, stopped at failure 2", {"stop_after": 2}),
    ):
        samples = life.simulate(20, coef=[0], sigma=0.5, size=n_replicates, rng=4, **plan)
        found = [
            life.weibayes(*sample, shape=2, stopped=stopped).interval("scale")
            for sample in zip(*samples, strict=True)
        ]
        rows.append(row("weibayes, scale", design, found, 1.0))
    return rows


def censored(rng, n, scheme):
    lives = rng.weibull(2, n)
    end = {"at a failure": np.sort(lives)[n // 2 - 1], "at a time": 0.83}.get(scheme)
    end = end or rng.uniform(0, 1.8, n)
    return np.minimum(lives, end), lives <= end


def rank_regression(n_replicates):
    rng, rows = np.random.default_rng(5), []
    for scheme in "at a time", "at random":
        found = fits(life.rank_regression, (censored(rng, 16, scheme) for _ in range(n_replicates)))
        b10 = [each.quantile(0.1) for each in found]
        design = f"16 units, half censored {scheme}"
        rows.append(row("rank_regression, B10", design, b10, np.sqrt(-np.log(0.9))))
    return rows


def goodness_of_fit(n_replicates):
    rng, rows = np.random.default_rng(6), []
    for scheme in "at a failure", "at a time", "at random":
        found = fits(life.fit, (censored(rng, 30, scheme) for _ in range(n_replicates)))
        kept = [life.goodness_of_fit(each, n_boot=99, rng=rng).pvalue > 0.05 for each in found]
        design = f"30 units, half censored {scheme}"
        rows.append(("goodness_of_fit", design, LEVEL, len(kept), np.mean(kept), None, None, None))
    return rows


competing_modes.full, competing_modes.quick = 500, 10
mixture.full, mixture.quick = 400, 8
incidence.full, incidence.quick = 5000, 100
weibayes.full, weibayes.quick = 10_000, 200
rank_regression.full, rank_regression.quick = 400, 8
goodness_of_fit.full, goodness_of_fit.quick = 1500, 30
STUDIES = [competing_modes, mixture, incidence, weibayes, rank_regression, goodness_of_fit]
