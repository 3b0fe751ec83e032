"""Are some patients readmitted often because they are frail, or because each stay weakens them?

It uses the data of González et al. (2005) where they are present, and otherwise simulates some.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from relcore import hierarchical, plot

READMISSION = Path(__file__).resolve().parents[2] / "shared" / "data" / "readmission.csv"


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for patient in range(400):
        chemo, female, stage = rng.integers(2), rng.integers(2), rng.choice(["A-B", "C", "D"])
        rate = rng.gamma(2.5, 0.4) * np.exp(-0.2 * chemo - 0.5 * female + (stage == "D")) / 1500
        day = 0.0
        for earlier in range(20):
            gap = min(rng.exponential(1 / (rate * 1.1**earlier)), 1500 - day)
            rows.append((patient, day, gap, gap < 1500 - day, chemo, female, stage))
            if not rows[-1][3]:
                break
            day += gap
    names = ["patient", "start_days", "gap_days", "failed", "chemo", "female", "dukes_stage"]
    return pd.DataFrame(rows, columns=names)


spells = pd.read_csv(READMISSION) if READMISSION.exists() else simulate(np.random.default_rng(1))
design = {"groups": "patient", "X": ["chemo", "female", "dukes_stage"], "order": "start_days"}
models = {
    "both": {},
    "frailty alone": {"accumulation": False},
    "accumulation alone": {"frailty_variance": 0},
    "neither": {"accumulation": False, "frailty_variance": 0},
}
fits = {
    name: hierarchical.fit_recurrent("gap_days", "failed", data=spells, **design, **options)
    for name, options in models.items()
}
print(fits["both"].summary(), end="\n\n")
for name, fit in fits.items():
    print(
        f"{name:20} alpha {fit.alpha:.3f}  variance {fit.frailty_variance:.3f}  AIC {fit.aic:.1f}"
    )

figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
plot.recurrent_survival(fits["both"], ax=axes[0]).set_xlabel("days since discharge")
plot.group_effects(fits["both"], ax=axes[1])
figure.savefig("readmissions.png", dpi=100)
