"""Coverage in the models with group effects: counts, recurrent events and lives."""

import warnings
from collections import defaultdict

import numpy as np
from scipy import special

from relcore import NoEstimateError, hierarchical, life


def tally(design, replicates, trial):
    """`trial(rng)` yields (what, interval, truth), or for a test (what, p-value, None).

    An interval with an entry for each group counts them all. Samples with no estimate are left out.
    """
    found = defaultdict(list)
    for seed in range(replicates):
        try:
            with warnings.catch_warnings(action="ignore"):
                results = list(trial(np.random.default_rng([17, seed])))
        except NoEstimateError:
            continue
        for what, answer, truth in results:
            if truth is None:
                found[what].append([answer > 0.05])
                continue
            _, low, high = answer
            found[what].append([np.mean(truth > high), np.mean(truth < low), np.median(high - low)])
    rows = []
    for what, values in found.items():
        first, *others = np.array(values).T
        cells = first.mean(), None, None, None
        if others:
            below, above = first.mean(), others[0].mean()
            cells = 1 - below - above, below, above, np.median(others[1])
        rows.append((what, design, 0.95, len(values), *cells))
    return rows


def study(full, quick):
    def mark(function):
        function.full, function.quick = full, quick
        return function

    return mark


def draw_counts(rng, family, n_groups, size, sigma):
    groups, x = np.repeat(np.arange(n_groups), size), rng.normal(size=n_groups * size)
    effects = sigma * rng.normal(size=n_groups)
    eta = -0.5 + 0.5 * x + effects[groups]
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.random(len(x)) < special.expit(eta)
    return hierarchical.fit_glmm(y, X=x, groups=groups, family=family), effects


COUNT_DESIGNS = [
    ("binomial", 50, 20, 0.25),
    ("binomial", 50, 20, 0.7),
    ("binomial", 12, 20, 0.4),
    ("binomial", 30, 5, 2.0),
    ("poisson", 12, 8, 0.3),
    ("poisson", 5, 30, 1.0),
]


def describe(family, n_groups, size, sigma):
    return f"{family}, {n_groups} groups of {size}, sigma_group {sigma}"


@study(60, 1)
def count_effects(replicates, designs=COUNT_DESIGNS):
    def trial(rng):
        fit, effects = draw_counts(rng, *design)
        yield "fit_glmm: group effects", fit.group_effects_interval(), effects
        yield "fit_glmm: a known group", fit.location(1, group=fit.group_labels), effects
        yield "fit_glmm: a new group", fit.location(1, of="new"), design[3] * rng.normal(size=200)

    rows = []
    for design in designs:
        rows += tally(describe(*design), replicates, trial)
    return rows


@study(100, 1)
def count_parameters(replicates):
    def trial(rng):
        fit, sigma = draw_counts(rng, *design)[0], design[3]
        for method in ("wald", "lr"):
            yield (
                f"fit_glmm: coef, {method}",
                fit.coef_interval(method=method),
                np.array([-0.5, 0.5]),
            )
            yield f"fit_glmm: sigma_group, {method}", fit.sigma_group_interval(method=method), sigma
        yield "fit_glmm: a typical group", fit.location(1), 0.0
        # At x = 1 the location is 0, and the logistic curve is symmetric about that.
        average = sigma**2 / 2 if design[0] == "poisson" else 0.0
        yield "fit_glmm: the population", fit.location(1, of="population"), average

    rows = []
    for design in COUNT_DESIGNS[0], COUNT_DESIGNS[4], COUNT_DESIGNS[5]:
        rows += tally(describe(*design), replicates, trial)
    return rows


LIFE_DESIGNS = [(12, 8, 0.1), (12, 8, 0.4), (4, 8, 0.2), (4, 8, 1.0), (50, 4, 0.1), (50, 4, 0.4)]


