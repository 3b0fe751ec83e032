"""A system's block diagram, and the importances of its parts."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore.plot._axes import get_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relcore.system import Structure

MAX_BLOCKS = 200
LETTER, GAP, BLOCK_HEIGHT = 0.22, 0.4, 0.7


def system_importance(
    importance: Mapping[str, Any], *, n_parts: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """Bars for the ``n_parts`` largest entries of `Structure.importance`, at one time."""
    if not (isinstance(importance, Mapping) and importance):
        raise InputError("importance must be the mapping that a structure's importance returns")
    values = {k: checks.as_number(f"importance[{k!r}]", v) for k, v in importance.items()}
    shown = sorted(values, key=lambda k: -abs(values[k]))[: checks.as_integer("n_parts", n_parts)]
    ax = get_axes(ax)
    bars = ax.barh(range(len(shown)), [values[part] for part in shown])
    ax.bar_label(bars, fmt="%.3g", padding=3)
    ax.set_yticks(range(len(shown)), [plain(part) for part in shown])
    ax.set(xlabel="importance", ylim=(len(shown) - 0.4, -0.6), xmargin=0.15)
    if len(shown) < len(values):
        ax.set_title(f"the {len(shown)} largest of {len(values)}")
    return ax


def block_diagram(structure: "Structure", *, ax: "Axes | None" = None) -> "Axes":
    """The reliability block diagram, of up to 200 blocks. A repeated part is shaded darker.

    The system works while a path of working blocks joins the two ends. A circle marked k/n needs k
    of its n branches.
    """
    if not hasattr(structure, "cut_sets"):
        raise InputError(f"structure must be a system.Structure, not {type(structure).__name__}")
    items: list[Any] = [structure]
    for item in items:
        items += getattr(item, "inputs", ())
        if getattr(item, "kind", None) in ("not", "xor"):
            raise InputError("structure has a NOT or XOR gate, which no block diagram can show")
        if len(items) > 2 * MAX_BLOCKS or sum(type(x) is str for x in items) > MAX_BLOCKS:
            raise InputError(f"structure is too large to draw: the limit is {MAX_BLOCKS} blocks")
    drawing = _lay_out(structure)
    ax = get_axes(ax)
    from matplotlib.patches import Rectangle

    width, height = drawing.width + 2 * GAP, drawing.height + GAP
    ax.set(xlim=(-GAP, width - GAP), ylim=(-height / 2, height / 2))
    ax.set_aspect("equal")
    ax.set_axis_off()
    box = ax.get_window_extent()
    size = min(11.0, 0.33 * 72 / ax.figure.dpi * min(box.width / width, box.height / height))
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": size, "zorder": 4}
    drawing.wires += [[-GAP, 0], [drawing.width, drawing.width + GAP]]
    for wire in drawing.wires:
        ax.plot(np.real(wire), np.imag(wire), color="0.3", linewidth=1, zorder=1)
    for centre, name in drawing.blocks:
        corner = centre - complex(_block_width(name), BLOCK_HEIGHT) / 2
        colour = "#9ecae1" if items.count(name) > 1 else "#eff5fb"
        block = Rectangle((corner.real, corner.imag), _block_width(name), BLOCK_HEIGHT, zorder=2)
        block.set(facecolor=colour, edgecolor="0.2")
        ax.add_patch(block)
        ax.text(centre.real, centre.imag, plain(name), **style)
    for centre, label in drawing.junctions:
        circle = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "0.3"}
        ax.text(centre.real, centre.imag, plain(label), bbox=circle, **style)
    return ax


@dataclass
class _Drawing:
    """Points are complex numbers. It is entered at 0 and left at its width."""

    width: float
    height: float
    blocks: list[tuple[complex, str]] = field(default_factory=list)
    junctions: list[tuple[complex, str]] = field(default_factory=list)
    wires: list[list[complex]] = field(default_factory=list)

    def place(self, other: "_Drawing", at: complex) -> None:
        self.blocks += [(at + centre, name) for centre, name in other.blocks]
        self.junctions += [(at + centre, label) for centre, label in other.junctions]
        self.wires += [[at + point for point in wire] for wire in other.wires]


def _block_width(name: str) -> float:
    return max(1.0, GAP + LETTER * len(name))


def _lay_out(item: Any) -> _Drawing:
    if isinstance(item, str):
        return _Drawing(width := _block_width(item), BLOCK_HEIGHT, [(width / 2, item)])
    inner = list(map(_lay_out, item.inputs))
    if not inner:
        return _lay_out("failed" if item.k else "working")
    if item.kind == "network":
        return _lay_out_network(item, inner)
    if item.k == len(inner):
        row = _Drawing(-GAP, max(each.height for each in inner))
        for each in inner:
            row.wires.append([max(row.width, 0), row.width + GAP])
            row.place(each, row.width + GAP)
            row.width += GAP + each.width
        return row
    bus = max(each.width for each in inner) + 2 * GAP
    stack = _Drawing(bus + 3 * GAP * (item.k != 1), sum(x.height + GAP for x in inner) - GAP)
    top = stack.height / 2
    for each in inner:
        y, left = 1j * (top - each.height / 2), (bus - each.width) / 2
        stack.place(each, left + y)
        stack.wires += [[0, y, left + y], [bus - left + y, bus + y, bus, stack.width]]
        top -= each.height + GAP
    if item.k != 1:
        stack.junctions.append((bus + 1.7 * GAP, f"{item.k}/{len(inner)}"))
    return stack


def _lay_out_network(network: "Structure", inner: list[_Drawing]) -> _Drawing:
    """Nodes stand in columns by their distance from the source, and blocks midway along links."""
    source, sink = network.terminals
    neighbours = defaultdict(list)
    for a, b in network.links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    depth, queue = {source: 0, sink: 0}, [source]
    for node in queue:
        for other in neighbours[node]:
            if other not in depth:
                depth[other] = depth[node] + 1
                queue.append(other)
    depth[sink] = last = max(depth.values()) + 1
    columns: dict[int, list[Hashable]] = defaultdict(list)
    for node in neighbours:
        columns[depth.get(node, max(1, last - 1))].append(node)
    step = max(each.width for each in inner) + 5 * GAP
    pitch = max(each.height for each in inner) + GAP
    places = {
        node: complex(GAP + step * column, 3 * pitch * ((len(nodes) - 1) / 2 - row))
        for column, nodes in columns.items()
        for row, node in enumerate(nodes)
    }
    drawing = _Drawing(2 * GAP + step * last, 0.0)
    drawing.wires += [[0, places[source]], [places[sink], drawing.width]]
    drawing.junctions += [(place, str(node)) for node, place in places.items()]
    taken = list(places.values())
    for link, each in zip(network.links, inner, strict=True):
        a, b = sorted((places[node] for node in link), key=lambda z: (z.real, -z.imag))
        # A block moves aside from a node, or from another link's block.
        middle = (a + b) / 2
        shifts = (1j * pitch * i * sign for i in range(2 * len(taken) + 1) for sign in (1, -1))
        middle += next(s for s in shifts if all(abs(middle + s - z) > 0.9 * pitch for z in taken))
        taken.append(middle)
        drawing.place(each, left := middle - each.width / 2)
        is_upright = a.real == b.real and not each.wires
        ends = (middle, middle) if is_upright else (left, left + each.width)
        lead = 0 if is_upright else GAP / 2
        drawing.wires += [[a, ends[0] - lead, ends[0]], [ends[1], ends[1] + lead, b]]
    drawing.height = 2 * max(abs(z.imag) for z in taken) + pitch
    return drawing
