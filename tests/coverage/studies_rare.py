"""Coverage of `interval()` for the rare-event methods. Widths are over the true probability."""

import warnings

import numpy as np

from relcore import ConvergenceWarning, rare
from tests.rare.problems import AWKWARD, CRACK, equicorrelated, linear, paraboloid, series


def coverage(n, method, design, problem, correlation=None, **options):
    """Runs that warn are counted like the others."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        results = [problem(method, correlation=correlation, **options, rng=k) for k in range(n)]
    limits = np.array([tuple(each.interval())[1:] for each in results]) / problem.probability
    low, high = float(np.mean(limits[:, 1] < 1)), float(np.mean(limits[:, 0] > 1))
    what = method.__name__ + "".join(f", {key}={value}" for key, value in options.items())
    return what, design, 0.95, n, 1 - low - high, low, high, float(np.median(np.diff(limits)))


def subsets_on_the_crack(n):
    return [
        coverage(n, rare.subset_simulation, "crack", CRACK, **options)
        for options in ({}, {"precision": 0.1}, {"n_samples": 1000})
    ]


def subsets_on_other_problems(n):
    return [
        coverage(n, rare.subset_simulation, design, problem)
        for design, problem in [
            ("plane, 30 inputs, 1e-6", linear(30, 1e-6)),
            ("convex paraboloid, 10 inputs", paraboloid(10, 4, 0.2)),
            ("concave paraboloid, 10 inputs", paraboloid(10, 5, -0.1)),
            ("saddle with two regions", AWKWARD["saddle"]),
        ]
    ]


def lines(n):
    return [
        coverage(n, rare.line_sampling, "crack", CRACK),
        coverage(n, rare.line_sampling, "crack", CRACK, precision=0.01),
        coverage(n, rare.line_sampling, "concave paraboloid, 10 inputs", paraboloid(10, 5, -0.1)),
        coverage(n, rare.line_sampling, "30 regions", series([4.8] * 30)),
        coverage(n, rare.line_sampling, "10 regions, correlated", *equicorrelated(10, 0.7, 4.5)),
    ]


def monte_carlo(n):
    return [
        coverage(n, rare.monte_carlo, "plane, 0.01", linear(2, 0.01), **options)
        for options in ({"n_samples": 500}, {"n_samples": 10_000}, {"precision": 0.1})
    ]


subsets_on_the_crack.full, subsets_on_the_crack.quick = 400, 3
subsets_on_other_problems.full, subsets_on_other_problems.quick = 400, 1
lines.full, lines.quick = 400, 4
monte_carlo.full, monte_carlo.quick = 2000, 100
STUDIES = [subsets_on_the_crack, subsets_on_other_problems, lines, monte_carlo]
