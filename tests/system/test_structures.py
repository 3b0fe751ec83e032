"""Decision diagrams against a listing of all states, and at their limits."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, NoEstimateError, system
from relcore.system import _diagram, k_of_n, network, parallel, series

pytestmark = pytest.mark.sanitize


def random_structure(rng, names, depth):
    """A structure, and a function that says whether it works when a set of parts has failed."""
    if depth == 0:
        name = rng.choice(names)
        return name, lambda failed: name not in failed
    n = rng.randint(1, 5)
    made = dict(random_structure(rng, names, rng.randrange(depth)) for _ in range(n))
    if rng.random() < 0.75:
        k = rng.choice([1, len(made), rng.randint(1, len(made))])
        return k_of_n(k, *made), lambda failed: sum(f(failed) for f in made.values()) >= k
    made |= dict(random_structure(rng, names, 0) for _ in range(6))
    links = {part: tuple(rng.sample(range(5), 2)) for part in made}
    source, sink = next(iter(links.values()))

    def works(failed):
        reached = {source}
        for _, part in itertools.product(range(4), links):
            if reached & set(links[part]) and made[part](failed):
                reached |= set(links[part])
        return sink in reached

    return network(links, source, sink), works


def subsets(parts):
    return [frozenset(x) for n in range(len(parts) + 1) for x in itertools.combinations(parts, n)]


def chance(states, q):
    return math.fsum(math.prod(q[x] if x in state else 1 - q[x] for x in q) for state in states)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_structure_against_all_its_states(seed):
    rng = random.Random(seed)
    structure, works = random_structure(rng, list("abcdefg"), 3)
    q = {part: 10 ** -rng.uniform(0, 25 if seed % 2 else 1) for part in structure.parts}
    down = {state for state in subsets(q) if not works(state)}
    total, close = chance(down, q), {"rel": 1e-9, "abs": 0}
    assert structure.failure_probability(q) == pytest.approx(total, rel=1e-13, abs=0)

    minimal = {state for state in down if not any(other < state for other in down)}
    assert set(structure.cut_sets()) == minimal and structure.n_cut_sets() == len(minimal)
    for order in (1, 2, 3):
        assert set(structure.cut_sets(order)) == {x for x in minimal if len(x) <= order}

    found = [
        structure.importance(probabilities=q, kind=kind)
        for kind in ("birnbaum", "criticality", "fussell-vesely")
    ]
    for part in q:
        critical = [x for x in down if part in x and x - {part} not in down]
        birnbaum = chance(critical, {x: q[x] for x in q if x != part})
        involved = [x for x in down if any(part in cut and cut <= x for cut in minimal)]
        expected = birnbaum, birnbaum * q[part] / total, chance(involved, q) / total
        assert [each[part] for each in found] == pytest.approx(expected, **close)


def test_a_fault_tree_with_a_repeated_event():
    trains = series("pump1", "busA"), series("pump2", "busA"), series("pump3", "busB")
    plant = series("tank", k_of_n(2, *trains))
    q = {"tank": 1e-4, "pump1": 0.02, "pump2": 0.03, "pump3": 0.05, "busA": 0.01, "busB": 0.015}
    assert plant.failure_probability(q) == pytest.approx(0.0137967, rel=5e-6)
    birnbaum = plant.importance(probabilities=q)
    expected = [0.986302, 0.0894821, 0.0808551, 0.0475826, 0.996165, 0.0458918]
    assert_allclose([birnbaum[part] for part in q], expected, rtol=5e-6)
    assert plant.cut_sets()[:3] == [{"busA"}, {"tank"}, {"busB", "pump1"}]
    swept = plant.failure_probability({**q, "tank": [[1e-4], [1]], "busA": [0.01, 1]})
    assert_allclose(swept, [[0.0137967, 1], [1, 1]], rtol=5e-6)


def test_many_parts_vote():
    names = [f"x{i}" for i in range(300)]
    vote = k_of_n(200, *names)
    found = vote.failure_probability(dict.fromkeys(names, 0.01))
    assert found == pytest.approx(stats.binom.sf(100, 300, 0.01), rel=1e-11, abs=0)
    assert vote.n_cut_sets() == math.comb(300, 101)
    with pytest.raises(InputError, match="max_order"):
        vote.cut_sets()


def test_deep_structures_use_no_stack():
    structure, q, expected = "x0", {"x0": 0.5}, 0.5
    for i in range(1, 10_000):
        q[f"x{i}"] = 0.25
        structure = (series if i % 2 else parallel)(structure, f"x{i}")
        expected = 0.25 + 0.75 * expected if i % 2 else 0.25 * expected
    copy = pickle.loads(pickle.dumps(structure))
    assert copy.failure_probability(q) == pytest.approx(expected, rel=1e-13)
    assert copy.n_cut_sets() == 5001 and "10000 parts" in repr(copy)


def test_a_self_dual_grid_works_half_the_time():
    """An n by n + 1 grid is crossed with chance 1/2, when each link works with that chance."""
    n = 6

    def node(row, column):
        return {0: "s", n: "t"}.get(column, (row, column))

    pairs = [(node(r, c), node(r, c + 1)) for r in range(n) for c in range(n)]
    pairs += [(node(r, c), node(r + 1, c)) for r in range(n - 1) for c in range(1, n)]
    random.Random(0).shuffle(pairs)
    links = {f"e{i}": pair for i, pair in enumerate(pairs)}
    found = network(links, "s", "t").failure_probability(dict.fromkeys(links, 0.5))
    assert found == pytest.approx(0.5, rel=1e-13)


def test_a_network_of_many_long_paths():
    nodes = [["s", *((path, i) for i in range(3)), "t"] for path in range(60)]
    links = {str(pair): pair for path in nodes for pair in itertools.pairwise(path)}
    found = network(links, "s", "t").failure_probability(dict.fromkeys(links, 0.5))
    assert found == pytest.approx(float(Fraction(15, 16) ** 60), rel=1e-13)


def test_a_diagram_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(_diagram, "MAX_NODES", 1024)
    names = [f"x{i}" for i in range(100)]
    with pytest.raises(InputError, match="limit of 1,024 nodes"):
        k_of_n(50, *names).failure_probability(dict.fromkeys(names, 0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (series, "at least one part"),
        (lambda: series(["a", "b"]), "unpack"),
        (lambda: parallel("a", 1), "names"),
        (lambda: k_of_n(3, "a", "b"), "k must be at most 2"),
        (lambda: k_of_n("a", "b"), "k must be a whole number"),
        (lambda: network([("s", "t")], "s", "t"), "links must map"),
        (lambda: network({"a": ("s",)}, "s", "t"), "two different nodes"),
        (lambda: network({"a": ("s", np.nan)}, "s", "t"), "two different nodes"),
        (lambda: network({"a": ("s", "u")}, "s", "t"), "sink must be a node"),
        (lambda: network({"a": ("s", "u")}, "s", "s"), "must differ"),
        (lambda: network({"a": ("s", "u"), "b": ("v", "t")}, "s", "t"), "no path"),
        (lambda: series("a", "b").failure_probability({"a": 0.1}), "no entry for 'b'"),
        (lambda: series("a").failure_probability({"a": 1.5}), r"probabilities\['a'\]"),
        (lambda: series("a").failure_probability({"a": np.nan}), "between 0 and 1"),
        (lambda: series("a").failure_probability([0.1]), "mapping"),
        (lambda: series("a").cut_sets(0), "max_order"),
        (lambda: series("a").importance(1.0), "t and lives"),
        (lambda: series("a").importance(probabilities={"a": 0.1}, kind="raw"), "kind"),
        (lambda: series("a").reliability(1, {"a": 0.9}), r"lives\['a'\] must be a life"),
        (lambda: series("a").mean({"a": stats.expon(scale=[1, 2])}), "one life"),
        (lambda: series("a").availability({"a": stats.expon()}, {"a": -1}), "negative"),
        (lambda: system.standby(), "lives"),
        (lambda: system.standby(stats.expon(), switch=1.1), "switch"),
        (lambda: system.stress_strength(3, stats.norm()), "stress must be a life"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_share_of_no_chance_is_refused():
    with pytest.raises(NoEstimateError, match="chance of failure"):
        series("a").importance(0, {"a": stats.expon()}, kind="criticality")
