"""How accurate is the spline model, and how often do its bootstrap intervals cover the truth?

Repeats the two simulation studies of Xie, King, Hong and Yang (2018). It takes a few
minutes; pass --quick for a glance.
"""

import sys
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from relcore import NoEstimateError
from relcore.degradation import fit_addt, simulate_addt

QUICK = "--quick" in sys.argv
N_TESTS, N_COVERAGE, N_BOOT = (5, 2, 19) if QUICK else (600, 300, 199)
USE = 30


def slowdown(beta: float, celsius: Any) -> Any:
    """How many times slower than at 80 °C a unit ages."""
    return np.exp(beta * 11604.518 * (1 / (celsius + 273.15) - 1 / 353.15))


def straight_path(weeks: Any) -> Any:
    """Model (12) at 80 °C."""
    return 1 - 3.5 * np.exp(-0.3 * 11605 / 353.15) * 168 * weeks


def curved_design(ovens: list[int], days: list[int]) -> dict[str, Any]:
    """Model (11): a quadratic spline with knots at the quartiles of the ages."""
    ages = np.repeat(days / slowdown(0.83, np.array(ovens)[:, None]), 10)
    knots = [0, 0, 0, *np.quantile(ages, [0.25, 0.5, 0.75]), 170, 170, 170]
    path = BSpline(knots, [1, 0.9, 0.8, 0.7, 0.6, 0.6], 2)
    errors = {"sigma": 0.019, "rho": 0.2, "n_units": 10}
    return {"path": path, "times": days, "stresses": ovens, "beta": 0.83, **errors}


WEEKS = np.array([192, 600, 1800, 3120, 4320]) / 168
STRAIGHT = {
    "path": straight_path,
    "times": WEEKS,
    "stresses": [50, 65, 80],
    "beta": 0.3,
    "sigma": 0.02,
    "n_initial": 10,
}
SMALL = curved_design([50, 65, 80], [8, 25, 75, 130, 170])
LARGE = curved_design([30, 40, 50, 60, 70, 80], [5, 10, *range(30, 171, 20)])


def study_accuracy() -> None:
    """Tables 2 and 3: the true model, a wrong one and the spline, on a straight path."""
    tests, time, stress = simulate_addt(**STRAIGHT, size=N_TESTS, rng=1)
    ages = np.linspace(0, WEEKS[-1], 200)
    true_life = brentq(lambda age: straight_path(age) - 0.5, 0, WEEKS[-1]) * slowdown(0.3, USE)
    print(f"{N_TESTS} tests; the true MTTF is {true_life:.2f} weeks")
    print(f"{'MTTF to 0.5':>48}{'to half the fitted start':>43}")
    print("model      IBias   RIVar   RIMSE" + "     mean   bias     SD   RMSE" * 2)
    for model in ("linear", "kinetic", "spline"):
        fits = [fit_addt(y, time, stress, model=model, correlated=False) for y in tests]
        errors = np.array([fit.path(ages, 80) for fit in fits]) - straight_path(ages)
        squares = np.mean(errors.mean(0) ** 2), errors.var(0).mean(), np.mean(errors**2)
        print(f"{model:8}", *(f"{np.sqrt(x):7.4f}" for x in squares), end="")
        lives = np.array([fit.mttf(USE, threshold=[0.5, fit.path(0, 80) / 2]) for fit in fits])
        for column in lives.T:
            bias, spread = column.mean() - true_life, column.std()
            figures = column.mean(), bias, spread, np.hypot(bias, spread)
            print("  ", *(f"{x:6.2f}" for x in figures), end="")
        print()


def study_coverage(name: str, design: dict[str, Any], threshold: float, **options: Any) -> None:
    """The share of 95% intervals that hold the truth; `options` go to each fit."""
    tests, time, stress = simulate_addt(**design, size=N_COVERAGE, rng=2)
    path, end = design["path"], design["times"][-1]
    age = brentq(lambda age: path(age) - threshold, 0, end)
    life = age * slowdown(design["beta"], USE)
    truth = [design["beta"], design["sigma"], design.get("rho", 0), path(end / 4), life]
    hits = defaultdict(list)
    for seed, y in enumerate(tests):
        try:
            fit = fit_addt(y, time, stress, **options)
        except NoEstimateError as error:
            print(f"test {seed} is left out: {error}")
            continue
        for calibrate in (False, True):
            boot = fit.bootstrap(N_BOOT, calibrate=calibrate, rng=seed)
            for method in ("percentile", "bias-corrected"):
                intervals = [boot.interval(x, method=method) for x in ("beta", "sigma", "rho")]
                intervals.append(boot.path(end / 4, 80, method=method))
                intervals.append(boot.mttf(USE, threshold=threshold, method=method))
                hits[calibrate, method].append(
                    [x.low <= true <= x.high for x, true in zip(intervals, truth, strict=True)]
                )
    print(f"\nCoverage on the {name}: {N_COVERAGE} tests of {N_BOOT} replicates")
    print("calibrate method           beta  sigma    rho   path   MTTF")
    for (calibrate, method), rows in hits.items():
        print(f"{calibrate!s:9} {method:14}", *(f"{share:6.3f}" for share in np.mean(rows, axis=0)))


study_accuracy()
study_coverage("straight path", STRAIGHT, 0.5)
study_coverage("curved path, 15 batches", SMALL, 0.7, correlated=True)
TRUE_SIZE = {"correlated": True, "degree": 2, "knots": 3}
study_coverage("curved path, 15 batches, size given", SMALL, 0.7, **TRUE_SIZE)
study_coverage("curved path, 60 batches, size given", LARGE, 0.7, **TRUE_SIZE)
