"""Coverage for the general models of `life.fit`. Widths are over the true value.

A sample without an estimate is left out, so a row's runs may be fewer than were drawn.
"""

import numpy as np
from scipy import stats

from relcore import NoEstimateError, life

N = 60
LOT = np.arange(N) % 2
DESIGN = f"{N} units, stopped at the 80% point"
WEIBULL, SHIFTED = stats.weibull_min(2, scale=100), stats.weibull_min(2, 50, 100)
DISTRIBUTIONS = {
    "gamma": stats.gamma(3, scale=30),
    "generalized-gamma": stats.gengamma(4, 1, scale=30),
    "birnbaum-saunders": stats.fatiguelife(0.5, scale=100),
    "inverse-gaussian": stats.invgauss(0.3, scale=300),
    "gompertz": stats.gompertz(0.2, scale=50),
}


def samples(n, truth, fraction=1.0, stop=0.8):
    rng, end = np.random.default_rng(1), truth.ppf(stop)
    lives = truth.rvs((n, N), random_state=rng)
    lives[rng.random((n, N)) > fraction] = np.inf
    return [{"time": np.minimum(each, end), "failed": each < end} for each in lives]


def fits(drawn, **options):
    for sample in drawn:
        try:
            yield life.fit(**sample, **options)
        except NoEstimateError:
            continue


def rows(what, design, fitted, limits, true):
    for method in ("wald", "lr"):
        ends = np.array([tuple(limits(each, method))[1:] for each in fitted]) / true
        low, high = float(np.mean(ends[:, 1] < 1)), float(np.mean(ends[:, 0] > 1))
        width = float(np.median(np.diff(ends)))
        yield (
            f"life.fit, {what}, {method}",
            design,
            0.95,
            len(ends),
            1 - low - high,
            low,
            high,
            width,
        )


def b10(fit, method):
    return fit.quantile(0.1, 1.0 if fit.data.X.size else None, method=method)


def parameter(name):
    return lambda fit, method: fit.interval(name, method=method)


def distributions(n):
    return [
        row
        for dist, truth in DISTRIBUTIONS.items()
        for row in rows(
            f"{dist} B10", DESIGN, list(fits(samples(n, truth), dist=dist)), b10, truth.ppf(0.1)
        )
    ]


def thresholds_and_fractions(n):
    shifted = list(fits(samples(n, SHIFTED), threshold=True))
    limited = list(fits(samples(n, WEIBULL, 0.4, 0.99), limited=True))
    design = f"{N} units, of which 40% can fail, stopped at the 99% point of those"
    return [
        *rows("threshold", DESIGN, shifted, parameter("threshold"), 50),
        *rows("B10 with a threshold", DESIGN, shifted, b10, SHIFTED.ppf(0.1)),
        *rows("limited fraction", design, limited, parameter("fraction"), 0.4),
        *rows("limited B10", design, limited, b10, WEIBULL.ppf(0.25)),
    ]


def spread_and_truncation(n):
    varying = list(fits(samples(n, WEIBULL), X=LOT, X_sigma=LOT))
    end, shares = WEIBULL.ppf(0.9), np.random.default_rng(2).uniform(0, 0.9, (n, N))
    truncated = list(fits([{"time": each} for each in WEIBULL.ppf(shares)], cutoff=end))
    design = f"{N} failures, cut off at the 90% point"
    return [
        *rows("B10 with X_sigma", f"{DESIGN}, in two lots", varying, b10, WEIBULL.ppf(0.1)),
        *rows("B10 with a cutoff", design, truncated, b10, WEIBULL.ppf(0.1)),
    ]


def tests(n):
    found = []
    for what, null, full in (
        ("X_sigma", {"X": LOT}, {"X": LOT, "X_sigma": LOT}),
        ("Weibull within generalised gamma", {}, {"dist": "generalized-gamma"}),
        ("limited", {}, {"limited": True}),
        ("threshold", {}, {"threshold": True}),
    ):
        kept = []
        for sample in samples(n, WEIBULL):
            try:
                test = life.lr_test(life.fit(**sample, **null), life.fit(**sample, **full))
            except NoEstimateError:
                continue
            kept.append(test.pvalue > 0.05)
        found.append((f"lr_test, {what}", DESIGN, 0.95, len(kept), np.mean(kept), None, None, None))
    return found


distributions.full, distributions.quick = 400, 10
thresholds_and_fractions.full, thresholds_and_fractions.quick = 300, 5
spread_and_truncation.full, spread_and_truncation.quick = 400, 10
tests.full, tests.quick = 600, 30
STUDIES = [distributions, thresholds_and_fractions, spread_and_truncation, tests]
