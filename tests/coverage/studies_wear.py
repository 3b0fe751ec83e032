"""Coverage of the wear chain's limits, and the size of its tests."""

import numpy as np

from relcore import NoEstimateError
from relcore.degradation import WearChain, fit_wear_chain
from tests.coverage.studies_addt import summarise
from tests.degradation.wear_support import as_readings

STEPS, TIMES = {"time_step": 1, "wear_step": 1}, [2, 5, 8]


def make_study(n_units, method, full):
    name = f"{n_units} units read 3 times, {method}"

    def study(n):
        chain = WearChain(1.5, 1, 0.04, 3, **STEPS)
        life = chain.first_passage(15)
        truth = {x: getattr(chain, x) for x in "abcd"}
        truth |= {"mean": chain.mean(6), "mttf": life.mean, "cdf": life.cdf(8)}
        found = {what: [] for what in truth}
        for seed in range(n):
            readings = as_readings(chain.simulate(n_units, TIMES, rng=seed), TIMES)
            try:
                fit = fit_wear_chain(**readings, **STEPS)
                limits = {x: fit.interval(x, method=method) for x in "abcd"}
                if method == "wald":
                    limits |= {"mean": fit.mean_interval(6), "mttf": fit.mttf(threshold=15)}
                    limits["cdf"] = fit.cdf(8, threshold=15)
            except NoEstimateError:
                continue
            for what, interval in limits.items():
                found[what].append((interval.low, interval.high))
        return [summarise(f"wear {x}", name, truth[x], found[x]) for x in truth if found[x]]

    study.__name__, study.full, study.quick = name, full, 3
    return study


def tests_of_dependence(n):
    chain, rows = WearChain(1.5, 1, 0, 3, **STEPS), []
    for n_units in (10, 40):
        kept = []
        for seed in range(n):
            readings = as_readings(chain.simulate(n_units, TIMES, rng=seed), TIMES)
            try:
                fit = fit_wear_chain(**readings, **STEPS)
            except NoEstimateError:
                continue
            kept.append([fit.lr_test(x).pvalue > 0.05 for x in ("age", "state", "both")])
        design = f"{n_units} units read 3 times"
        for what, share in zip(("age", "state", "both"), np.mean(kept, axis=0), strict=True):
            rows.append((f"wear test of {what}", design, 0.95, len(kept), share, None, None, None))
    return rows


tests_of_dependence.full, tests_of_dependence.quick = 1000, 20
STUDIES = [
    make_study(10, "wald", 300),
    make_study(40, "wald", 300),
    make_study(10, "lr", 200),
    tests_of_dependence,
]
