"""Which variance estimator suits a sample proportional to size? After Barbiero and Mecatti (2010).

First their Example 1, then their Table 4 on 100 of Sweden's municipalities. Those come from
../shared/data/mu284.csv if that is beside the project; otherwise the populations are simulated.
The paper names neither its 100 nor its columns; these match its Table 3. --quick cuts the samples.
"""

import sys
from pathlib import Path

import numpy as np

from relcore import survey

MU284 = Path(__file__).resolve().parents[2] / "shared" / "data" / "mu284.csv"
BOOTSTRAPS = ("holmberg", "half", "x-balanced-1", "x-balanced-2", "naive")
METHODS = ("sen-yates-grundy", *BOOTSTRAPS, "brewer", "hartley-rao")


def example_one() -> None:
    sizes = np.array([5, 6, 8, 10])
    print("Example 1: sizes 5, 6, 8 and 10, from a population of 10 whose sizes sum to 55")
    for method in BOOTSTRAPS[:4]:
        copies = survey.pps_variance([12, 10, 13, 18], 4 * sizes / 55, method=method, rng=1).copies
        print(f"{method:14}copies {copies}, N* = {copies.sum()}, X* = {copies @ sizes}")


def populations(rng: np.random.Generator) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    if not MU284.exists():
        x = rng.gamma(3, 4, 100)
        return {"simulated": (x + np.sqrt(x) * rng.normal(size=100), x)}
    table = np.genfromtxt(MU284, delimiter=",", names=True)
    table = rng.choice(table[~np.isin(table["label"], [16, 114, 137])], 100, replace=False)
    return {
        "MU100": (table["rmt85_msek"], table["p75_thousands"]),
        "MU100CS": (table["ss82"], table["cs82"]),
    }


def study(y: np.ndarray, x: np.ndarray, n: int, n_samples: int, rng: np.random.Generator) -> None:
    chance = survey.inclusion_probabilities(x, n)
    truth = (y / chance) @ (survey.sampford_joint(chance) - np.outer(chance, chance)) @ (y / chance)
    samples = survey.sampford_sample(chance, size=n_samples, rng=rng)
    print(f"{'':18}{'bias %':>8}{'without n/(n-1)':>17}{'efficiency':>12}{'coverage %':>12}")
    for method in METHODS:
        options = {"method": method, "population": chance, "small_sample": True, "rng": rng}
        results = [survey.pps_variance(y[s], chance[s], **options) for s in samples]
        ratios = np.array([result.variance for result in results]) / truth
        if method == METHODS[0]:
            unbiased = ratios
        # Dividing by the unbiased estimator's mean removes most of the Monte Carlo error.
        mean = ratios.mean() / unbiased.mean()
        plain = f"{100 * (mean * (n - 1) / n - 1):.1f}" if method in BOOTSTRAPS else ""
        efficiency = np.mean((unbiased - 1) ** 2) / np.mean((ratios - 1) ** 2)
        covered = np.mean([r.interval.low <= y.sum() <= r.interval.high for r in results])
        print(
            f"{method:18}{100 * (mean - 1):8.1f}{plain:>17}{efficiency:12.2f}{100 * covered:12.1f}"
        )


example_one()
generator, runs = np.random.default_rng(1), 20 if "--quick" in sys.argv else 2000
for name, (values, sizes) in populations(generator).items():
    for size in 5, 10:
        print(f"\n{name}, {runs} samples of {size}")
        study(values, sizes, size, runs, generator)
