"""The calls of systems. Structures are compared by what they answer."""

import functools
import random
from pathlib import Path

from relcore import life, system
from tests.conventions.call import Call

FIT = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
LIVES = {"a": FIT, "b": life.fit([30, 80, 95, 160]), "c": FIT}
TREE = Path(__file__).parents[1] / "system" / "cooling.xml"


def asked(make, *parts):
    @functools.wraps(make, assigned=["__name__"])
    def ask(t, **options):
        structure = make(*options.values(), *parts)
        return (
            structure.life(LIVES),
            structure.reliability(t, LIVES),
            structure.importance(t, LIVES),
        )

    del ask.__wrapped__
    return ask


def standby(switch):
    return system.standby(FIT, FIT, switch=switch)


def read_open_psa(path, cuts=()):
    tree, probabilities = system.read_open_psa(path)
    if cuts:
        tree = system.series(*(system.parallel(*cut) for cut in cuts))
    return tree, probabilities, tree.n_cut_sets()


def endless():
    rng = random.Random(0)
    return {"cuts": [[f"x{i}" for i in rng.sample(range(200), 3)] for _ in range(400)]}


TIMES = {"arrays": {"t": [10.0, 20, 50]}, "allowed": {"t": "empty mismatched inf"}}
LINKS = {"a": ("s", "u"), "b": ("u", "t"), "c": ("s", "t")}

CALLS = [
    Call(asked(system.series, "a", "b"), **TIMES),
    Call(asked(system.parallel, "a", system.series("b", "c")), **TIMES),
    Call(asked(system.k_of_n, "a", "b", "c"), options={"k": 2}, **TIMES),
    Call(asked(system.network), options={"links": LINKS, "source": "s", "sink": "t"}, **TIMES),
    Call(standby, options={"switch": 0.9}),
    Call(system.stress_strength, options={"stress": FIT, "strength": LIVES["b"], "level": 0.9}),
    Call(read_open_psa, options={"path": TREE}, endless=endless),
]
