"""The logic of a structure, as gates whose inputs are parts or other gates."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Gate:
    """Nothing here recurses, so gates may nest to any depth."""

    kind: str
    inputs: tuple["str | Gate", ...]
    k: int = 0
    links: tuple[tuple[Hashable, Hashable], ...] = ()
    terminals: tuple[Hashable, ...] = ()

    @cached_property
    def parts(self) -> tuple[str, ...]:
        """The names of the parts, each once, in the order in which they first appear."""
        return tuple(walk(self)[0])

    def __getstate__(self) -> list[tuple[Any, ...]]:
        # A row for each gate, with row numbers for inputs, since pickle would recurse.
        gates = walk(self)[1]
        rows: dict[str | Gate, int] = {gate: row for row, gate in enumerate(gates)}
        return [
            (g.kind, [rows.get(x, x) for x in g.inputs], g.k, g.links, g.terminals) for g in gates
        ]

    def __setstate__(self, state: list[tuple[Any, ...]]) -> None:
        gates: list[Gate] = []
        for kind, inputs, *others in state:
            inputs = tuple(x if isinstance(x, str) else gates[x] for x in inputs)
            gates.append(type(self)(kind, inputs, *others))
        self.__dict__.update(gates[-1].__dict__)


def walk(
    top: Gate, inputs_of: Callable[[Gate], Iterable[str | Gate]] = lambda gate: gate.inputs
) -> tuple[list[str], list[Gate]]:
    """Depth first: the parts as they are met, and the gates, each after its inputs."""
    parts, gates = [], []
    seen: set[str | Gate] = set()
    stack = [(top, iter(inputs_of(top)))]
    while stack:
        for item in stack[-1][1]:
            if item not in seen:
                seen.add(item)
                if not isinstance(item, str):
                    stack.append((item, iter(inputs_of(item))))
                    break
                parts.append(item)
        else:
            gates.append(stack.pop()[0])
    return parts, gates
