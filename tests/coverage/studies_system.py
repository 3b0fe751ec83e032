"""The coverage of limits for systems whose parts are fitted."""

import numpy as np
from scipy import stats

from relcore import life, system

BRIDGE = system.network({"A": "su", "B": "sv", "C": "uv", "D": "ut", "E": "vt"}, "s", "t")
TRUE = stats.weibull_min(2, scale=100), stats.weibull_min(1.2, scale=150)
DESIGN = "two Weibull fits, each of 20 failures in 30"


def bridge(first, second):
    return BRIDGE.life({"A": first, "B": first, "C": second, "D": second, "E": second})


def study(name, questions, full, quick):
    """`questions` maps a description to a function from the two lives to an Interval."""

    def run(replicates):
        rng, found = np.random.default_rng(20), []
        for _ in range(replicates):
            samples = [np.sort(each.rvs(30, random_state=rng)) for each in TRUE]
            fits = [life.fit(np.minimum(x, x[19]), np.arange(30) < 20) for x in samples]
            found.append([list(ask(*fits))[1:] for ask in questions.values()])
        rows = []
        for (what, ask), (low, high) in zip(
            questions.items(), np.transpose(found, (1, 2, 0)), strict=True
        ):
            true = ask(*TRUE).estimate
            below, above = np.mean(high < true), np.mean(low > true)
            width = np.median(high - low)
            rows.append((what, DESIGN, 0.95, replicates, 1 - below - above, below, above, width))
        return rows

    run.__name__, run.full, run.quick = name, full, quick
    return run


WALD = {
    "bridge, reliability, Wald": lambda *x: bridge(*x).reliability(40),
    "bridge, B10, Wald": lambda *x: bridge(*x).quantile(0.1),
    "bridge, mean, Wald": lambda *x: bridge(*x).mean(),
}
PROFILE = {"bridge, reliability, LR": lambda *x: bridge(*x).reliability(40, method="lr")}
INTEGRALS = {
    "standby, reliability, Wald": lambda *x: system.standby(*x).reliability(100),
    "stress and strength, Wald": system.stress_strength,
}
STUDIES = [
    study("wald", WALD, 1000, 10),
    study("profile", PROFILE, 60, 2),
    study("integrals", INTEGRALS, 400, 8),
]
