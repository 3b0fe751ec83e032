"""Thirteen aircraft components were tested until ten failed. How long will the next ten last?"""

import matplotlib.pyplot as plt

from relcore import datasets, life, plot, predict

fit = life.fit("time", "failed", data=datasets.aircraft())
pivots = predict.simulate_pivots(fit, rng=1)
print(predict.k_of_m(fit, 10, 10, side="lower", pivots=pivots).summary(), end="\n\n")
print(predict.k_of_m(fit, 9, 10, pivots=pivots).summary(), end="\n\n")
print(predict.tolerance(fit, 0.9, side="lower", method="conditional").summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for k in (8, 9, 10):
    plot.coverage_curve(pivots, k, 10, label=f"{k} of 10", ax=left)
left.set_title("Lower limits")
plot.coverage_contours(pivots, 9, 10, ax=right)
figure.savefig("warranty_limits.png")
