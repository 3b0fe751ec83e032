"""Repairable units and replacement, beside SurPyval and relife."""

import pytest
from scipy import stats

from relcore import repairable
from tests.repairable.simulate import large_fleet
from tests.support import shared_data


def test_a_fleet_with_a_million_events(race):
    peer, data = pytest.importorskip("surpyval.recurrent"), large_fleet(100_000)
    columns = data["time"], data["units"], 1 - data["failed"].astype(int)
    found = list(repairable.fit(**data).params.values())
    assert found == pytest.approx(peer.CrowAMSAA.fit(*columns).params[::-1], rel=1e-4)
    race.against(
        "repairable.fit, a million events",
        lambda: repairable.fit(**data),
        "SurPyval",
        lambda: peer.CrowAMSAA.fit(*columns),
        floor=5,
        goal=20,
    )


def test_the_curve_of_a_million_events(race):
    peer, data = pytest.importorskip("surpyval.recurrent"), large_fleet(100_000)
    columns = data["time"], data["units"], 1 - data["failed"].astype(int)
    found = repairable.mcf(**data).mean(1000).estimate
    assert found == pytest.approx(peer.NonParametricCounting.fit(*columns).mcf(1000.0))
    race.against(
        "repairable.mcf, a million events",
        lambda: repairable.mcf(**data),
        "SurPyval",
        lambda: peer.NonParametricCounting.fit(*columns),
        floor=5,
        goal=20,
    )


@pytest.mark.parametrize(("model", "kind"), [("kijima-1", "i"), ("kijima-2", "ii")])
def test_kijima(race, model, kind):
    peer = pytest.importorskip("surpyval.recurrent")
    time, failed = (column.to_numpy() for _, column in shared_data("halfbeak.csv").items())

    def ours():
        return repairable.fit(time, failed, model=model)

    def theirs():
        return peer.GeneralizedRenewal.fit(time, c=1 - failed, kijima=kind)

    # The peer lets q pass 1.
    assert ours().params["q"] == pytest.approx(min(theirs().q, 1), rel=1e-4)
    race.against(f"repairable.fit, {model}, Halfbeak", ours, "SurPyval", theirs, floor=10, goal=50)


def test_age_replacement(race):
    policies, models = (pytest.importorskip(f"relife.{x}") for x in ("policies", "lifetime_models"))
    life, their_life = stats.weibull_min(3.16, scale=27_700), models.Weibull(3.16, 1 / 27_700)

    def ours():
        return repairable.replacement(life, cost_planned=100, cost_failure=500).time

    def theirs():
        return policies.AgeReplacementPolicy(their_life).compute_optimal_ar(cf=500.0, cp=100.0)

    assert ours() == pytest.approx(theirs(), rel=1e-6)
    race.against("repairable.replacement", ours, "relife", theirs, floor=10, goal=50)


@pytest.mark.parametrize("function", [repairable.mcf, repairable.fit], ids=["mcf", "fit"])
def test_growth(race, function):
    small, large = large_fleet(10_000), large_fleet(100_000)
    name = f"repairable.{function.__name__}, a million events"
    race.growth(name, lambda: function(**small), lambda: function(**large))
