"""What does a Weibull fit miss when pressure vessels come from spools that nobody recorded?

This uses the Kevlar vessels if ../shared/data has them, and otherwise a simulated test like theirs.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from relcore import life, plot

path = Path(__file__).resolve().parents[2] / "shared" / "data" / "kevlar_vessels_no_spool.csv"
if path.exists():
    _, stress, hours, failed = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
else:
    stress = np.repeat([29.65, 27.58, 25.51, 23.44], [39, 24, 24, 21])
    truth = {"coef": [85, -23.5], "sigma": 0.8, "sigma_group": 1.3, "stop_time": 10_000}
    hours, failed = life.simulate(108, X=np.log(stress), groups=np.arange(108) % 8, **truth, rng=1)

X = {"log_stress": np.log(stress)}
posterior = life.sample_mixture(hours, failed, X=X, rng=1)
print(posterior.summary(), end="\n\n")
for name, model in {"mixture": posterior, "Weibull": life.fit(hours, failed, X=X)}.items():
    print(f"{name}: median at 22.5 MPa {model.quantile(0.5, np.log(22.5))}")
    print(f"{name}: 1% life at 23.4 MPa {model.quantile(0.01, np.log(23.4))}")
n_unusual = np.count_nonzero(posterior.predictive_pvalues()[failed == 1] < 0.1)
print(f"Failures with a predictive p-value under 0.1: {n_unusual} of {failed.sum():.0f}")

figure, axes = plt.subplots(1, 3, figsize=(14, 4.5), layout="constrained")
for level in np.unique(stress):
    plot.posterior_reliability(posterior, np.log(level), label=f"{level:g} MPa", ax=axes[0])
plot.mixture_clusters(posterior, ax=axes[1])
plot.posterior_residuals(posterior, ax=axes[2])
figure.savefig("kevlar_mixture.png")
