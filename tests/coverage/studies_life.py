"""Coverage of the limits and tests of life fits. Widths are of the log of the quantity."""

from functools import partial

import numpy as np

from relcore import NoEstimateError, inference, life, predict
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.kernels import binomial_tail
from tests.coverage.life_designs import SIGMA, SLOPE, Design, rejections, study, tally

# A Monte Carlo test has the same level with any number of samples; fewer only widen it a little.
N_BOOT = 199


def questions(design):
    """For each name, a function from a fit and options to an interval, and the true value."""
    at = 0.0 if design.is_regression else None
    b10, median = design.quantile(0.1), design.quantile(0.5)
    truth = DISTRIBUTIONS[design.dist].to_scipy(0.0, SIGMA)
    return {
        "B10": (lambda fit, **k: fit.quantile(0.1, at, **k), b10),
        "median": (lambda fit, **k: fit.quantile(0.5, at, **k), median),
        "cdf at B10": (lambda fit, **k: fit.cdf(b10, at, **k), 0.1),
        "shape": (lambda fit, **k: fit.shape_interval(**k), 1 / SIGMA),
        "mean": (lambda fit, **k: fit.mean(at, **k), truth.mean()),
        "hazard at B10": (lambda fit, **k: fit.hazard(b10, at, **k), truth.pdf(b10) / 0.9),
        "cdf from B10 to the median": (
            lambda fit, **k: fit.cdf(median - b10, at, age=b10, **k),
            0.4 / 0.9,
        ),
        "acceleration factor": (
            lambda fit, **k: fit.acceleration_factor(0, 1, **k),
            np.exp(-SLOPE),
        ),
    }


def limits(n, design, methods, names=("B10",)):
    fits, rng, rows = list(design.fits(n)), np.random.default_rng(2), []
    for name in names:
        ask, truth = questions(design)[name]
        for method in methods:
            found = [ask(fit, method=method, n_boot=N_BOOT, rng=rng) for fit in fits]
            rows.append(tally(f"life.fit, {name}, {method}", design, found, truth))
    return rows


@study(full=4000, quick=100)
def first_order_limits(n):
    designs = [Design("Type II", 20, r) for r in (3, 6, 12)] + [Design("Type I", 100, 25)]
    return [row for design in designs for row in limits(n, design, ["wald", "lr"])]


@study(full=2500, quick=50)
def bootstrap_under_type_ii(n):
    few = limits(n, Design("Type II", 20, 3), ["bootstrap"], ["B10", "shape", "cdf at B10"])
    return few + limits(n, Design("complete", 3, 3, "lognormal"), ["bootstrap"])


@study(full=1500, quick=30)
def bootstrap_under_type_i(n):
    return limits(n, Design("Type I", 30, 5), ["bootstrap"], ["B10", "median", "shape"])


@study(full=1000, quick=20)
def bootstrap_under_other_censoring(n):
    kinds = "random", "inspections", "own inspections"
    return [row for kind in kinds for row in limits(n, Design(kind, 30, 5), ["bootstrap"])]


@study(full=500, quick=10)
def bootstrap_of_a_mean_and_a_regression(n):
    design = Design("Type I", 30, 8, "lognormal", is_regression=True)
    mean = limits(n, Design("Type II", 12, 4), ["bootstrap"], ["mean"])
    return mean + limits(n, design, ["bootstrap"], ["B10", "acceleration factor"])


@study(full=700, quick=12)
def bootstrap_of_hazards(n):
    names = "hazard at B10", "cdf from B10 to the median"
    return limits(n, Design("Type II", 20, 5), ["bootstrap"], names)


@study(full=20_000, quick=400)
def limits_of_a_batch(n):
    """Under Type II censoring, the samples share their bootstrap's replicates."""
    cases = [(Design("Type II", 20, 3), "bootstrap"), (Design("Type II", 20, 6), "rstar")]
    cases += [(Design(kind, 30, 6), "rstar") for kind in ("Type I", "random")]
    rows = []
    for design, method in cases:
        samples = list(design.samples(n, 1))
        columns = {name: np.array([each[name] for each in samples]) for name in samples[0]}
        batch = life.fit_batch(**columns, keep_data=True)
        found = zip(*batch[batch.ok].quantile(0.1, method=method, rng=2), strict=True)
        rows.append(tally(f"life.fit_batch, B10, {method}", design, found, design.quantile(0.1)))
    return rows


@study(full=4000, quick=80)
def rstar_from_six_failures(n):
    designs = [Design("Type II", 20, 6)]
    designs += [Design(kind, 30, 6) for kind in ("Type I", "random", "inspections")]
    return [row for design in designs for row in limits(n, design, ["rstar"])]


@study(full=600, quick=12)
def rstar_of_other_quantities(n):
    names = "shape", "mean", "hazard at B10", "cdf from B10 to the median"
    design = Design("Type I", 30, 12, "lognormal", is_regression=True)
    return limits(n, Design("Type II", 20, 6), ["rstar"], names) + limits(
        n, design, ["rstar"], ["acceleration factor"]
    )


