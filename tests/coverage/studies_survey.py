"""Coverage of the limits of `survey.pps_variance`, over Rao-Sampford samples of one population."""

import numpy as np

from relcore import survey

METHODS = (
    *("half", "holmberg", "x-balanced-1", "x-balanced-2", "naive"),
    *("sen-yates-grundy", "hartley-rao", "brewer"),
)


def population():
    """The machines at each of 400 sites, and their faults."""
    rng = np.random.default_rng(1)
    machines = rng.integers(10, 100, 400)
    return machines, rng.poisson(machines * rng.gamma(8, 0.5 / 8, 400)).astype(float)


def mean(y, weights):
    return weights @ y / weights.sum()


def coverage(n, design, n_units, strata=None, **options):
    machines, faults = population()
    chance, rng = (
        survey.inclusion_probabilities(machines, n_units, strata=strata),
        np.random.default_rng(2),
    )
    truth = faults.mean() if "statistic" in options else faults.sum()
    quantity = "a mean" if "statistic" in options else "a total"
    what = f"pps_variance, {options.get('method', 'half')}: {quantity}"
    limits = np.empty((n, 2))
    for row, s in zip(
        limits, survey.sampford_sample(chance, strata=strata, size=n, rng=rng), strict=True
    ):
        known = {"population": chance} if strata is None else {"strata": strata[s]}
        row[:] = tuple(
            survey.pps_variance(faults[s], chance[s], **known, **options, rng=rng).interval
        )[1:]
    low, high = float(np.mean(limits[:, 1] < truth)), float(np.mean(limits[:, 0] > truth))
    return what, design, 0.95, n, 1 - low - high, low, high, float(np.median(np.diff(limits)))


def survey_totals(n):
    rows = [coverage(n, "30 of 400 sites", 30, method=method) for method in METHODS]
    return [*rows, coverage(n, "8 of 400 sites", 8)]


def survey_strata(n):
    return [
        coverage(n, design, n_units, np.arange(400) % n_strata, method=method)
        for design, n_units, n_strata in [
            ("2 sites in each of 10 strata", 2, 10),
            ("3, 8 and 20 sites in 3 strata", {0: 3, 1: 8, 2: 20}, 3),
        ]
        for method in ("half", "brewer")
    ]


def survey_statistic(n):
    options = {"statistic": mean, "n_boot": 200}
    return [
        coverage(n, "30 of 400 sites", 30, **options),
        coverage(n, "6 sites in each of 5 strata", 6, np.arange(400) % 5, **options),
    ]


survey_totals.full, survey_totals.quick = 2000, 60
survey_strata.full, survey_strata.quick = 2000, 50
survey_statistic.full, survey_statistic.quick = 1000, 50
STUDIES = [survey_totals, survey_strata, survey_statistic]
