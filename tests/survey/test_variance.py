from collections import Counter
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, plot
from relcore.survey import inclusion_probabilities, pps_variance, sampford_joint, sampford_sample
from tests.support import shared_data
from tests.survey.oracles import enumerate_design, enumerated_joint, enumerated_variance

POPULATION = np.arange(1, 11) * 4 / 55
SIZES, Y = np.array([5, 6, 8, 10]), np.array([12.0, 10, 13, 18])
CHANCE = POPULATION[SIZES - 1]
BY_COPIES = ("half", "holmberg", "x-balanced-1", "x-balanced-2")
FORMULAS = ("sen-yates-grundy", "hartley-rao", "brewer")
METHODS = (*BY_COPIES, "naive", *FORMULAS)
# Table 2 of Barbiero and Mecatti (2010), in its order.
TABLE_2 = [311, 187, 795, 477, 128, 77, 328, 197, 934, 560, 2386, 1432, 385, 231, 983, 590]


def total(y, weights):
    return weights @ y


def mean(y, weights):
    return weights @ y / weights.sum()


@pytest.mark.parametrize(
    ("method", "variance"), [("brewer", 57.455266), ("hartley-rao", 55.680896), ("naive", 73.19279)]
)
def test_example_one(method, variance):
    result = pps_variance(Y, CHANCE, method=method, population=POPULATION, level=0.9)
    assert_allclose([result.total, result.variance], [103.010417, variance], atol=5e-7)
    limits = stats.t.interval(0.9, 3, result.total, result.se)
    assert_allclose([result.interval.low, result.interval.high], limits)


@pytest.mark.parametrize("method", ["half", "x-balanced-1", "x-balanced-2"])
def test_example_one_has_population_eleven(method):
    assert_array_equal(pps_variance(Y, CHANCE, method=method).copies, [3, 2, 2, 1])


@pytest.mark.filterwarnings("ignore:the 'holmberg' bootstrap population")
def test_holmberg_draws_the_populations_of_table_two():
    rng = np.random.default_rng(1)
    seen = Counter(
        tuple(pps_variance(Y, CHANCE, method="holmberg", rng=rng).copies) for _ in range(1500)
    )
    counts = [seen[copies] for copies in product([2, 3], [2, 3], [1, 2], [1, 2])]
    assert stats.chisquare(counts, 1500 * np.array(TABLE_2) / sum(TABLE_2)).pvalue > 1e-3


@given(st.lists(st.integers(3, 60), min_size=2, max_size=12), st.booleans())
@pytest.mark.filterwarnings("ignore:the 'x-balanced")
def test_balancing_follows_the_papers_steps(sizes, by_dhondt):
    whole = 101 * len(sizes)
    copies, rests = map(list, zip(*(divmod(101, x) for x in sizes), strict=True))
    keys = [
        101 / (x * (c + 1)) if by_dhondt else r / x
        for x, c, r in zip(sizes, copies, rests, strict=True)
    ]
    for i in sorted(range(len(sizes)), key=lambda i: -keys[i]):
        gap = np.dot(copies, sizes) - whole
        if abs(gap + sizes[i]) >= abs(gap):
            break
        copies[i] += 1
    result = pps_variance(sizes, np.array(sizes) / 101, method=f"x-balanced-{1 + by_dhondt}")
    assert_array_equal(result.copies, copies)
    assert result.variance == 0


@pytest.mark.sanitize
@pytest.mark.parametrize("chance", [CHANCE, [0.3, 0.42, 0.45, 0.95], [1, 0.15, 0.3, 0.5]])
@pytest.mark.parametrize("method", ["half", "x-balanced-1"])
def test_a_bootstrap_against_every_sample_of_its_population(method, chance):
    exact = pps_variance(Y, chance, method=method)
    units = np.repeat(range(4), exact.copies)
    again = inclusion_probabilities(np.where(np.equal(chance, 1), 1e9, chance)[units], 4)
    assert_allclose(exact.variance, enumerated_variance(total, Y[units], again), rtol=1e-12)
    drawn = pps_variance(Y, chance, method=method, n_boot=100_000, rng=1)
    assert abs(drawn.variance - exact.variance) < 4 * drawn.mc_error < 0.03 * exact.variance
    own = pps_variance(Y, chance, method=method, statistic=mean, n_boot=4000, rng=1)
    assert abs(own.variance - enumerated_variance(mean, Y[units], again)) < 4 * own.mc_error
    assert_allclose([own.estimate, own.total], [mean(Y, 1 / np.array(chance)), exact.total])


