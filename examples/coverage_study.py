"""How often do Wald and likelihood-ratio limits for the B10 life hold the truth?

Three sizes, four kinds of censoring and three distributions, with and without a covariate: 72 cells
of 10,000 samples, and one call for each.
"""

import itertools
import sys
import time

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from relcore import planning, plot

N_SIM = 100 if "--quick" in sys.argv else 10_000
SIZES, DISTRIBUTIONS = (15, 30, 60), ("weibull", "lognormal", "loglogistic")
SCHEMES = ("Type I", "Type II", "random", "inspected")


def study(dist: str, scheme: str, n: int, has_covariate: bool) -> planning.LifeTestStudy:
    """Lives are about 150 hours, and half to two thirds of the units fail."""
    censoring = {
        "Type I": {"stop_time": 150},
        "Type II": {"stop_after": 2 * n // 3},
        "random": {"censor": stats.uniform(0, 400)},
        "inspected": {"inspections": np.arange(25, 201, 25)},
    }[scheme]
    model = {"coef": [5.0]}
    if has_covariate:
        model = {"coef": [5.0, -0.3], "X": {"load": np.arange(n) % 3 - 1}, "use": {"load": -1}}
    return planning.life_test(
        n, dist=dist, sigma=0.5, **model, **censoring, quantile=0.1, method="lr", n_sim=N_SIM, rng=1
    )


started = time.perf_counter()
cells = itertools.product(DISTRIBUTIONS, SCHEMES, SIZES, (False, True))
studies = {cell: study(*cell) for cell in cells}
print(f"{len(studies)} cells of {N_SIM:,} samples took {time.perf_counter() - started:.1f} s")

print("\nCoverage of 95% limits for B10: the least and the greatest over the cells of each size")
for n in SIZES:
    found = [each["log quantile"] for cell, each in studies.items() if cell[2] == n]
    wald, lr = ([row[column] for row in found] for column in ("wald_coverage", "coverage"))
    print(f"n = {n}: Wald {min(wald):.3f} to {max(wald):.3f}, LR {min(lr):.3f} to {max(lr):.3f}")

figure, axes = plt.subplots(3, 4, figsize=(13, 8), sharex=True, sharey=True, layout="constrained")
for ax, (dist, scheme) in zip(axes.flat, itertools.product(DISTRIBUTIONS, SCHEMES), strict=True):
    panel = {
        f"{n}" + "\nload" * has_covariate: studies[dist, scheme, n, has_covariate]
        for has_covariate in (False, True)
        for n in SIZES
    }
    plot.study_coverage(panel, "log quantile", ax=ax)
    ax.set(title=f"{dist}, {scheme}", xlabel="units", ylabel="coverage for B10")
    ax.get_legend().set_visible(ax is axes[0, 0])
    ax.label_outer()
figure.savefig("coverage_study.png")
