"""Fault trees from Open-PSA files, sound and malformed."""

import math
import random
import re

import pytest
from scipy import stats

from relcore import InputError
from relcore.system import _xml, read_open_psa
from tests.support import SHARED_DATA
from tests.system.test_structures import chance, subsets

pytestmark = pytest.mark.sanitize

Q = {"a": 0.1, "b": 0.2, "c": 0.3, "d": 1e-12}
A, B = '<basic-event name="a"/>', '<event name="b"/>'
CONNECTIVES = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "iff": lambda x: x.count(False) % 2 == 0,
    "not": lambda x: not x[0],
    "imply": lambda x: x[1] or not x[0],
    'atleast min="2"': lambda x: sum(x) >= 2,
    'cardinality min="1" max="2"': lambda x: 1 <= sum(x) <= 2,
}


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>\n'


def event(name, expression):
    return f'<define-basic-event name="{name}">{expression}</define-basic-event>\n'


def number(value):
    return f'<float value="{value}"/>'


def model(formula, more=""):
    events = "".join(event(name, number(q)) for name, q in Q.items())
    tree = f'<define-fault-tree name="T">{gate("top", formula)}{more}</define-fault-tree>'
    return f"<opsa-mef>\n{tree}<model-data>{events}</model-data></opsa-mef>"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "tree.xml").write_bytes(text.encode(encoding))
        return read_open_psa(tmp_path / "tree.xml", **options)

    return read


@pytest.mark.parametrize(
    ("name", "probability", "n_cut_sets"),
    [
        ("chinese", 0.00117058, 392),
        ("baobab1", 0.000101708, 46_188),
        ("edf9201", 0.324591, 579_720),
        ("cea9601", 0.00148409, None),
        ("edf9203", 0.599589, 20_807_446),
    ],
)
def test_the_aralia_trees(name, probability, n_cut_sets):
    if not (path := SHARED_DATA / f"aralia_{name}.xml").exists():
        pytest.skip(f"../shared/data/{path.name} is absent")
    tree, probabilities = read_open_psa(path)
    assert tree.failure_probability(probabilities) == pytest.approx(probability, rel=5e-6)
    assert n_cut_sets is None or tree.n_cut_sets() == n_cut_sets


def random_formula(rng, depth):
    if depth == 0:
        name = rng.choice([*Q, *Q, "true", "false"])
        if name in Q:
            return f'<basic-event name="{name}"/>', lambda state: name in state
        return f'<constant value="{name}"/>', lambda _: name == "true"
    tag = rng.choice(list(CONNECTIVES))
    n = {"not": 1, "imply": 2}.get(tag, rng.randint(2, 4))
    texts, tests = zip(*(random_formula(rng, rng.randrange(depth)) for _ in range(n)), strict=True)
    text = f"<{tag}>{''.join(texts)}</{tag.split()[0]}>"
    return text, lambda state: CONNECTIVES[tag]([test(state) for test in tests])


def test_random_formulas_against_all_states(read):
    rng = random.Random(0)
    for _ in range(150):
        text, occurs = random_formula(rng, 3)
        tree, q = read(model(text))
        down = set(filter(occurs, subsets(q)))
        assert tree.failure_probability(q) == pytest.approx(chance(down, q), rel=1e-13, abs=0)
        minimal = {state for state in down if not any(other < state for other in down)}
        assert set(tree.cut_sets()) == minimal
        assert set(tree.cut_sets(1)) == {state for state in minimal if len(state) <= 1}
        for part, found in tree.importance(probabilities=q).items():
            expected = chance(down, q | {part: 1}) - chance(down, q | {part: 0})
            assert found == pytest.approx(expected, abs=1e-14)


