"""How near do r, r* and the bootstrap come to the exact conditional p-value?

Tables 1 and 2 of Young and DiCiccio. Each cell is a mean error in per cent, with its standard error
and then the printed figure. Table 1 is headed "relative", but its figures are those of the absolute
error. The full run takes some minutes.
"""

import sys

import numpy as np
from scipy import stats
from scipy.interpolate import BarycentricInterpolator

from relcore import inference, life

N_SETS, N_BOOT = (8, 2000) if "--quick" in sys.argv else (2000, 5_000_000)
TABLE_1 = {
    5: (6.718, 0.476, 0.367),
    10: (4.527, 0.154, 0.136),
    15: (3.750, 0.085, 0.077),
    20: (3.184, 0.054, 0.050),
}
TABLE_2 = {
    10: (37.387, 1.009, 0.674, 12.318, 0.666, 0.611),
    20: (25.473, 0.388, 0.397, 6.118, 0.185, 0.227),
    30: (20.040, 0.252, 0.307, 4.158, 0.131, 0.200),
    40: (17.865, 0.250, 0.273, 3.064, 0.117, 0.177),
}
rng = np.random.default_rng(1)


def show(label: str, errors: np.ndarray, printed: tuple[float, ...]) -> None:
    means, spreads = 100 * errors.mean(axis=1), 100 * errors.std(axis=1) / np.sqrt(N_SETS)
    cells = (
        f"{a:7.3f} ±{b:5.3f} ({c:6.3f})" for a, b, c in zip(means, spreads, printed, strict=True)
    )
    print(f"{label:16}", *cells, flush=True)


def share_above(simulated: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return (1 + N_BOOT - np.searchsorted(np.sort(simulated), observed)) / (2 + N_BOOT)


def lognormal_bootstrap(logs: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The null distribution depends smoothly on the constrained variance alone. So a few bootstraps
    with one seed, interpolated, stand in for one on each data set."""
    log_variance = np.log(2 * np.sqrt(1 + ((logs - 0.5) ** 2).mean(axis=1)) - 2)
    low, high = log_variance.min(), log_variance.max()
    nodes = low + (high - low) * (1 + np.polynomial.chebyshev.chebpts1(8)) / 2
    scores = []
    for variance in np.exp(nodes):
        sample = np.exp(np.sqrt(variance) * stats.zscore(logs[0]) - variance / 2)
        test = inference.test_lognormal_mean(sample, 1, method="bootstrap", n_boot=N_BOOT, rng=2)
        scores.append(stats.norm.isf(share_above(test.null_statistics, roots)))
    weights = BarycentricInterpolator(nodes, np.eye(len(nodes)))(log_variance)
    return stats.norm.sf((weights.T * scores).sum(axis=0))


print("Lognormal mean, against a greater one: r, r*, bootstrap")
for n, printed in TABLE_1.items():
    logs = rng.normal(size=(N_SETS, n))
    exact, r, rstar = (
        np.array(
            [
                inference.test_lognormal_mean(
                    sample, np.exp(0.5), method=method, alternative="greater"
                ).pvalue
                for sample in np.exp(logs)
            ]
        )
        for method in ("exact", "r", "rstar")
    )
    errors = np.abs([r, rstar, lognormal_bootstrap(logs, stats.norm.isf(r))] - exact)
    show(f"n = {n}, relative", errors / exact, printed)
    show("        absolute", errors, printed)

print("\nWeibull sigma, relative. Greater: r, r*, bootstrap. Two-sided: w, Bartlett, bootstrap")
for n, printed in TABLE_2.items():
    fits = [life.fit(time) for time in rng.exponential(size=(N_SETS, n))]
    greater, ratio = {"alternative": "greater"}, {"equal_tails": False}
    exact, r, rstar, exact_w, w = (
        np.array(
            [inference.test_parameter(fit, "sigma", 1, method=method, **how).pvalue for fit in fits]
        )
        for method, how in [
            ("exact", greater),
            ("r", greater),
            ("rstar", greater),
            ("exact", ratio),
            ("r", ratio),
        ]
    )
    # r is a pivot, so one bootstrap serves every data set.
    null = inference.test_parameter(
        fits[0], "sigma", 1, method="bootstrap", n_boot=N_BOOT, rng=rng
    ).null_statistics
    roots = stats.norm.isf(r)
    bartlett = stats.chi2.sf(roots**2 / np.mean(null**2), 1)
    one_sided = np.array([r, rstar, share_above(null, roots)]) / exact
    two_sided = np.array([w, bartlett, share_above(null**2, roots**2)]) / exact_w
    show(f"n = {n}", np.abs(np.vstack([one_sided, two_sided]) - 1), printed)