@pytest.mark.sanitize
@pytest.mark.parametrize("method", ["half", "naive"])
@pytest.mark.parametrize("scale", [0.5, 1e-12])
def test_replicates_of_a_large_sample_have_the_exact_variance(method, scale):
    chance = scale * np.random.default_rng(1).uniform(0.05, 1, 300)
    y = chance * np.random.default_rng(2).exponential(size=300)
    drawn = pps_variance(y, chance, method=method, n_boot=4000, rng=1)
    assert (
        abs(drawn.variance - pps_variance(y, chance, method=method).variance) < 4 * drawn.mc_error
    )
    assert_allclose(drawn.mc_error / drawn.variance, np.sqrt(2 / 4000), rtol=0.15)


@pytest.mark.parametrize("n", [3, 6])
def test_sen_yates_grundy_is_unbiased(n):
    y = np.array([3.0, -1, 4, 1, 5, 9, 2, 60])
    chance = inclusion_probabilities([2, 3, 4, 5, 6, 7, 8, 30], n)
    samples, weights = enumerate_design(chance)
    joint = enumerated_joint(chance)
    for source in lambda s: {"population": chance[::-1]}, lambda s: {"joint": joint[np.ix_(s, s)]}:
        fits = [pps_variance(y[s], chance[s], method=FORMULAS[0], **source(s)) for s in samples]
        assert_allclose(weights @ [fit.total for fit in fits], y.sum(), rtol=1e-13)
        expected = enumerated_variance(total, y, chance)
        assert_allclose(weights @ [fit.variance for fit in fits], expected, rtol=1e-12)


