"""Structures from block diagrams. A part is a name, and the same name twice is the same part."""

from collections.abc import Hashable, Mapping
from typing import Any

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.system._circuit import order_nodes
from relcore.system._structure import Structure


def series(*parts: str | Structure) -> Structure:
    """A structure that works while all its parts do.

    Parameters
    ----------
    *parts : str or Structure
        The same name twice, here or in a nested structure, is the same part.

    Returns
    -------
    Structure

    Examples
    --------
    >>> from relcore import system
    >>> system.series("pump", "valve").failure_probability({"pump": 0.5, "valve": 0.25})
    0.625
    """
    return Structure("k_of_n", _as_inputs("parts", parts), len(parts))


def parallel(*parts: str | Structure) -> Structure:
    """A structure that works while any of its parts does. All run, and age, from the start.

    Parameters
    ----------
    *parts : str or Structure
        As for `series`.

    Returns
    -------
    Structure

    Examples
    --------
    >>> from relcore import system
    >>> system.parallel("grid", "diesel").failure_probability({"grid": 0.5, "diesel": 0.25})
    0.125
    """
    return Structure("k_of_n", _as_inputs("parts", parts), 1)


def k_of_n(k: int, *parts: str | Structure) -> Structure:
    """A structure that works while at least k of its parts do.

    Parameters
    ----------
    k : int
        How many must work.
    *parts : str or Structure
        As for `series`.

    Returns
    -------
    Structure

    Examples
    --------
    >>> from relcore import system
    >>> system.k_of_n(2, "a", "b", "c").failure_probability(dict.fromkeys("abc", 0.25))
    0.15625
    """
    inputs = _as_inputs("parts", parts)
    return Structure("k_of_n", inputs, checks.as_integer("k", k, 1, len(parts)))


def network(
    links: Mapping[Any, tuple[Hashable, Hashable]], source: Hashable, sink: Hashable
) -> Structure:
    """A structure that works while working links join two nodes.

    Parameters
    ----------
    links : mapping
        From a part, or a structure, to the two nodes that it joins, both ways. Nodes never fail.
    source, sink : hashable
        The nodes that must stay joined.

    Returns
    -------
    Structure

    Examples
    --------
    >>> from relcore import system
    >>> links = {"A": ("s", "u"), "B": ("s", "v"), "C": ("u", "v")}
    >>> links |= {"D": ("u", "t"), "E": ("v", "t")}
    >>> ["".join(sorted(each)) for each in system.network(links, "s", "t").cut_sets()]
    ['AB', 'DE', 'ACE', 'BCD']
    """
    if not isinstance(links, Mapping):
        raise InputError(
            f"links must map each part to its two nodes, not be {type(links).__name__}"
        )
    inputs = _as_inputs("the keys of links", tuple(links))
    pairs = tuple(_as_pair(part, ends) for part, ends in links.items())
    nodes = {node for pair in pairs for node in pair}
    for name, node in ("source", source), ("sink", sink):
        if not (_is_node(node) and node in nodes):
            raise InputError(f"{name} must be a node of a link, not {node!r}")
    if source == sink:
        raise InputError(f"source and sink must differ, but both are {source!r}")
    if sink not in order_nodes(pairs, source):
        raise InputError(f"no path of links joins the source {source!r} to the sink {sink!r}")
    return Structure("network", inputs, 0, pairs, (source, sink))


def _as_inputs(name: str, parts: tuple[Any, ...]) -> tuple[str | Structure, ...]:
    if not parts:
        raise InputError(f"{name} must not be empty: a structure needs at least one part")
    for part in parts:
        if not isinstance(part, str | Structure):
            advice = "; unpack it with *" if isinstance(part, list | tuple | set) else ""
            raise InputError(
                f"{name} must be names (str) or structures, not {type(part).__name__}{advice}"
            )
    return tuple(str(part) if isinstance(part, str) else part for part in parts)


def _is_node(value: Any) -> bool:
    """Whether it can be a key, and equals itself, as NaN does not."""
    try:
        hash(value)
        return bool(value == value) and value is not None
    except TypeError:
        return False


def _as_pair(part: Any, ends: Any) -> tuple[Hashable, Hashable]:
    pair = tuple(ends) if hasattr(ends, "__len__") and getattr(ends, "shape", None) != () else ()
    if len(pair) != 2 or not all(map(_is_node, pair)) or pair[0] == pair[1]:
        raise InputError(f"links[{part!r}] must be two different nodes, not {ends!r}")
    return pair
