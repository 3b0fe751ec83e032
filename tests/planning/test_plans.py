import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcore import InputError, plot
from relcore.planning._demonstration.pareto import is_undominated
from tests.planning.chapter import chapter_plans


def undominated_by_pairs(costs):
    return [not ((costs <= row).all(axis=1) & (costs < row).any(axis=1)).any() for row in costs]


def pairs(plans):
    return [(plan.n, plan.c) for plan in plans]


@given(st.integers(1, 150), st.integers(1, 5), st.integers(1, 30))
def test_dominance_with_ties(n, n_criteria, n_values):
    costs = np.random.default_rng(n).integers(n_values, size=(n, n_criteria)).astype(float)
    assert is_undominated(costs).tolist() == undominated_by_pairs(costs)


def test_dominance_across_blocks():
    rng = np.random.default_rng(0)
    costs = rng.dirichlet(np.ones(3), 4200) + rng.uniform(0, 0.05, (4200, 1))
    assert is_undominated(costs).tolist() == undominated_by_pairs(costs)


@pytest.mark.parametrize("limit", [0.2, 0.1, 0.05])
def test_limiting_the_consumers_risk_leaves_the_smallest_plan_for_each_c(limit):
    plans = chapter_plans()
    smallest = [
        (plans.n[(plans.c == c) & (plans.consumer_risk <= limit)].min(), c) for c in range(21)
    ]
    assert pairs(plans.pareto(max_consumer_risk=limit)) == smallest


@pytest.mark.parametrize(
    ("limits", "criteria", "columns"),
    [
        ({"max_producer_risk": 0.2}, None, [0, 1, 3]),
        ({"c": 5}, None, [0, 1, 2, 3]),
        ({"max_consumer_risk": 0.2, "max_producer_risk": 0.2}, None, [0, 3]),
        ({"max_units": 60, "max_failures": 9}, ["consumer_risk", "producer_risk"], [1, 2]),
        ({"min_accept_prob": 0.8, "max_consumer_risk": None}, "consumer_risk", [1]),
    ],
)
def test_fronts_agree_with_comparing_every_pair(limits, criteria, columns):
    within = chapter_plans().where(**limits)
    costs = np.array([within.n, within.consumer_risk, within.producer_risk, -within.accept_prob])
    true = within[undominated_by_pairs(costs[columns].T)]
    assert pairs(chapter_plans().pareto(criteria=criteria, **limits)) == pairs(true)


def test_where_applies_every_limit():
    plans = chapter_plans()
    found = plans.where(max_units=90, max_failures=15, min_accept_prob=0.7, max_consumer_risk=0.2)
    kept = (plans.n <= 90) & (plans.c <= 15) & (plans.accept_prob >= 0.7)
    assert pairs(found) == pairs(plans[kept & (plans.consumer_risk <= 0.2)])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            {"max_consumer_risk": 0.05, "max_producer_risk": 0.1},
            "max_producer_risk=0.1 cannot be met together with max_consumer_risk=0.05: "
            "the nearest producer_risk is 0.3066, at n=149 and c=20",
        ),
        (
            {"max_units": 3, "max_consumer_risk": 0.1},
            "risk=0.1 cannot be met together with max_units",
        ),
        ({"max_units": 300, "max_consumer_risk": 0}, "max_consumer_risk=0.0 cannot be met: "),
        ({"c": 21}, "c=21 cannot be met: the nearest c is 20"),
        ({"min_accept_prob": 1}, "min_accept_prob=1.0 cannot be met"),
        ({"max_consumer_risk": 5}, "must be from 0 to 1"),
        ({"max_producer_risk": np.nan}, "must be finite"),
        ({"criteria": ["cost"]}, "criteria must be one of"),
        ({"criteria": []}, "criteria is empty"),
    ],
)
def test_an_impossible_request_names_the_limit(limits, message):
    with pytest.raises(InputError, match=message):
        chapter_plans().pareto(**limits)


def test_unknown_limits_and_plans_are_refused():
    with pytest.raises(TypeError, match="'max_risk' is not a limit"):
        chapter_plans().cheapest(max_risk=0.1)
    with pytest.raises(InputError, match="no plan in this table has n=3 and c=3"):
        chapter_plans().plan(3, 3)


def test_the_tradeoff_plot_draws_a_curve_for_each_c():
    plans = chapter_plans()
    ax = plot.plan_tradeoff(plans, "n", "accept_prob")
    ax.figure.canvas.draw()
    assert len(ax.lines) == 21
    np.testing.assert_array_equal(ax.lines[5].get_ydata(), plans.where(c=5).accept_prob)
    with pytest.raises(InputError, match="x must be one of"):
        plot.plan_tradeoff(plans, "cost")


@pytest.mark.parametrize(
    "limits", [{"max_consumer_risk": 0.2}, {"max_producer_risk": 0.2}, {"c": 5}]
)
def test_the_pareto_plot_draws_the_front(limits):
    front = chapter_plans().pareto(**limits)
    for ax in (plot.plan_pareto(chapter_plans(), **limits), plot.plan_pareto(front)):
        ax.figure.canvas.draw()
        drawn = ax.lines[1].get_xydata()
        np.testing.assert_array_equal(
            drawn[~np.isnan(drawn[:, 0])].T, [front.n, front.producer_risk]
        )
