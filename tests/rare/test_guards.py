"""Stopping rules, and every way in which a limit state can leave a method without an answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError, plot, rare
from tests.conventions.catalogue import assert_same
from tests.rare.problems import (
    AWKWARD,
    CRACK,
    NORMAL,
    linear,
    paraboloid,
    series,
    sphere,
    tail,
    two,
)

SMART = [rare.subset_simulation, rare.line_sampling]
METHODS = [rare.monte_carlo, *SMART]
PAIR = [NORMAL] * 2
CURVED = paraboloid(3, 2, 0.3)


class Counted:
    def __init__(self, function):
        self.function, self.sizes = function, []

    def __call__(self, x):
        assert x.ndim == 2 and len(x) and x.dtype == float
        self.sizes.append(len(x))
        return self.function(x)


@pytest.mark.parametrize("method", METHODS)
def test_a_precision_is_met_without_much_excess(method):
    precision = 0.003 if method is rare.line_sampling else 0.03
    result = CURVED(method, precision=precision, rng=1)
    assert 0.6 * precision < result.relative_error <= precision
    assert abs(result.probability - CURVED.probability) < 4 * result.mc_error


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_short_of_the_precision(method):
    counted = Counted(CURVED.limit_state)
    with pytest.warns(ConvergenceWarning, match="budget of 30000 calls"):
        result = method(counted, CURVED.inputs, precision=1e-4, max_calls=30_000, rng=1)
    assert 22_000 < sum(counted.sizes) == result.n_calls <= 30_000
    assert not result.converged
    assert "raise max_calls" in result.summary()
    assert abs(result.probability - CURVED.probability) < 4 * result.mc_error


@pytest.mark.filterwarnings("ignore::relcore.ConvergenceWarning")
@pytest.mark.parametrize("problem", [CRACK, AWKWARD["slab"], AWKWARD["series"]])
@pytest.mark.parametrize("method", METHODS)
def test_no_budget_is_ever_passed(method, problem):
    for budget in (1, 2, 7, 20, 60, 150, 400, 1000, 2500, 6000):
        counted = Counted(problem.limit_state)
        try:
            result = method(counted, problem.inputs, max_calls=budget, rng=budget)
        except (NoEstimateError, InputError) as error:
            assert budget < 6000, error
        else:
            assert result.n_calls == sum(counted.sizes)
            assert 0 <= result.probability <= 1 and 0 < result.mc_error < np.inf
        assert sum(counted.sizes) <= budget


@pytest.mark.parametrize(
    "limit_state",
    [lambda x: np.full(len(x), -1.0), lambda x: np.zeros(len(x), int), lambda x: -1 - x[:, 0] ** 2],
)
@pytest.mark.parametrize("method", METHODS)
def test_certain_failure(method, limit_state):
    result = method(limit_state, PAIR, n_samples=100, rng=1)
    assert (result.probability, result.mc_error, result.converged) == (1, 0, True)
    assert_allclose(tuple(result.interval()), (1, 0.025**0.01, 1))
    assert result.reliability_index == -np.inf


@pytest.mark.parametrize(
    "limit_state",
    [
        lambda x: np.ones(len(x)),
        lambda x: np.full(len(x), np.inf),
        lambda x: 1 + x[:, 0] ** 2,
        lambda x: np.exp(x[:, 0]),
        lambda x: 50 - x[:, 0],
    ],
)
@pytest.mark.parametrize("method", SMART)
def test_a_limit_state_that_never_fails(method, limit_state):
    with pytest.raises(NoEstimateError, match=r"no failure was found|none of \d+ lines"):
        method(limit_state, PAIR, n_samples=200, rng=1)


def test_plain_sampling_that_sees_no_failure_gives_an_upper_limit():
    with pytest.warns(ConvergenceWarning, match="None of 40000 samples failed"):
        result = linear(2, 1e-12)(rare.monte_carlo, n_samples=40_000, rng=1)
    assert (result.probability, result.mc_error, result.converged) == (0, 1 / 40_000, False)
    assert_allclose(tuple(result.interval()), (0, 0, 1 - 0.025 ** (1 / 40_000)))
    assert "reliability index inf" in result.summary()


def test_plain_samplings_limits_are_the_exact_binomial_ones():
    result = CURVED(rare.monte_carlo, n_samples=3000, rng=1)
    exact = stats.binomtest(round(3000 * result.probability), 3000).proportion_ci(0.9)
    assert_allclose(tuple(result.interval(level=0.9))[1:], exact, rtol=1e-8)


def test_levels_cut_short_by_the_budget():
    with pytest.raises(NoEstimateError, match=r"likely below 0.0001\b.*max_calls=3000"):
        linear(2, 1e-9)(rare.subset_simulation, n_samples=1000, max_calls=3000, rng=1)
    with pytest.warns(ConvergenceWarning, match="budget"):
        result = linear(2, 1e-3)(rare.subset_simulation, n_samples=2000, max_calls=4000, rng=1)
    assert abs(result.probability - 1e-3) < 4 * result.mc_error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit_state", "message"),
    [
        (lambda x: np.full(len(x), np.nan), "returned NaN at the inputs"),
        (lambda x: np.where(x[:, 0] > 2, np.nan, 2 - x[:, 0]), "NaN"),
        (lambda x: np.where(x[:, 1] > 2.5, np.nan, 2 - x[:, 0]), "NaN"),
        (lambda x: np.ma.masked_less(2 - x[:, 0], 0), "NaN"),
        (lambda x: 2 - x, r"for \(\d+, 2\) it returned \(\d+, 2\)"),
        (lambda x: 2 - x[:, :1], "a value for each row"),
        (lambda x: 2 - x[0], "a value for each row"),
        (lambda x: 1.0, "a value for each row"),
        (lambda x: None, "a value for each row"),
        (lambda x: x[:, 0] > 2, "booleans"),
        (lambda x: x[:, 0] + 1j, "real numbers"),
        ("2 - x", "must be a function"),
    ],
)
def test_a_faulty_limit_state(method, limit_state, message):
    with pytest.raises(InputError, match=message):
        method(limit_state, PAIR, rng=1)


@pytest.mark.parametrize("method", SMART)
def test_nan_matters_only_if_it_could_change_the_answer(method):
    def root(shift):
        return lambda x: 4.75 - x[:, 0] + 0 * np.sqrt(x[:, 1] + shift)

    assert method(root(8), PAIR, rng=1).converged
    with np.errstate(invalid="ignore"), pytest.raises(InputError, match="NaN"):
        method(root(4.5), PAIR, rng=1)


@pytest.mark.parametrize("seed", range(4))
def test_levels_that_follow_the_wrong_mode_are_reported(seed):
    """The likelier mode has the larger values until it is all but reached."""
    problem = series([6, 5], np.array([1, 1000]))
    with pytest.warns(ConvergenceWarning, match="levels missed"):
        problem(rare.subset_simulation, n_samples=2000, rng=seed)
    result = problem(rare.line_sampling, rng=seed)
    assert abs(result.probability - problem.probability) < 4 * result.mc_error


def test_other_doubts_are_reported():
    with pytest.warns(ConvergenceWarning, match="surrounds the origin"):
        sphere(10, 1e-6)(rare.line_sampling, rng=1)
    with pytest.warns(ConvergenceWarning, match="A few lines"):
        linear(2, 1e-9)(rare.line_sampling, direction=[1, 0], explore=False, rng=1)
    with pytest.warns(ConvergenceWarning, match="one or two of the first points"):
        linear(2, 1e-30)(rare.subset_simulation, n_samples=300, rng=1)
    with pytest.warns(ConvergenceWarning, match="cut short the search"):
        CRACK(rare.line_sampling, max_calls=250, rng=1)
    with pytest.raises(NoEstimateError, match="flat there"):
        two(lambda x: np.sign(5 - x[:, 0]), tail(5))(rare.subset_simulation, rng=1)
    with pytest.raises(NoEstimateError, match="reverse it"):
        CURVED(rare.line_sampling, direction=[-1, 0, 0])


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {"n_samples": bad}) for method in METHODS for bad in (0, 2.5, "many")),
        *((method, {"precision": bad}) for method in METHODS for bad in (0, 5)),
        *((method, {name: 0}) for method in METHODS for name in ("max_calls", "batch_size")),
        *((method, {name: "x"}) for method in METHODS for name in ("rng", "workers", "progress")),
        (rare.subset_simulation, {"level_probability": 0.6}),
        (rare.subset_simulation, {"max_calls": 500, "n_samples": 1000}),
        (rare.line_sampling, {"explore": "no"}),
        (rare.line_sampling, {"direction": [0, 0, 0]}),
        (rare.line_sampling, {"direction": [[1, 0, 0], [2, 0, 0]]}),
    ],
)
def test_a_bad_option_is_named(method, options):
    with pytest.raises(InputError, match=next(iter(options))):
        CURVED(method, **options)


@pytest.mark.parametrize("method", METHODS)
def test_batches_workers_and_a_careless_function_change_nothing(method):
    def careless(x):
        x[:, 0] = CURVED.limit_state(x)
        return x[:, 0]

    counted, reports = Counted(careless), []
    options = {"batch_size": 37, "workers": 2, "progress": lambda *each: reports.append(each)}
    result = method(counted, CURVED.inputs, n_samples=2000, rng=1, **options)
    assert_same(result, CURVED(method, n_samples=2000, rng=1))
    assert max(counted.sizes) == 37
    done, total = np.array(reports).T
    assert (np.diff(done) >= 0).all() and (done[:-1] < total[:-1]).all()
    assert reports[-1] == (result.n_calls, result.n_calls)


def test_the_progress_bar_ends_full(capsys):
    result = CRACK(rare.subset_simulation, n_samples=2000, progress=True, rng=1)
    assert f"{result.n_calls}/{result.n_calls}" in capsys.readouterr().err


def test_plots():
    levels, lines = (CRACK(method, rng=1) for method in SMART)
    ax = plot.rare_levels(levels, label="$crack")
    assert ax.get_yscale() == "log"
    assert_allclose(ax.lines[1].get_xdata(), levels.thresholds[:-1])
    ax = plot.rare_importance(lines, names=list("abcde"), top=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["c", "a"]
    assert_allclose([bar.get_width() for bar in ax.patches], lines.importance[[2, 0]])
    for draw, result in ((plot.rare_levels, lines), (plot.rare_importance, levels)):
        with pytest.raises(InputError, match="must come from"):
            draw(result)
    with pytest.raises(InputError, match="names has length 1"):
        plot.rare_importance(lines, names=["a"])
