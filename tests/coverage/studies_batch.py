"""The coverage of a batch's limits for B10, under random and inspection censoring."""

import numpy as np
from scipy import stats

from relcore import life

TRUTH = {"coef": [5.0], "sigma": 0.5}
B10 = stats.weibull_min(2, scale=np.exp(5)).ppf(0.1)


def b10_in_a_batch(n):
    rows = []
    for design, column, censoring in [
        ("withdrawn at random", "failed", {"censor": stats.uniform(0, 400)}),
        ("inspected 8 times", "upper", {"inspections": np.arange(25, 201, 25)}),
    ]:
        time, outcome = life.simulate(30, **TRUTH, **censoring, size=n, rng=1)
        batch = life.fit_batch(time, **{column: outcome}, keep_data=True)
        for method in "wald", "lr":
            _, low, high = batch[batch.ok].quantile(0.1, method=method)
            shares = [(low <= B10) & (high >= B10), high < B10, low > B10]
            what = f"BatchFit.quantile(0.1), method={method}", f"Weibull, 30 units {design}"
            rows.append((*what, 0.95, len(low), *np.mean(shares, axis=1), np.median(high - low)))
    return rows


b10_in_a_batch.full, b10_in_a_batch.quick = 400_000, 5000
STUDIES = [b10_in_a_batch]
