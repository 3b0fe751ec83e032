"""The chapter's case studies, and simulated ones, as arguments of fit_inla."""

import numpy as np
from scipy import stats

from relcore.hierarchical import Effect
from tests.conventions.call import whole
from tests.support import shared_data

CHAPTER = stats.gamma(1, scale=1000)


def seeds():
    data = shared_data("seeds_germination.csv")
    data["both"] = data.seed_type * data.root_extract
    return {
        "y": "germinated",
        "trials": "seeds",
        "X": ["seed_type", "root_extract", "both"],
        "effects": [Effect("plate")],
        "family": "binomial",
        "priors": {"precision[plate]": CHAPTER},
        "data": data,
    }


def kidney(precision=CHAPTER, shape=None):
    data = shared_data("kidney_infection.csv")
    for disease in ("gn", "an", "pkd"):
        data[disease] = 1.0 * (data.disease == disease)
    return {
        "y": "time_days",
        "failed": "failed",
        "X": ["age_years", "female", "gn", "an", "pkd"],
        "effects": [Effect("patient")],
        "family": "weibull",
        "priors": {"precision[patient]": precision, "shape": shape},
        "data": data,
    }


def zambia(number):
    edges = shared_data("zambia_district_edges.csv")
    X = ["edu1", "edu2", "urban", "male", "mother_bmi_kg_m2", "age_months"]
    age = Effect("age_months", "rw2", name="age")
    smooth = Effect("district", "besag", edges=edges, name="smooth")
    rough = Effect("district", levels=np.arange(1, 58), name="rough")
    slope = Effect(
        "district", "besag", edges=edges, weights="mother_bmi_kg_m2", sum_to_zero=False, name="bmi"
    )
    effects = [[smooth, rough], [age, smooth, rough], [age, slope]][number - 1]
    return {
        "y": "stunting_z",
        "X": X[: 7 - number],
        "effects": effects,
        "priors": {"precision": CHAPTER} | {f"precision[{x.name}]": CHAPTER for x in effects},
        "data": shared_data("zambia_nutrition.csv"),
    }
