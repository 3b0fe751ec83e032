"""How well do k-of-m limits cover when a test stops at a fixed time, and few units fail?

The study of Xie (2016), section 2.5: Weibull lives, a quarter expected to fail, and at least 4 of 5
future units. Under Type I censoring the pivots are only approximate.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from relcore import life, predict
from relcore.kernels import binomial_tail

N_TESTS = 10 if "--quick" in sys.argv else 1000
EXPECTED_FAILURES, SHARE_FAILING = (5, 7, 10, 25), 0.25
LEVELS, SIDES = (0.6, 0.8, 0.9, 0.95), ("lower", "upper", "two-sided")
K, M = 4, 5
rng = np.random.default_rng(1)


def true_coverage(fit: life.LifeFit) -> np.ndarray:
    """For each side and level, the chance that this test's limits hold K of M future units."""
    pivots = predict.simulate_pivots(fit, n_sim=2000, rng=rng)
    factors = [[pivots.k_of_m(K, M, side=side, level=x) for x in LEVELS] for side in SIDES]
    z = fit.coef[0] + fit.sigma * np.array([[(f.low, f.high) for f in row] for row in factors])
    reliability = np.exp(-np.exp(np.minimum(z, 10)))
    return binomial_tail(K, M, reliability[..., 0] - reliability[..., 1])


figure, axes = plt.subplots(1, 3, figsize=(12, 4), sharey=True, layout="constrained")
print(f"Coverage at the levels {LEVELS}")
for expected in EXPECTED_FAILURES:
    n, stop_time = round(expected / SHARE_FAILING), -np.log1p(-SHARE_FAILING)
    tests = life.simulate(n, coef=[0], sigma=1, stop_time=stop_time, size=N_TESTS, rng=rng)
    # Limits need two failures.
    fits = [life.fit(time, failed) for time, failed in zip(*tests, strict=True) if failed.sum() > 1]
    coverage = np.array([true_coverage(fit) for fit in fits])
    means, errors = coverage.mean(axis=0), coverage.std(axis=0) / np.sqrt(len(fits))
    print(
        f"\n{expected} failures expected of {n} units; {len(fits)} of {N_TESTS} tests gave limits"
    )
    for ax, side, mean, error in zip(axes, SIDES, means, errors, strict=True):
        print(f"  {side:10}", *(f"{a:.3f} ({b:.3f})" for a, b in zip(mean, error, strict=True)))
        ax.errorbar(LEVELS, mean, 2 * error, marker="o", ms=3, capsize=2, label=str(expected))

for ax, side in zip(axes, SIDES, strict=True):
    ax.axline((0.8, 0.8), slope=1, color="0.6", lw=0.8, ls=":")
    ax.set(title=side.capitalize(), xlabel="nominal level")
axes[0].set_ylabel("coverage, with two standard errors")
axes[0].legend(title="expected failures")
figure.savefig("type1_coverage.png")
