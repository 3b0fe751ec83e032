"""How long will a vessel last if it is wound from a spool that was never tested?

The test is simulated, with the stresses and the size of the Kevlar test, whose spools are not to
be had.
"""

import matplotlib.pyplot as plt
import numpy as np

from relcore import life, plot

stress = np.repeat([29.7, 27.6, 25.5, 23.4], [39, 24, 24, 21])
test = {"log_stress": np.log(stress), "spool": np.arange(108) % 8 + 1}
truth = {"coef": [85, -23.5], "sigma": 0.8, "sigma_group": 1.3, "stop_time": 41_000}
hours, failed = life.simulate(108, X=test["log_stress"], groups=test["spool"], **truth, rng=1)

posterior = life.sample_mixed(hours, failed, groups="spool", X="log_stress", data=test, rng=1)
print(posterior.summary(), end="\n\n")

use = np.log(23.4)
subjects = {
    "spool 1": {"group": 1},
    "a new spool": {"of": "new"},
    "all spools": {"of": "population"},
}
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for name, subject in subjects.items():
    print(f"1% life at 23.4 MPa, {name}: {posterior.quantile(0.01, use, **subject)}")
    plot.posterior_reliability(posterior, use, label=name, ax=left, **subject)
print(f"The next vessel has a 99% chance of {posterior.predictive_quantile(0.01, use):.0f} hours.")
plot.posterior_residuals(posterior, ax=right)
figure.savefig("spool_effects.png")
