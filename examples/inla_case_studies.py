"""Where and when do parts fail most? Then the three case studies of Martino and Rue (2010), which
run if their data are in ../shared/data."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from relcore import plot
from relcore.hierarchical import Effect, fit_inla

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
VAGUE = stats.gamma(1, scale=1000)


def read(name: str) -> np.ndarray:
    return np.genfromtxt(DATA / f"{name}.csv", None, delimiter=",", names=True, encoding="utf-8")


def depots(axes: np.ndarray) -> None:
    """Simulated failures at 20 depots along a coast, over 24 months."""
    rng = np.random.default_rng(1)
    depot, month = np.divmod(np.arange(480), 24)
    hours = rng.uniform(500, 3000, 480)
    failures = rng.poisson(hours * np.exp(-6.5 + 0.6 * np.sin(depot / 3) + np.cos(month / 6) / 2))
    coast = [(k, k + 1) for k in range(19)]
    effects = [
        Effect(depot, "besag", edges=coast, name="depot"),
        Effect(month, "rw2", name="month"),
    ]
    fit = fit_inla(failures, effects=effects, family="poisson", offset=np.log(hours))
    print(fit.summary(), end="\n\n")
    plot.inla_effect(fit, "depot", ax=axes[0])
    plot.inla_effect(fit, "month", ax=axes[1])
    plot.inla_marginal(fit, "sigma[depot]", ax=axes[2])


def seeds() -> None:
    data = read("seeds_germination")
    X = {name: data[name] for name in ("seed_type", "root_extract")}
    fit = fit_inla(
        "germinated",
        trials="seeds",
        X=X | {"both": X["seed_type"] * X["root_extract"]},
        effects=Effect("plate"),
        family="binomial",
        priors={"precision[plate]": VAGUE},
        data=data,
    )
    print(fit.summary())
    print("Precision of the plates:", fit.marginal("precision[plate]").interval(), end="\n\n")


def zambia(axes: np.ndarray) -> None:
    data, edges = read("zambia_nutrition"), read("zambia_district_edges")
    X = ["edu1", "edu2", "urban", "male", "mother_bmi_kg_m2", "age_months"]
    space = [Effect("district", "besag", edges=edges), Effect("district")]
    age = Effect("age_months", "rw2")
    slope = Effect("district", "besag", edges=edges, weights=X[4], sum_to_zero=False, name="bmi")
    models = [
        (X, space, ["district:besag", "district:iid"]),
        (X[:5], [age, *space], ["age_months", "district:besag", "district:iid"]),
        (X[:4], [age, slope], ["age_months", "bmi"]),
    ]
    for number, (columns, effects, names) in enumerate(models, 1):
        priors = dict.fromkeys(["precision", *(f"precision[{name}]" for name in names)], VAGUE)
        fit = fit_inla("stunting_z", X=columns, effects=effects, priors=priors, data=data)
        print(f"Zambia, model {number}.", fit.summary(), end="\n\n")
    plot.inla_effect(fit, "age_months", ax=axes[0])
    plot.inla_effect(fit, "bmi", ax=axes[1])


def kidney(axes: np.ndarray) -> None:
    data = read("kidney_infection")
    X = {name: data[name] for name in ("age_years", "female")}
    fit = fit_inla(
        "time_days",
        "failed",
        X=X | {name: data["disease"] == name for name in ("gn", "an", "pkd")},
        effects=Effect("patient"),
        family="weibull",
        priors={"precision[patient]": stats.gamma(1)},
        data=data,
    )
    print(fit.summary())
    plot.inla_marginal(fit, "shape", ax=axes[2])


figure, axes = plt.subplots(
    1 + DATA.exists(), 3, figsize=(14, 8), layout="constrained", squeeze=False
)
depots(axes[0])
if DATA.exists():
    seeds()
    zambia(axes[1])
    kidney(axes[1])
figure.savefig("inla_case_studies.png", dpi=100)
