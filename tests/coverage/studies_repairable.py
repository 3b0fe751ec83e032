"""The coverage of limits, and the size of tests, for repairable units and their maintenance."""

import numpy as np
from scipy import stats

from relcore import life, repairable
from tests.repairable import simulate


def study(name, design, draw, questions, full, quick):
    """`questions` maps a description to a function of a draw and the true value, None in a test."""

    def run(replicates):
        rng, found = np.random.default_rng(20), {what: [] for what in questions}
        for _ in range(replicates):
            drawn = draw(rng)
            for what, (ask, true) in questions.items():
                found[what].append(ask(drawn).pvalue if true is None else list(ask(drawn))[1:])
        rows = []
        for what, (_, true) in questions.items():
            values, head = np.array(found[what]), (what, design, 0.95, replicates)
            if true is None:
                rows.append((*head, np.mean(values > 0.05), None, None, None))
                continue
            true = true() if callable(true) else true
            below, above = np.mean(values[:, 1] < true), np.mean(values[:, 0] > true)
            rows.append((*head, 1 - below - above, below, above, np.median(np.diff(values))))
        return rows

    run.__name__, run.full, run.quick = name, full, quick
    return run


def uneven_fleet(n):
    """Rates vary between units, with a gamma distribution. The two halves are the groups."""

    def draw(rng):
        ends, rates, groups = np.linspace(2, 4, n), rng.gamma(2, 0.5, n), np.arange(n) % 2
        data = simulate.power_law(rng, 1.5, 1, ends, rates, groups=groups)
        comparison = repairable.compare_mcf(**data)
        return comparison.curves[0], comparison

    return draw


def one_unit(stopped):
    def draw(rng):
        if stopped == "failure":
            return repairable.fit(np.cumsum(rng.exponential(size=15)) ** 0.5)
        return repairable.fit(**simulate.power_law(rng, 2, 1, [15**0.5]))

    return draw


def late_fleet(rng):
    ends, starts, x = rng.uniform(2, 4, 20), rng.uniform(0, 1, 20), np.arange(20) % 2
    data = simulate.power_law(rng, 1, 1, ends, np.exp(0.5 * x), X=x, entry=starts)
    return repairable.fit(**data, model="log-linear")


def grouped(rng):
    edges = np.arange(9.0)
    return repairable.fit(edges[:-1], upper=edges[1:], counts=rng.poisson(np.diff(9 * edges**1.2)))


def imperfect(kind):
    return lambda rng: repairable.fit(
        **simulate.kijima(rng, kind, 2.5, 1, 0.4, [5] * 5), model=f"kijima-{kind}"
    )


def fitted_life(rng):
    time = np.sort(TRUE.rvs(30, random_state=rng))
    return life.fit(np.minimum(time, time[19]), np.arange(30) < 20)


def plan(law, policy="age"):
    return repairable.replacement(law, cost_planned=1, cost_failure=5, policy=policy)


def stock(law):
    return repairable.spares(law, 150, n_units=20)


def parameter(name, method):
    return lambda fit: fit.interval(name, method=method)


def trend(method):
    return lambda time: repairable.trend_test(time, method=method)


def kijima_mean(kind):
    drawn = simulate.kijima(np.random.default_rng(0), kind, 2.5, 1, 0.4, [3] * 10_000)
    return drawn["failed"].sum() / 10_000


def current_mtbf(fit, method):
    """Over its true value, which depends on where the watch ended."""
    return fit.mtbf(method=method).map(lambda x: x * 2 * fit.histories.end[0])


TRUE = stats.weibull_min(2.5, scale=100)
LIFE = "Weibull fit, shape 2.5, 20 failures in 30"
METHODS = {"exact": "exact", "wald": "Wald", "lr": "LR"}
CURVES = {
    "mean cumulative function": (lambda x: x[0].mean(3), 3**1.5),
    "difference of two mean cumulative functions": (lambda x: x[1].difference(3), 0),
    "test of two mean cumulative functions": (lambda x: x[1], None),
}
POWER = {f"power law, shape, {x}": (parameter("shape", m), 2) for m, x in METHODS.items()}
POWER |= {
    f"power law, current MTBF, {x}": (lambda fit, m=m: current_mtbf(fit, m), 1)
    for m, x in METHODS.items()
}
FLEET = {
    "log-linear, b, Wald": (parameter("b", "wald"), 0),
    "log-linear, a covariate, Wald": (parameter("x0", "wald"), 0.5),
    "log-linear, mean, Wald": (lambda fit: fit.mean(3, 0), 3),
}
GROUPED = {
    "power law, grouped, shape, Wald": (parameter("shape", "wald"), 1.2),
    "power law, chi-squared test of fit": (lambda fit: fit.goodness_of_fit(), None),
}
CRAMER = {
    "Cramér-von Mises test of a process": (
        lambda x: x.goodness_of_fit(n_boot=19, rng=int(1e9 * x.histories.time[0])),
        None,
    )
}
TRENDS = {f"trend test, {m}": (trend(m), None) for m in ("laplace", "mil-189", "lewis-robinson")}
AGE = {
    "age replacement, time": (lambda x: plan(x).interval("time"), lambda: plan(TRUE).time),
    "age replacement, cost curve": (
        lambda x: plan(x).cost(50),
        lambda: plan(TRUE).cost(50).estimate,
    ),
}
BLOCK = {
    "block replacement, time": (
        lambda x: plan(x, "block").interval(),
        lambda: plan(TRUE, "block").time,
    )
}
STOCK = {
    "renewal function": (
        lambda x: repairable.renewal_function(x, 150, level=0.95),
        lambda: repairable.renewal_function(TRUE, 150),
    ),
    "spares": (lambda x: stock(x).interval("n"), lambda: stock(TRUE).n),
}


def kijima(kind, name):
    truth = {"shape": 2.5, "q": 0.4}
    questions = {
        f"Kijima {name}, {key}, {METHODS[m]}": (parameter(key, m), true)
        for key, true in truth.items()
        for m in ("wald", "lr")
    }
    return study(
        f"kijima_{kind}", "5 units, shape 2.5, q 0.4", imperfect(kind), questions, 1000, 20
    )


def steady(rng):
    return np.cumsum(rng.exponential(size=20))


STUDIES = [
    study("few_units", "10 unlike units a group", uneven_fleet(20), CURVES, 2000, 50),
    study("many_units", "50 unlike units a group", uneven_fleet(100), CURVES, 2000, 50),
    study("by_time", "one unit, 15 events expected", one_unit("time"), POWER, 300, 10),
    study("by_failure", "one unit, stopped at event 15", one_unit("failure"), POWER, 300, 10),
    study("fleet", "20 units that enter late", late_fleet, FLEET, 1000, 30),
    study("grouped", "8 intervals, 110 events", grouped, GROUPED, 1000, 20),
    study("cramer", "power law, one unit", one_unit("time"), CRAMER, 1000, 20),
    study("cramer_fleet", "log-linear, 20 units that enter late", late_fleet, CRAMER, 300, 5),
    study("trend", "one unit, 20 events", steady, TRENDS, 4000, 100),
    kijima(1, "I"),
    kijima(2, "II"),
    study(
        "kijima_mean",
        "5 units, shape 2.5, q 0.4",
        imperfect(2),
        {"Kijima II, mean, Wald": (lambda fit: fit.mean(3), lambda: kijima_mean(2))},
        100,
        2,
    ),
    study("age", LIFE, fitted_life, AGE, 300, 5),
    study("block", LIFE, fitted_life, BLOCK, 50, 1),
    study("stock", LIFE, fitted_life, STOCK, 300, 5),
]
