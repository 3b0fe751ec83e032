"""The comparison of two Gaussian graphical models."""

from dataclasses import dataclass, field

import numpy as np

from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class CliqueTests:
    """A test of equal covariance on each maximal clique, taken by itself.

    Attributes
    ----------
    members, names : tuple of tuples
        The positions and the names of each clique's columns.
    statistic, df, pvalue, mc_error : array
        As for the whole graph.
    adjusted : array
        ``pvalue``, corrected for the number of cliques by the rule ``adjust``.
    """

    __module__ = "relcore.inference"

    members: tuple[tuple[int, ...], ...]
    names: tuple[tuple[str, ...], ...]
    statistic: Floats
    df: Integers
    pvalue: Floats
    mc_error: Floats
    adjusted: Floats
    adjust: str

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        return f"CliqueTests({len(self)} cliques, least adjusted p {self.adjusted.min():.4g})"


@dataclass(frozen=True, eq=False, repr=False)
class GraphComparison:
    """The result of `compare_graphs`.

    Attributes
    ----------
    statistic : float
        -2 log Λ, or with ``bartlett`` its corrected form.
    df : int
        The number of nodes and edges.
    pvalue, pvalue_chi2 : float
        From the permutations if there were any, and otherwise as the options chose; and from
        taking ``statistic`` as χ² in any case.
    is_matched : bool
        Whether the p-values are corrected for the number of rows by matching two moments.
    has_heavy_tails : bool
        Whether the columns' tails are clearly heavier than normal. Only permutations hold then.
    mc_error : float
        The Monte Carlo standard error of ``pvalue``; 0 without permutations.
    null_statistics : array
        A statistic for each permutation. One without an estimate has infinity, and so counts
        against rejecting.
    inflation : float
        About the mean of the uncorrected statistic over ``df``, when the models are equal.
    cliques : CliqueTests
    edges : array, shape (n_edges, 2)
        The undirected graph that was tested, as positions in ``names``.
    concentration : array, shape (2, p, p)
        The fitted inverse covariance of ``a`` and of ``b``, which is 0 off the graph.
    partial_correlation : array, shape (2, n_edges)
        The strength of each edge in ``a`` and in ``b``.
    """

    __module__ = "relcore.inference"

    statistic: float
    df: int
    pvalue: float
    pvalue_chi2: float
    mc_error: float
    null_statistics: Floats
    bartlett: bool
    inflation: float
    cliques: CliqueTests
    names: tuple[str, ...]
    edges: Integers
    is_decomposable: bool
    concentration: Floats
    partial_correlation: Floats
    n_rows: tuple[int, int]
    is_matched: bool = field(default=False, kw_only=True)
    has_heavy_tails: bool = field(default=False, kw_only=True)

    @property
    def n_perm(self) -> int:
        return len(self.null_statistics)

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.6g}, df={self.df}, pvalue={self.pvalue:.4g}"
        return f"GraphComparison({numbers})"

    def summary(self) -> Summary:
        cliques, order = self.cliques, np.lexsort((-self.cliques.statistic, self.cliques.pvalue))
        notes = [f"p is from chi-square{', after a Bartlett correction' * self.bartlett}."]
        if self.n_perm:
            notes = [f"p is from {self.n_perm} permutations, with mc error {self.mc_error:.2g}."]
        elif self.is_matched:
            notes = [
                f"p is corrected for the number of rows; chi-square gives {self.pvalue_chi2:.4g}."
            ]
        # A shift of a tenth of its standard deviation takes a 5% test past 6%.
        elif not self.bartlett and (self.inflation - 1) * np.sqrt(self.df / 2) > 0.1:
            notes.append("It rejects too often with so few rows: use small_sample=True.")
        if self.has_heavy_tails and not self.n_perm:
            notes.append("The tails are heavier than normal, so it rejects too often: use n_perm.")
        return make_summary(
            "Equality of two Gaussian graphical models",
            {
                "rows": " and ".join(map(str, self.n_rows)),
                "nodes": len(self.names),
                "edges": len(self.edges),
                "statistic": self.statistic,
                "df": self.df,
                "p": self.pvalue,
            },
            {
                "clique": [", ".join(cliques.names[k]) for k in order],
                "statistic": cliques.statistic[order],
                "df": cliques.df[order],
                "p": cliques.pvalue[order],
                f"p ({cliques.adjust})": cliques.adjusted[order],
            },
            notes=notes,
        )
