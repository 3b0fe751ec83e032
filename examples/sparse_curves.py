"""What is each unit's curve, when it was read on only a few days?

Four readings in five are held out, and predicted from the rest. The data are Brumback and Rice's
(1998) progesterone cycles if they are in ../shared/data, and are otherwise simulated.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from relcore import hierarchical, plot

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "progesterone.csv"
rng = np.random.default_rng(1)

if DATA.exists():
    table = np.genfromtxt(DATA, delimiter=",", names=True)
    response, day, cycle = table["log_pdg"], table["day"], table["cycle"].astype(int)
else:
    cycle, day = np.repeat(np.arange(1, 92), 24), np.tile(np.arange(-8, 16), 91)
    level, rise = rng.normal([[-1], [2.3]], [[0.8], [0.5]], (2, 91))[:, cycle - 1]
    response = level + rise / (1 + np.exp(2 - day)) + rng.normal(0, 0.4, len(day))

seen = (day + cycle) % 5 == 0
for model in ("linear", "mixed"):
    fit = hierarchical.fit_curves(response[seen], day[seen], units=cycle[seen], model=model)
    estimate, low, high = fit.predict(day[~seen], unit=cycle[~seen])
    error = np.mean((estimate - response[~seen]) ** 2)
    covered = np.mean((low < response[~seen]) & (response[~seen] < high))
    print(f"{model}: mean squared error {error:.3f}, and 95% limits cover {covered:.1%}")
print(fit.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained", sharey=True)
plot.curves(fit, ax=left)
plot.curves(fit, unit=[1, 80], ax=right)
figure.savefig("sparse_curves.png")
