"""Writes the tables of docs/performance.md, and its chart, from the rows that the benchmarks kept.

Each run adds its rows to build/benchmarks.json, so a part can be measured again by itself.
"""

import json
import re
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
ROWS = ROOT / "build" / "benchmarks.json"
PAGE, CHART = ROOT / "docs" / "performance.md", ROOT / "docs" / "speed.svg"
HEADS = {
    "peers": "| Workload | Peer | Time | Ratio | Floor | Goal |",
    "workers": "| Job | Time | Ratio to two calls |",
    "growth": "| Job | Time | Peak memory |",
    "limit": "| Hot loop | Unavoidable work | Share |",
}

Row = list[Any]
"""The workload, the peer, its time, ours, the ratio, the floor, the goal and the verdict."""


def keep(rows: list[Row]) -> None:
    kept = {tuple(row[:2]): row for row in [*read(), *rows]}
    ROWS.parent.mkdir(exist_ok=True)
    ROWS.write_text(json.dumps(list(kept.values())))


def read() -> list[Row]:
    return json.loads(ROWS.read_text()) if ROWS.exists() else []


def make_tables(rows: list[Row]) -> dict[str, list[list[str]]]:
    tables: dict[str, list[list[str]]] = {kind: [] for kind in HEADS}
    for workload, peer, _, ours, ratio, floor, goal, verdict in rows:
        if ratio is None:
            continue
        shown = f"{float(ratio):,.0f}" if float(ratio) >= 100 else ratio
        shown = f"**{shown}**" if verdict in ("BELOW FLOOR", "OVER LIMIT") else shown
        name, _, ending = workload.rpartition(", ")
        if ending == "workers=2":
            tables["workers"].append([name, ours, shown])
        elif ending == "limit":
            tables["limit"].append([name, peer, shown])
        elif ending == "time":
            tables["growth"].append([name, shown])
        elif ending == "memory" and tables["growth"] and tables["growth"][-1][0] == name:
            tables["growth"][-1].append(shown)
        else:
            bounds = [
                f"{x:,g}" if isinstance(x, int | float) and 0 < x < 1e9 else ""
                for x in (floor, goal)
            ]
            tables["peers"].append([workload, peer, ours, shown, *bounds])
    return tables


def draw(peers: list[list[str]]) -> None:
    """Each function's first workload, against the fastest of its peers."""
    import matplotlib.pyplot as plt

    firsts: dict[str, str] = {}
    ratios: dict[str, tuple[float, str]] = {}
    for workload, peer, _, ratio, floor, _ in peers:
        # A floor below 1 marks a comparison of costs, not a race.
        if floor.startswith("0."):
            continue
        if (
            firsts.setdefault(workload.split(",")[0], workload) == workload
            and "77df662" not in peer
        ):
            found = (
                float(ratio.strip("*").replace(",", "")),
                re.split("[,:]", peer.removeprefix("baseline: "))[0],
            )
            ratios[workload] = min(found, ratios.get(workload, found))
    shown = sorted(ratios, key=ratios.__getitem__)
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": "relcore", "font.size": 8}):
        figure, ax = plt.subplots(figsize=(9, 0.6 + 0.19 * len(shown)), layout="constrained")
        ax.barh(shown, [ratios[x][0] - 1 for x in shown], left=1, color="#3b6ea5")
        for workload, (times, name) in ratios.items():
            ax.text(1.1 * max(times, 1), workload, f"{times:,g} times {name}", va="center")
        ax.set(xscale="log", xlim=(0.7, 40 * max(ratios.values())[0]), xlabel="Times as fast")
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.margins(y=0.01)
        ax.spines[["top", "right"]].set_visible(False)
        figure.savefig(CHART, metadata={"Date": None})


if __name__ == "__main__":
    text, tables = PAGE.read_text(), make_tables(read())
    for kind, head in HEADS.items():
        rule = "| --- " * (head.count("|") - 1) + "|"
        table = "\n".join([head, rule, *(f"| {' | '.join(row)} |" for row in tables[kind])])
        text = re.sub(re.escape(head) + r"(\n\|.*)*", lambda _, x=table: x, text, count=1)
    PAGE.write_text(text)
    draw(tables["peers"])
