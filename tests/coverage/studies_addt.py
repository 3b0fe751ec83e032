"""Coverage of the bootstrap limits of destructive degradation tests."""

import warnings

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from relcore import ConvergenceWarning, NoEstimateError
from relcore.degradation import fit_addt, simulate_addt

USE, N_BOOT = 30, 79


def slowdown(beta, celsius):
    """How many times slower than at 80 °C a unit ages."""
    return np.exp(beta * 11604.518121550082 * (1 / (celsius + 273.15) - 1 / 353.15))


def papers_curve(ovens, days):
    """Model (11) of Xie, King, Hong and Yang (2018), which has kinks in its curvature."""
    ages = np.repeat(days / slowdown(0.83, np.array(ovens)[:, None]), 10)
    knots = [0, 0, 0, *np.quantile(ages, [0.25, 0.5, 0.75]), 170, 170, 170]
    path = BSpline(knots, [1, 0.9, 0.8, 0.7, 0.6, 0.6], 2)
    errors = {"sigma": 0.019, "rho": 0.2, "n_units": 10}
    return {"path": path, "times": days, "stresses": ovens, "beta": 0.83, **errors}


FEW = papers_curve([50, 65, 80], [8, 25, 75, 130, 170])
MANY = papers_curve([30, 40, 50, 60, 70, 80], [5, 10, *range(30, 171, 20)])
PLAN = {"times": [8, 25, 75, 130, 170], "stresses": [50, 65, 80], "sigma": 0.02, "n_initial": 10}
STRAIGHT = PLAN | {"path": lambda age: 1 - age / 300, "beta": 0.3}
DECAY = PLAN | {"path": lambda age: 0.4 + 0.6 * np.exp(-age / 60), "beta": 0.7}
UNEVEN = {"n_units": [[2, 5, 3, 1, 4], [4, 2, 6, 3, 2], [3, 3, 1, 5, 4]], "rho": 0.5}
SPARSE = {"times": [15, 50, 100, 170], "stresses": [65, 80], "rho": 0.4}
ROOT = {"path": lambda age: 1 - np.sqrt(age) / 25, "beta": 0.6, "rho": 0.2}
KNEE = {"path": lambda age: 1 / (1 + (age / 90) ** 3), "times": [20, 60, 110, 170], "beta": 0.4}


def summarise(what, design, truth, limits, level=0.95):
    low, high = np.transpose(limits)
    above, below = np.mean(low > truth), np.mean(high < truth)
    return what, design, level, len(low), 1 - above - below, below, above, np.median(high - low)


def make_study(name, design, full, calibrate=True, **options):
    def study(n):
        tests, time, stress = simulate_addt(**design, size=n, rng=17)
        age = brentq(lambda age: design["path"](age) - 0.7, 0, 170)
        use = USE if len(design["stresses"]) > 1 else 80
        truth = {"sigma": design["sigma"], "rho": design.get("rho", 0)}
        truth["log mttf"] = np.log(age * slowdown(design["beta"], use))
        if use == USE:
            shift = np.log(age / 4000) / design["beta"] / 11604.518121550082
            truth |= {"beta": design["beta"], "thermal index": 1 / (1 / 353.15 - shift) - 273.15}
        found = {what: [] for what in truth}
        for seed, y in enumerate(tests):
            try:
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    fit = fit_addt(y, time, stress, **options)
                    boot = fit.bootstrap(N_BOOT, calibrate=calibrate, rng=seed)
                limits = {x: boot.interval(x) for x in ("beta", "sigma", "rho") if x in truth}
                limits["log mttf"] = boot.mttf(use, threshold=0.7).map(np.log)
                if use == USE:
                    limits["thermal index"] = boot.thermal_index(0.7, life=4000)
            except NoEstimateError:
                continue
            for what, interval in limits.items():
                found[what].append((interval.low, interval.high))
        return [summarise(f"ADDT {what}", name, truth[what], found[what]) for what in truth]

    study.__name__, study.full, study.quick = name, full, 2
    return study


STUDIES = [
    make_study("spline, curved, 15 batches, rho 0.2", FEW, 200),
    make_study("spline, curved, 60 batches, rho 0.2", MANY, 80),
    make_study("spline, straight, 16 batches, rho 0", STRAIGHT, 200),
    make_study("spline, decay, 16 uneven batches, rho 0.5", DECAY | UNEVEN, 150),
    make_study("spline, knee, 13 batches, rho 0.3", PLAN | KNEE | {"rho": 0.3}, 200),
    make_study("spline, decay, correlated=False", DECAY, 200, correlated=False),
    make_study(
        "spline, one stress, 9 batches, rho 0.3",
        DECAY | {"stresses": [80], "times": [8, 16, 25, 50, 75, 100, 130, 170], "rho": 0.3},
        400,
    ),
    make_study("spline, decay, 9 batches, rho 0.4", DECAY | SPARSE, 300),
    make_study("spline, square root, 16 batches, rho 0.2", PLAN | ROOT, 200),
    make_study("linear, 16 batches, rho 0.3", STRAIGHT | {"rho": 0.3}, 80, model="linear"),
    make_study("exponential, 16 uneven batches, rho 0.5", DECAY | UNEVEN, 60, model="exponential"),
    make_study("spline, curved, 15 batches, calibrate=False", FEW, 300, calibrate=False),
]
