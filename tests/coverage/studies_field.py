"""Coverage of the forecast's limits for the count that then occurs, and the size of group tests."""

import numpy as np
from scipy import stats

from relcore import NoEstimateError, cox, field, life
from tests.field.bearing_cage import AGES, SURVIVORS

METHODS = ("plug-in", "bootstrap", "calibrated")


def row(what, design, truth, limits):
    limits = np.array(limits)
    low, high = float(np.mean(limits[:, 1] < truth)), float(np.mean(limits[:, 0] > truth))
    width = float(np.median(np.diff(limits)))
    return what, design, 0.95, len(limits), 1 - low - high, low, high, width


def coverage(n, design, true_life, ages, sizes, horizon, is_chart=False):
    """Fleets with under two failures, or without an estimate, are left out."""
    rng, age, truth, limits = np.random.default_rng(1), np.repeat(ages, sizes), [], []
    while len(truth) < n:
        lives = true_life.rvs(len(age), random_state=rng)
        failed = lives <= age
        time = np.append(lives[failed], ages)
        upper = np.append(lives[failed], np.inf + ages)
        counts = np.append(np.ones(failed.sum()), [np.sum(~failed[age == x]) for x in ages])
        if is_chart:
            time, upper = np.floor(time), np.ceil(upper)
        if failed.sum() < 2:
            continue
        try:
            fit = life.fit(time, upper=upper, counts=counts)
            found = [field.forecast(fit, horizon, method=x, n_boot=600, rng=rng) for x in METHODS]
        except NoEstimateError:
            continue
        truth.append(np.sum(~failed & (lives <= age + horizon)))
        limits.append([(each.low, each.high) for each in found])
    by_method = zip(METHODS, np.swapaxes(limits, 0, 1), strict=True)
    return [row(f"field.forecast, {method}", design, truth, x) for method, x in by_method]


def forecast_few_failures(n):
    cages = stats.weibull_min(2.03532, scale=11792.2)
    return [
        each
        for hours in (300, 3000)
        for each in coverage(
            n, f"6 bearing cages failed, next {hours} h", cages, AGES, SURVIVORS, hours
        )
    ]


def forecast_records(n):
    """Each unit has its own age, so the replicates pool them."""
    rng, supplier, truth, limits = np.random.default_rng(1), np.arange(600) % 2, [], []
    for _ in range(n):
        ages, lives = rng.uniform(0, 24, 600), rng.lognormal(4 + 0.5 * supplier, 1.2)
        fit = life.fit(np.minimum(lives, ages), lives <= ages, X=supplier, dist="lognormal")
        coming = field.forecast(fit, 24, warranty=36, n_boot=400, rng=rng)
        truth.append(np.sum((ages < lives) & (lives <= np.minimum(ages + 24, 36))))
        limits.append((coming.low, coming.high))
    return [row("field.forecast, bootstrap", "600 lognormal units, two suppliers", truth, limits)]


def forecast_charts(n):
    true_life, ages = stats.weibull_min(1.5, scale=100), np.arange(1.0, 13)
    return [
        each
        for size, design in [(150, "33 returns"), (2000, "440 returns")]
        for each in coverage(n, f"12 lots, {design}, next 12", true_life, ages, size, 12, True)
    ]


def comparing_groups(n):
    rng, group, kept, limits = np.random.default_rng(1), np.arange(60) % 2, [], []
    for _ in range(n):
        lives, ages = rng.exponential(size=60), rng.uniform(0, 2, 60)
        test = life.log_rank(np.minimum(lives, ages), lives < ages, groups=group)
        kept.append(test.pvalue > 0.05)
        lives /= 2**group
        ratio = cox.fit(np.minimum(lives, ages), lives < ages, X=group).hazard_ratio()
        limits.append((ratio.low[0], ratio.high[0]))
    design = "two groups of 30, censored at random"
    size = "life.log_rank", design, 0.95, n, float(np.mean(kept)), None, None, None
    return [size, row("cox.fit: a hazard ratio of 2", design, 2, limits)]


forecast_few_failures.full, forecast_few_failures.quick = 1000, 10
forecast_records.full, forecast_records.quick = 400, 8
forecast_charts.full, forecast_charts.quick = 500, 10
comparing_groups.full, comparing_groups.quick = 5000, 100
STUDIES = [forecast_few_failures, forecast_charts, forecast_records, comparing_groups]
