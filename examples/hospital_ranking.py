"""Do hospitals differ in deaths and in length of stay, once their patients are allowed for?

It uses Hilbe's (2011) Medicare data where they are present, and otherwise simulates some like them.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from relcore import hierarchical, plot

MEDPAR = Path(__file__).resolve().parents[2] / "shared" / "data" / "medpar.csv"


def simulate(rng: np.random.Generator) -> pd.DataFrame:
    hospital = np.repeat(np.arange(54), rng.integers(2, 60, 54))
    hmo, white, age80 = rng.random((3, len(hospital))) < [[0.16], [0.9], [0.22]]
    effects = rng.normal(size=(2, 54))[:, hospital]
    died = rng.logistic(size=len(hospital)) < -1 + 0.2 * white + 0.6 * age80 + 0.3 * effects[0]
    stay = rng.poisson(np.exp(2.3 - 0.1 * hmo + 0.4 * effects[1]))
    columns = {"hmo": hmo, "white": white, "age80": age80, "died": died, "stay_days": stay}
    return pd.DataFrame({"hospital": hospital, **columns})


if MEDPAR.exists():
    patients = pd.read_csv(MEDPAR, dtype={"hospital": str})
else:
    patients = simulate(np.random.default_rng(1))
design = {"groups": "hospital", "X": ["hmo", "white", "age80"], "data": patients}
deaths = hierarchical.fit_glmm("died", **design)
print(deaths.summary(), deaths.ranking(), sep="\n\n", end="\n\n")
print("Odds ratios:", deaths.coef_interval().map(np.exp), end="\n\n")

# Real stays vary more than Poisson counts do, so these limits are too narrow.
stays = hierarchical.fit_glmm("stay_days", family="poisson", **design)
print(stays.summary())

figure, axes = plt.subplots(2, figsize=(9, 8), layout="constrained")
plot.group_effects(deaths, ax=axes[0]).set_title("Log odds of death")
plot.group_effects(stays, ax=axes[1]).set_title("Log length of stay")
figure.savefig("hospital_ranking.png", dpi=100)