def test_sums_over_pairs_in_a_large_sample():
    rng = np.random.default_rng(1)
    population = inclusion_probabilities(rng.uniform(1, 9, 3000), 600)
    sample = sampford_sample(population, rng=1)
    chance, u = population[sample], rng.normal(5, 1, 600)
    i, j = np.array(list(combinations(range(600), 2))).T
    joint = sampford_joint(population, units=sample)[i, j]
    for method, weights in {
        "sen-yates-grundy": chance[i] * chance[j] / joint - 1,
        "hartley-rao": (1 - chance[i] - chance[j] + population @ population / 600) / 599,
    }.items():
        result = pps_variance(u * chance, chance, method=method, population=population)
        assert_allclose(result.variance, weights @ (u[i] - u[j]) ** 2, rtol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_equal_probabilities_give_the_simple_random_sample(method):
    result = pps_variance(Y, [0.1] * 4, method=method, population=[0.1] * 40, small_sample=True)
    factor = 1 / 0.9 if method == "naive" else 40 / 39 if method in BY_COPIES else 1
    assert_allclose(result.variance, factor * 40**2 * 0.9 * Y.var(ddof=1) / 4, rtol=1e-12)


@pytest.mark.parametrize("n_boot", [None, 50])
@pytest.mark.parametrize("method", METHODS)
def test_certain_units_scales_and_columns(method, n_boot):
    options = {"method": method, "n_boot": n_boot, "rng": 1, "population": POPULATION}
    plain = pps_variance(Y, CHANCE, **options)
    scales = np.array([1e-200, -1, 1e200])
    assert_allclose(pps_variance(np.outer(Y, scales), CHANCE, **options).se, plain.se * abs(scales))
    options["population"] = [*POPULATION, 1, 0]
    more = pps_variance([*Y, 500], [*CHANCE, 1], **options)
    assert_allclose([more.total - 500, more.variance, more.df], [plain.total, plain.variance, 3])
    census = pps_variance(Y, [1] * 4, **options | {"population": [1] * 4, "small_sample": True})
    assert tuple(census.interval) == (53, 53, 53)


def test_named_columns_and_a_vector_statistic():
    data = pd.DataFrame({"cost": Y, "size": SIZES, "chance": CHANCE})
    totals = pps_variance(["cost", "size"], "chance", data=data, n_boot=300, rng=1)
    own = pps_variance(data[["cost", "size"]], CHANCE, statistic=total, n_boot=300, rng=1)
    assert_allclose(own.replicates, totals.replicates)
    assert totals.names == ("cost", "size") and "statistic[1]" in own.summary()
    assert pps_variance("cost", "chance", data=data).names == ("cost",)
    ax = plot.survey_replicates(totals)
    assert [line.get_xdata()[0] for line in ax.lines] == [x[0] for x in totals.interval]
    assert sum(bar.get_height() for bar in ax.patches) == 300
    plot.survey_replicates(totals, index=1)
    with pytest.raises(InputError, match="n_boot"):
        plot.survey_replicates(pps_variance(Y, CHANCE))


def test_the_pattern_of_table_four():
    table = shared_data("mu284.csv").query("label not in [16, 114, 137]")
    table = table.iloc[np.linspace(0, 280, 100).astype(int)]
    y, naive = table["rmt85_msek"].to_numpy(), []
    for n in 5, 10:
        chance = inclusion_probabilities(table["p75_thousands"], n)
        samples = sampford_sample(chance, size=150, rng=1)
        options = {"population": chance, "small_sample": True, "rng": np.random.default_rng(1)}
        sums = {
            method: sum(
                pps_variance(y[s], chance[s], method=method, **options).variance for s in samples
            )
            for method in METHODS
        }
        bias = {method: value / sums["sen-yates-grundy"] - 1 for method, value in sums.items()}
        naive.append(bias.pop("naive"))
        # The table's largest bias but the naive one is 5.6%.
        assert max(map(abs, bias.values())) < 0.06
    assert 0.06 < naive[0] < naive[1] - 0.06


def test_large_probabilities_spoil_a_bootstrap_population():
    with pytest.raises(NoEstimateError, match="is the sample itself"):
        pps_variance(Y, [0.7, 0.8, 0.9, 0.75])
    with pytest.warns(RuntimeWarning, match="times the sampling variation"):
        pps_variance(np.arange(40), [0.65] * 40)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"inclusion": 1 / CHANCE}, InputError, "not weights or sizes"),
        ({"inclusion": [0, 0.5, 0.5, 0.5]}, InputError, "row 0"),
        ({"inclusion": [1, 1, 1, 0.5]}, NoEstimateError, "two units"),
        ({"method": "hartley-rao"}, InputError, "needs population"),
        ({"method": "sen-yates-grundy"}, InputError, "needs joint"),
        ({"method": "brewer", "statistic": mean}, InputError, "is for totals"),
        ({"population": [0.5] * 6}, InputError, "sums to 3"),
        ({"population": [0.5] * 8}, InputError, "distinct units of population"),
        ({"population": POPULATION, "inclusion": CHANCE[[0, 1, 3, 3]]}, InputError, "distinct"),
        ({"population": [1, *[0.5] * 6], "inclusion": [0.5] * 4}, InputError, "with certainty"),
        ({"method": FORMULAS[0], "joint": np.eye(3)}, InputError, "shape"),
        ({"method": FORMULAS[0], "joint": np.ones((4, 4))}, InputError, "must not exceed"),
        ({"method": FORMULAS[0], "joint": 0.1 + np.tri(4) / 9}, InputError, "symmetric"),
        (
            {"method": FORMULAS[0], "joint": np.minimum.outer(CHANCE, CHANCE)},
            NoEstimateError,
            "negative",
        ),
        ({"statistic": "mean"}, InputError, "must be a function"),
        ({"statistic": lambda y, w: np.unique(y)}, InputError, "one length"),
        ({"statistic": lambda y, w: 1 if 18 in y else np.nan}, NoEstimateError, "not finite on"),
        ({"y": Y * 9e306}, InputError, "overflow"),
        ({"n_boot": 1}, InputError, "n_boot"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        pps_variance(**{"y": Y, "inclusion": CHANCE, "rng": 1} | changes)