@study(full=2000, quick=40)
def curves_without_a_distribution(n):
    rows = []
    for estimate, design, p in [
        (life.kaplan_meier, Design("random", 30, 12), 0.3),
        (life.kaplan_meier, Design("Type I", 100, 10), 0.05),
        (life.turnbull, Design("inspections", 60, 30), 0.3),
        (life.turnbull, Design("own inspections", 40, 20), 0.3),
    ]:
        count = n // 4 if estimate is life.turnbull else n
        curves, t = [estimate(**each) for each in design.samples(count, 1)], design.quantile(p)
        what = f"life.{estimate.__name__}"
        chances = [curve.reliability(t) for curve in curves]
        rows.append(tally(f"{what}, reliability at B{100 * p:g}", design, chances, 1 - p))
        rows.append(tally(f"{what}, B{100 * p:g}", design, [c.quantile(p) for c in curves], t))
    return rows


@study(full=1500, quick=30)
def tests_of_a_shape(n):
    rows, rng = [], np.random.default_rng(2)
    for design in (Design("Type II", 20, 5), Design("Type I", 30, 6)):
        fits = list(design.fits(n))
        nulls = [life.fit(fit.data.time, fit.data.failed, sigma=SIGMA) for fit in fits]
        for name, n_boot in (("chi-square", 0), ("bootstrap", 99)):
            tests = map(partial(life.lr_test, n_boot=n_boot, rng=rng), nulls, fits)
            rows.append(rejections(f"life.lr_test, {name}", design, [x.pvalue for x in tests]))
        for method in ("r", "rstar", "bootstrap", "bartlett"):
            pvalues = _pvalues(fits, method=method, n_boot=N_BOOT, rng=rng)
            rows.append(rejections(f"inference.test_parameter, {method}", design, pvalues))
    return rows


def _pvalues(fits, **options):
    for fit in fits:
        try:
            yield inference.test_parameter(fit, "sigma", SIGMA, **options).pvalue
        except NoEstimateError:
            continue


@study(full=400, quick=8)
def inverted_tests(n):
    design, rng = Design("Type II", 20, 5), np.random.default_rng(1)
    fits = list(design.fits(n))
    logs, waits = rng.normal(size=(n, 6)), rng.wald(1.0, 3.0, (n, 6))
    cases = [
        (partial(inference.parameter_interval, name="sigma"), design, fits, SIGMA),
        (inference.lognormal_mean_interval, "6 values, sigma 1", np.exp(logs), np.exp(0.5)),
        (inference.inverse_gaussian_shape_interval, "6 values, shape 3", waits, 3.0),
    ]
    return [
        tally(
            f"inference.{getattr(find, 'func', find).__name__}, rstar",
            where,
            [find(each) for each in data],
            truth,
        )
        for find, where, data, truth in cases
    ]


@study(full=1000, quick=20)
def prediction_and_tolerance_limits(n):
    """A prediction limit's coverage is the mean of its exact chance of holding 4 of 5 units."""
    rows, rng = [], np.random.default_rng(2)
    for design in [Design("Type II", 20, 5), Design("random", 30, 7)] + [
        Design("Type I", *size) for size in ((20, 5), (100, 5), (40, 10))
    ]:
        fits = [fit for fit in design.fits(n) if fit.n_failures > 1]
        pivots = [predict.simulate_pivots(fit, n_sim=1000, rng=rng) for fit in fits]
        estimates = np.array([(fit.coef[0], fit.sigma) for fit in fits])
        for what, ask, chance in [
            ("k_of_m, 4 of 5", lambda x: x.k_of_m(4, 5), partial(binomial_tail, 4, 5)),
            ("tolerance, 90%", lambda x: x.tolerance(0.9), lambda share: share >= 0.9),
        ]:
            factors = np.array([(each.low, each.high) for each in map(ask, pivots)])
            logs = estimates[:, :1] + estimates[:, 1:] * factors
            held = np.diff(design.cdf(np.exp(np.clip(logs, -50, 50))))[:, 0]
            covered, width = float(np.mean(chance(held))), float(np.median(np.diff(logs)))
            rows.append(
                (f"predict.{what}", str(design), 0.95, len(fits), covered, None, None, width)
            )
    return rows


STUDIES = [
    first_order_limits,
    bootstrap_under_type_ii,
    bootstrap_under_type_i,
    bootstrap_under_other_censoring,
    bootstrap_of_a_mean_and_a_regression,
    bootstrap_of_hazards,
    limits_of_a_batch,
    rstar_from_six_failures,
    rstar_of_other_quantities,
    curves_without_a_distribution,
    tests_of_a_shape,
    inverted_tests,
    prediction_and_tolerance_limits,
]
