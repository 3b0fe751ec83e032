"""Do the links of a pathway differ between two groups, and where? After Massa et al. (2010).

It uses the B-cell receptor pathway in ../shared/data if that is beside the project, and otherwise
a simulated pathway in which one link is cut. --quick cuts the permutations.
"""

import sys
from pathlib import Path

import numpy as np

from relcore import inference, plot

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def read(name: str) -> np.ndarray:
    return np.genfromtxt(DATA / name, delimiter=",", names=True, dtype=None, encoding="utf-8")


def b_cell() -> tuple[list[dict], np.ndarray]:
    table = read("all_bcell_expression.csv")
    groups = [table[table["group"] == group] for group in ("bcr_abl", "neg")]
    genes = table.dtype.names[1:]
    return [{gene: rows[gene] for gene in genes} for rows in groups], read("all_bcell_edges.csv")


def simulated() -> tuple[list[dict], list[tuple[str, str]]]:
    rng, arrows = np.random.default_rng(1), list(zip("abcdecg", "ccdefgf", strict=True))
    groups = [{gene: rng.normal(size=40) for gene in "abcdefg"} for _ in range(2)]
    for genes, cut in zip(groups, [None, ("d", "e")], strict=True):
        for parent, child in arrows:
            genes[child] += genes[parent] * ((parent, child) != cut)
    return groups, arrows


groups, arrows = b_cell() if (DATA / "all_bcell_edges.csv").exists() else simulated()
n_perm = 199 if "--quick" in sys.argv else 19_999
as_published = inference.compare_graphs(
    *groups, arrows, directed=True, small_sample=False, adjust="bonferroni"
)
corrected = inference.compare_graphs(*groups, arrows, directed=True)
permuted = inference.compare_graphs(*groups, arrows, directed=True, n_perm=n_perm, rng=1)
print(as_published.summary(), end="\n\n")
for label, result in ("chi-square", as_published), ("corrected", corrected), ("permuted", permuted):
    first = result.cliques.pvalue.argmin()
    print(
        f"{label:11} p = {result.pvalue:.2g}; the clique ({', '.join(result.cliques.names[first])})"
        f" has adjusted p = {result.cliques.adjusted[first]:.2g}"
    )
plot.graph_cliques(as_published).figure.savefig("pathway_comparison.png")
