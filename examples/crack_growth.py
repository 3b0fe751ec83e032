"""How likely is a manufacturing defect to grow to its critical size in 40 years of thermal cycles?

The Paris-Erdogan model and its inputs are Zio's. By quadrature the answer is 1.2077e-6.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from relcore import ConvergenceWarning, plot, rare


def lognormal(mean: float, sd: float) -> object:
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def margin(x: np.ndarray, exponent: float = 3.4, years: float = 40) -> np.ndarray:
    initial, critical, rate, cycles, stress = x.T
    power = 1 - exponent / 2
    resistance = (critical**power - initial**power) / (power * np.pi ** (exponent / 2))
    return resistance - rate * years * cycles * (2 * stress) ** exponent


inputs = {
    "initial size": stats.expon(scale=0.81e-3),
    "critical size": stats.norm(21.4e-3, 0.214e-3),
    "growth rate": lognormal(1e-12, 5.75e-13),
    "cycles a year": stats.norm(20, 2),
    "stress": lognormal(200, 20),
}
problem = margin, list(inputs.values())

# Plain sampling warns that it saw next to nothing, and its summary says so too.
with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
    plain = rare.monte_carlo(*problem, n_samples=60_000, rng=1)
levels = rare.subset_simulation(*problem, rng=1)
lines = rare.line_sampling(*problem, precision=0.001, rng=1)
for result in (plain, levels, lines):
    print(result.summary(), end="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot.rare_levels(levels, ax=left).set_title("Subset simulation")
plot.rare_importance(lines, names=list(inputs), ax=right).set_title("Line sampling")
figure.savefig("crack_growth.png")
