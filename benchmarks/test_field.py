"""Forecasts with bootstrap limits, beside NumPy that refits all the replicates at once."""

import numpy as np

from relcore import field, life
from tests.field.bearing_cage import AGES, FAILURES, SURVIVORS, fit_cages


def in_numpy(shape, scale, n_boot=10_000):
    """Cohorts drawn as counts, and Newton's method on the Weibull's profile score."""
    rng = np.random.default_rng(1)
    sizes = SURVIVORS + np.bincount(np.searchsorted(AGES, FAILURES), minlength=len(AGES))
    chance = -np.expm1(-((AGES / scale) ** shape))
    failures = rng.binomial(sizes, chance, (n_boot, len(AGES)))
    failures = failures[failures.sum(axis=1) > 1]
    totals = failures.sum(axis=1)
    cohort = np.repeat(np.tile(np.arange(len(AGES)), len(totals)), failures.ravel())
    is_failure = np.arange(totals.max()) < totals[:, None]
    logs = np.zeros(is_failure.shape)
    logs[is_failure] = np.log(-np.log1p(-rng.random(len(cohort)) * chance[cohort])) / shape
    y = np.hstack([logs, np.tile(np.log(AGES / scale), (len(totals), 1))])
    weights, mean = np.hstack([is_failure, sizes - failures]), logs.sum(axis=1) / totals
    shapes, active = np.full(len(totals), shape), np.arange(len(totals))
    for _ in range(50):
        b, z = shapes[active], y[active]
        terms = weights[active] * np.exp(b[:, None] * z)
        total, moment = terms.sum(axis=1), terms * z
        first, second = moment.sum(axis=1) / total, (moment * z).sum(axis=1) / total
        step = (1 / b + mean[active] - first) / (1 / b**2 + second - first**2)
        shapes[active] = np.maximum(b + step, b / 2)
        if not len(active := active[np.abs(step) > 1e-8 * b]):
            break
    rate = totals / (weights * np.exp(shapes[:, None] * y)).sum(axis=1)
    rise = ((AGES + 300) / scale) ** shapes[:, None] - (AGES / scale) ** shapes[:, None]
    counts = rng.binomial(SURVIVORS, -np.expm1(-rate[:, None] * rise)).sum(axis=1)
    return np.quantile(counts, [0.05, 0.95], method="inverted_cdf")


def test_bearing_cages(race):
    fit = fit_cages()
    ours = field.forecast(fit, 300, level=0.9, rng=1)
    assert [ours.low, ours.high] == in_numpy(**fit.params).tolist()
    race.against(
        "field.forecast, bearing cage, 10,000 replicates",
        lambda: field.forecast(fit, 300, level=0.9, rng=1),
        "NumPy, cohorts drawn as counts",
        lambda: in_numpy(**fit.params),
        floor=5,
        goal=20,
    )


def test_cost_follows_the_cohorts(race):
    def job(size):
        rng = np.random.default_rng(1)
        returns = [rng.binomial(size, 1e-3, 60 - lot).tolist() for lot in range(60)]
        return lambda: field.forecast(life.fit(**field.nevada([size] * 60, returns)), 12, rng=1)

    race.growth("field.forecast, 10 million units in 60 lots", job(16_667), job(166_667), limit=1.5)
