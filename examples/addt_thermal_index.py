"""At what temperature does an adhesive keep 70% of its strength for 100,000 hours?"""

import matplotlib.pyplot as plt
import numpy as np

from relcore import degradation, plot

# A test in three ovens. The true index is 28.7 °C.
strength, hours, celsius = degradation.simulate_addt(
    lambda age: 30 + 60 * np.exp(-np.sqrt(age / 600)),
    times=[168, 504, 1008, 2016, 3024],
    stresses=[60, 70, 80],
    beta=1.1,
    sigma=3,
    rho=0.2,
    n_units=6,
    n_initial=10,
    rng=1,
)
test = {"strength (N)": strength, "hours": hours, "celsius": celsius}
threshold = 0.7 * strength[hours == 0].mean()

fits = {
    model: degradation.fit_addt(*test, model=model, data=test)
    for model in ("spline", "sqrt", "sqrt-exponential", "kinetic")
}
for model, fit in fits.items():
    print(f"{model:17} AIC {fit.aic:6.1f}   index {fit.thermal_index(threshold):.1f} °C")
two_step = degradation.fit_addt_two_step(*test, threshold=threshold, data=test)
print(f"{'two-step':30} index {two_step.thermal_index():.1f} °C\n")

boot = fits["spline"].bootstrap(200, reselect=True, rng=2)
print(fits["spline"].summary(), boot.summary(), sep="\n\n")
print("\nThermal index:", boot.thermal_index(threshold))
print("Hours until 10% fail at 40 °C:", boot.quantile(0.1, 40, threshold=threshold))

figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
plot.addt_paths(boot, threshold=threshold, ax=axes[0, 0])
plot.addt_arrhenius(boot, threshold=threshold, ax=axes[0, 1])
plot.addt_arrhenius(two_step, ax=axes[0, 1])
plot.addt_profile(fits["spline"], ax=axes[1, 0])
plot.addt_residuals(fits["spline"], ax=axes[1, 1])
figure.savefig("addt_thermal_index.png", dpi=100)