@study(100, 2)
def life_effects(replicates, designs=LIFE_DESIGNS):
    def trial(rng):
        groups, effects = np.repeat(np.arange(n_groups), size), sigma * rng.normal(size=n_groups)
        time = np.exp(effects[groups]) * rng.weibull(1 / 0.4, len(groups))
        fit = life.fit_mixed(np.minimum(time, 1.5), time < 1.5, groups=groups)
        b10, new = (-np.log(0.9)) ** 0.4, sigma * rng.normal(size=200)
        yield "fit_mixed: group effects", fit.group_effects_interval(), effects
        known = fit.quantile(0.1, group=fit.group_labels)
        yield "fit_mixed: B10 of a known group", known, b10 * np.exp(effects)
        yield "fit_mixed: B10 of a new group", fit.quantile(0.1, of="new"), b10 * np.exp(new)

    rows = []
    for n_groups, size, sigma in designs:
        rows += tally(describe("Weibull, sigma 0.4", n_groups, size, sigma), replicates, trial)
    return rows


def draw_spells(rng, n_groups, variance):
    """Weibull gaps until a fixed age, with about five events for each unit."""
    frailty = rng.gamma(1 / variance, variance, n_groups) if variance else np.ones(n_groups)
    groups, earlier = np.indices((n_groups, 15))
    x = rng.integers(0, 2, n_groups)[groups]
    rate = frailty[groups] * 1.05**earlier * np.exp(0.5 * x)
    gaps = np.minimum((rng.exponential(size=x.shape) / rate) ** 0.8, 8)
    left = 3.5 - (gaps.cumsum(axis=1) - gaps)
    seen = left > 0
    time, failed = np.minimum(gaps, left)[seen], (gaps < left)[seen]
    return hierarchical.fit_recurrent(time, failed, groups=groups[seen], X=x[seen]), frailty


@study(20, 1)
def recurrent_events(replicates, designs=((100, 0.5), (25, 0.2))):
    def trial(rng):
        fit, frailties = draw_spells(rng, n_groups, variance)
        yield "fit_recurrent: coef", fit.coef_interval(), 0.5
        yield "fit_recurrent: alpha", fit.alpha_interval(), 1.05
        yield "fit_recurrent: frailties", fit.frailties_interval(), frailties
        for method in ("wald", "lr", "adjusted"):
            found = fit.frailty_variance_interval(method=method)
            yield f"fit_recurrent: frailty variance, {method}", found, variance

    rows = []
    for n_groups, variance in designs:
        rows += tally(f"{n_groups} units, variance {variance}", replicates, trial)
    return rows


@study(200, 3)
def no_group_variance(replicates):
    def trial(rng):
        yield (
            "fit_glmm: group_pvalue",
            draw_counts(rng, "binomial", 25, 10, 0)[0].group_pvalue,
            None,
        )
        yield "fit_recurrent: group_pvalue", draw_spells(rng, 25, 0)[0].group_pvalue, None

    return tally("25 groups that do not differ", replicates, trial)


@study(150, 3)
def random_slopes(replicates):
    def trial(rng):
        groups, x = np.repeat(np.arange(30), 6), rng.normal(size=180)
        effects = (rng.normal(size=(30, 2)) @ [[0.6, 0.2], [0, 0.3]])[groups]
        y = rng.poisson(np.exp(1 + 0.5 * x + effects[:, 0] + effects[:, 1] * x))
        fit = hierarchical.fit_glmm(y, X=x, slopes=x, groups=groups, family="poisson")
        yield "fit_glmm with slopes: coef", fit.coef_interval(), np.array([1, 0.5])
        yield "fit_glmm with slopes: a typical group", fit.location(1), 1.5
        sigma = np.array([0.6, np.hypot(0.2, 0.3)])
        yield "fit_glmm with slopes: sigma_group", fit.sigma_group_interval(), sigma

    return tally("poisson, 30 groups of 6", replicates, trial)


STUDIES = [
    count_effects,
    count_parameters,
    life_effects,
    recurrent_events,
    no_group_variance,
    random_slopes,
]
