"""Does a cylinder liner's wear slow with its age or with its wear, and when will it reach 4 mm?"""

import matplotlib.pyplot as plt

from relcore import datasets, degradation, plot

liners = datasets.cylinder_liners()
fits = [
    degradation.fit_wear_chain(
        "wear",
        "time",
        units="liner",
        data=liners,
        time_step=500,
        wear_step=0.05,
        age=age,
        state=state,
    )
    for age in (True, False)
    for state in (True, False)
]
print(fits[0].summary(), end="\n\n")
for fit in fits:
    print(f"{fit.model:14} AIC {fit.aic:.1f}")
best = min(fits, key=lambda fit: fit.aic)
print(f"\nMean hours to 4 mm, {best.model}:", best.mttf(threshold=4))

figure, axes = plt.subplots(1, 3, figsize=(14, 4.5), layout="constrained")
plot.wear_paths(best, threshold=4, ax=axes[0])
for fit in fits:
    plot.wear_moments(fit, "std", ax=axes[1])
plot.remaining_life(best.first_passage(4), label="a new liner", ax=axes[2])
for liner in (13, 25):
    rows = (liners["liner"] == liner) & (liners["time"] <= 30_000)
    hours, wear = liners["time"][rows][-1], liners["wear"][rows][-1]
    life = best.remaining_life(4, start=(hours, wear))
    label = f"liner {liner}, {wear} mm at {hours:,.0f} h"
    print(f"{label}: {life.interval(level=0.9)} hours left")
    plot.remaining_life(life, label=label, ax=axes[2])
figure.savefig("liner_wear.png", dpi=100)
