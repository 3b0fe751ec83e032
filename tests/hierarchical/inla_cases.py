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


def uniform(n, seed):
    return (whole(n, 2**20, seed) + 0.5) / 2**20


def normal(n, seed):
    return stats.norm.ppf(uniform(n, seed))


def lattice(rows, columns):
    cells = np.arange(rows * columns).reshape(rows, columns)
    pairs = (cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def islands():
    """Low counts on a graph of two parts and a lone region, with a trend and an exposure."""
    region, year = np.tile(np.arange(17), 5), np.repeat([0.0, 1, 2, 4, 7], 17)
    x, offset = normal(85, 1), uniform(85, 2) - 0.5
    eta = offset + 0.4 * x + 0.7 * np.sin(region / 2) + 0.4 * np.cos(year / 2)
    edges = np.vstack([lattice(3, 4), 12 + lattice(2, 2)])
    return {
        "y": stats.poisson.ppf(uniform(85, 3), np.exp(eta)),
        "X": x[:, None],
        "offset": offset,
        "effects": [
            Effect(region, "besag", edges=edges),
            Effect(region),
            Effect(year, "rw1"),
        ],
        "family": "poisson",
        "priors": {f"sigma[{name}]": stats.expon(scale=0.5) for name in ("besag", "iid", "rw1")},
    }


def binary(size, n_groups=40):
    """Binary data in small groups, where the Laplace approximation is at its worst."""
    group = np.repeat(np.arange(n_groups), size)
    x = normal(len(group), 4)
    eta = -0.5 + x + 1.5 * normal(n_groups, 5)[group]
    return {
        "y": 1.0 * (uniform(len(group), 6) < 1 / (1 + np.exp(-eta))),
        "X": x[:, None],
        "effects": [Effect(group)],
        "family": "binomial",
        "priors": {"sigma[iid]": stats.expon()},
    }


CASES = {
    "seeds": seeds,
    "kidney": kidney,
    "kidney, wide frailty": lambda: kidney(stats.gamma(1)),
    "zambia 1": lambda: zambia(1),
    "zambia 2": lambda: zambia(2),
    "zambia 3": lambda: zambia(3),
    "islands": islands,
    "binary, groups of 8": lambda: binary(8),
    "binary, groups of 3": lambda: binary(3),
}
