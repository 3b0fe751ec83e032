"""Undirected graphs: moralising, cliques, and the part that has a closed form."""

from collections import Counter
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from relcore._base.errors import InputError

Edge = tuple[int, int]
Nodes = tuple[int, ...]

# The number of cliques can grow exponentially with the number of nodes.
MOST_CLIQUES = 20_000


@dataclass(frozen=True)
class Graph:
    """A graph, taken apart by removing nodes whose neighbours are all joined, while there are any.

    The log determinant of a fitted covariance is then that of the ``core`` which is left, plus
    those of the sample covariance on the complete sets in ``terms``, each times its coefficient.
    The graph is decomposable if no core is left.
    """

    n_nodes: int
    edges: list[Edge]
    cliques: list[Nodes]
    terms: dict[Nodes, int]
    core: Nodes
    core_cliques: list[Nodes]


def moralise(arrows: list[Edge], names: tuple[str, ...]) -> list[Edge]:
    """The arrows (parent, child), and an edge between any two parents of one child."""
    parents: dict[int, set[int]] = {}
    for parent, child in arrows:
        parents.setdefault(child, set()).add(parent)
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        cycle = " -> ".join(names[node] for node in error.args[1])
        raise InputError(
            f"edges must have no directed cycle, but have {cycle}; remove or reverse one of these"
        ) from None
    return arrows + [pair for group in parents.values() for pair in combinations(group, 2)]


def make_graph(n_nodes: int, edges: list[Edge]) -> Graph:
    neighbours: dict[int, set[int]] = {node: set() for node in range(n_nodes)}
    for one, other in edges:
        neighbours[one].add(other)
        neighbours[other].add(one)
    edges = sorted((i, j) for i, around in neighbours.items() for j in around if i < j)
    cliques = _maximal_cliques(neighbours)

    terms: Counter[Nodes] = Counter()
    waiting = set(neighbours)
    while waiting:
        waiting.remove(node := min(waiting))
        around = neighbours[node]
        if all(len(around & neighbours[other]) == len(around) - 1 for other in around):
            terms[tuple(sorted({node, *around}))] += 1
            terms[tuple(sorted(around))] -= 1
            for other in neighbours.pop(node):
                neighbours[other].remove(node)
            waiting |= around
    kept = {nodes: count for nodes, count in terms.items() if nodes and count}
    return Graph(n_nodes, edges, cliques, kept, tuple(neighbours), _maximal_cliques(neighbours))


def _maximal_cliques(neighbours: dict[int, set[int]]) -> list[Nodes]:
    """The search of Bron and Kerbosch, with a pivot."""
    cliques: list[Nodes] = []
    stack: list[tuple[Nodes, set[int], set[int]]] = [((), set(neighbours), set())]
    while stack and len(cliques) <= MOST_CLIQUES:
        members, candidates, done = stack.pop()
        if candidates:
            pivot = max((len(candidates & neighbours[x]), x) for x in candidates | done)[1]
            for node in candidates - neighbours[pivot]:
                around = neighbours[node]
                stack.append(((*members, node), candidates & around, done & around))
                candidates.remove(node)
                done.add(node)
        elif members and not done:
            cliques.append(tuple(sorted(members)))
    if len(cliques) > MOST_CLIQUES:
        raise InputError(f"edges make more than the limit of {MOST_CLIQUES:,} cliques")
    return sorted(cliques)
