"""How long will optical discs last at 85 °C and 50% humidity? Draws degradation_paths.png."""

import matplotlib.pyplot as plt
import numpy as np

from relcore import datasets, degradation, plot

discs = datasets.optical_discs()
discs["log errors"] = np.log(discs["errors"])
threshold, use = np.log(280), {"humidity": 50}

posterior = degradation.sample_paths(
    "log errors", "time", units="disc", formula="inverse_power(humidity)", data=discs, rng=1
)
print(posterior.summary())
for share in (0.05, 0.5):
    hours, low, high = posterior.quantile(share, use, threshold=threshold)
    print(f"{share:.0%} fail by {hours:.0f} hours (95% credible limits {low:.0f} to {high:.0f})")

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
plot.degradation_paths(posterior, threshold=threshold, ax=axes[0, 0])
plot.path_reliability(posterior, use, threshold=threshold, ax=axes[0, 1])
plot.trace(posterior, "gamma", ax=axes[1, 0])
plot.autocorrelation(posterior, ax=axes[1, 1])
figure.savefig("degradation_paths.png", dpi=100)
