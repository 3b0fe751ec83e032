"""At which inputs should a costly simulator be run, and what does equal spacing lose?"""

import matplotlib.pyplot as plt
import numpy as np

from relcore import planning, plot

N, THETA = 6, 60
best = planning.kriging_design(N, THETA)
print(best.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
plot.kriging_error(best, label="best", ax=left)
even = planning.kriging_criteria(np.linspace(0, 1, N), THETA)
plot.kriging_error(even, label="equal spacing", ax=left)

thetas = np.geomspace(1, 1000, 16)
for criterion in ("imspe", "ds", "d"):
    designs = [planning.kriging_design(N, theta, criterion=criterion) for theta in thetas]
    right.semilogx(thetas, [design.efficiency for design in designs], label=criterion)
right.set(xlabel="theta", ylabel="efficiency of equal spacing")
right.legend()
figure.savefig("kriging_design.png")