RICH = model(
    '<label>Kühlung</label><and><gate name="C.g"/><house-event name="on"/></and>',
    '<define-house-event name="on"><constant value="true"/></define-house-event>\n'
    f'<define-parameter name="a"><mul>{number(1e-3)}<int value="2"/></mul></define-parameter>\n'
    '<define-component name="C" role="private">'
    + gate("g", f'<atleast min="1">{A}{B}</atleast>')
    + event("a", '<exponential><parameter name="a"/><system-mission-time/></exponential>')
    + "</define-component>",
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_components_parameters_and_house_events(read, encoding):
    tree, q = read(RICH, encoding, mission_time=100)
    assert q == pytest.approx({"T.C.a": 1 - math.exp(-0.2), "b": 0.2})
    assert tree.failure_probability(q) == pytest.approx(1 - 0.8 * math.exp(-0.2))
    with pytest.raises(InputError, match="mission_time="):
        read(RICH)


def test_a_long_chain_of_gates_and_a_choice_of_top(read):
    chain = "".join(gate(f"g{i}", f'<or>{A}<gate name="g{i + 1}"/></or>') for i in range(5000))
    text = model(A, chain + gate("g5000", B))
    tree, q = read(text, top="g0")
    assert tree.failure_probability(q) == pytest.approx(0.28)
    with pytest.raises(InputError, match="2 top gates"):
        read(text)


def test_only_a_coherent_tree_has_a_life(read):
    lives = dict.fromkeys("ab", stats.expon())
    assert read(model(f"<not><not>{A}</not></not>"))[0].mean(lives).estimate == pytest.approx(1)
    with pytest.raises(InputError, match="NOT gate"):
        read(model(f"<xor>{A}{B}</xor>"))[0].mean(lives)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not well-formed"),
        (model(A)[:-5], "not well-formed"),
        ('<?xml version="1.0" encoding="nonsense"?><opsa-mef/>', "not well-formed"),
        ("<html/>", "opsa-mef"),
        ("<opsa-mef/>", "no gate"),
        ('<!DOCTYPE opsa-mef [<!ENTITY x "y">]>' + model(A), "DTD"),
        (model('<gate name="g"/>', gate("g", '<gate name="top"/>')), "cycle"),
        (model("<not>" * 300 + A + "</not>" * 300), "depth limit"),
        (model('<gate name="lost"/>'), "line 2: gate 'lost' is used but not defined"),
        (model('<gate name="a"/>'), "is a basic-event"),
        (model(A, gate("a", B)), "defined twice"),
        (model(A + B), "one formula"),
        (model("<and/>"), "one or more"),
        (model(f"<not>{A}{B}</not>"), "1 argument"),
        (model(f"<atleast>{A}{B}</atleast>"), "'min'"),
        (model(f'<atleast min="3">{A}{B}</atleast>'), "from 1 to 2"),
        (model(f"<pand>{A}{B}</pand>"), "<pand> is not supported"),
        (model(f"<or>{A} b</or>"), "no text"),
        (model(A, '<define-CCF-group name="x"/>'), "<define-CCF-group> is not supported"),
        (model(A, event("x", "<lognormal-deviate/>")), "<lognormal-deviate> is not supported"),
        (model(A, event("x", number(1.5))), "between 0 and 1"),
        (model(A, event("x", number("0,5"))), "finite number"),
        (model(A, event("x", number("nan"))), "finite number"),
        (model(A, event("x", f"<div>{number(1)}{number(0)}</div>")), "no finite value"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_malformed_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_large_file_is_refused(read, monkeypatch):
    monkeypatch.setattr(_xml, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(model(A))


def test_a_damaged_file_is_read_or_refused(read):
    rng, n_read = random.Random(1), 0
    pieces = re.findall(r'<[^>]*/>|"[^"]*"|[^"<]+|<', RICH)
    others = [*pieces, '""', '"-1"', '"1e999"', '"top"', "<or/>", "\0", "&x;", '<gate name="top"/>']
    for _ in range(600):
        damaged, i = pieces.copy(), rng.randrange(len(pieces))
        alike = [x for x in others if x[0] == pieces[i][0] or rng.random() < 0.02]
        damaged[i : i + rng.randint(0, 1)] = rng.choices(alike, k=rng.randint(0, 1))
        try:
            tree, q = read("".join(damaged), mission_time=100)
            assert 0 <= tree.failure_probability(q) <= 1
            n_read += 1
        except InputError:
            pass
    assert 40 < n_read < 560
