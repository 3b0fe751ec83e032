"""The latent field: all coefficients and effects as one sparse Gaussian vector u.

Each sum-to-zero constraint adds a Lagrange multiplier to u, which stays zero, and a border to the
precision matrix. The bordered factor then gives the constrained steps, variances and determinant
exactly, with no ridge and no dense correction.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from relcore._base import checks
from relcore._base.design import describe_collinearity, with_intercept
from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats, Integers
from relcore._native.inla import Rows, System
from relcore.hierarchical._inla.effects import Term

LEAST_PIVOT = 1e-14
"""Of its diagonal entry. Below this a pivot is all rounding."""
COLLINEAR_PIVOT = 1e-11
N_PROBES = 256
LOG_2PI = math.log(2 * math.pi)


class Field:
    """The matrices of a model, with u in the order of elimination.

    Attributes
    ----------
    design : Rows
        From u to the linear predictor.
    targets : Rows
        From u to what is reported: the coefficients, then each effect's levels. ``wanted`` has
        the pattern of any combinations of these whose variances will be needed.
    penalty : Rows
        From u to quantities that are independent and normal under the prior. ``owner`` is 0 for
        those of the coefficients, and otherwise counts the effects' ``differences`` from 1.
    probes : Rows
        The rows ``probed`` of the design: all of a small one, or an even sample.
    cells : list of sparse arrays
        Which rows have a part in each level of each effect.
    spreads : array
        The size of each effect's contribution to the linear predictor, at sigma = 1.
    """

    def __init__(
        self,
        X: Floats,
        names: tuple[str, ...],
        terms: list[Term],
        means: Floats,
        precisions: Floats,
        wanted: Any = None,
    ) -> None:
        self.X, self.names, self.terms, self.is_flat = X, names, terms, precisions == 0
        standard, to_coef = _standardise(X)
        bases = [term.basis for term in terms]
        blocks = [
            sparse.csr_array(standard),
            *(t.incidence @ b for t, b in zip(terms, bases, strict=True)),
        ]
        sums = [t.constraints @ b for t, b in zip(terms, bases, strict=True)]
        roots = np.sqrt(precisions)[~self.is_flat]
        of_coef = sparse.csr_array(roots[:, None] * to_coef[~self.is_flat])
        penalties = [of_coef, *(_widen(sparse.vstack(t.differences), len(t.levels)) for t in terms)]
        heights = [len(roots), *(matrix.shape[0] for t in terms for matrix in t.differences)]

        constraints = sparse.block_diag([sparse.csr_array((0, len(names))), *sums], "csr")
        n_sums, n_unknowns = constraints.shape
        self.size = size = n_unknowns + n_sums
        design = _widen(sparse.hstack(blocks), size)
        targets = _widen(sparse.block_diag([sparse.csr_array(to_coef), *bases]), size)
        penalty = _widen(sparse.block_diag(penalties), size)
        border = sparse.vstack([sparse.csr_array((n_unknowns, size)), _widen(constraints, size)])
        border = (border + border.T).tocsr()

        self.firsts = np.cumsum([0, *(block.shape[1] for block in blocks)])
        rows = sparse.vstack([design, targets, penalty], "csr").astype(bool)
        if wanted is not None:
            rows = sparse.vstack([rows, wanted.astype(bool) @ targets.astype(bool)], "csr")
        links = (rows.T @ rows + border.astype(bool)).tocsr()
        self.order, self.n_proper = self._eliminate(links)
        order = self.order
        self.system = system = System(Rows(links[order][:, order]), _check_entries)
        self.design, self.targets, self.penalty = (
            Rows(matrix[:, order]) for matrix in (design, targets, penalty)
        )
        self.design_t, self.penalty_t = self.design.matrix.T.tocsr(), self.penalty.matrix.T.tocsr()
        # Multiples of the golden ratio cannot fall in step with a pattern in the rows.
        spots = np.arange(len(X)) * (math.sqrt(5) - 1) / 2 % 1
        self.probed = np.sort(np.argsort(spots)[:N_PROBES])
        self.probes = Rows(self.design.matrix[self.probed])
        self.cells = [term.incidence.astype(bool).astype(float) for term in terms]
        self.coef_rows = self.targets.matrix[: len(names)].toarray()
        self.is_border, self.diagonal = order >= n_unknowns, system.start[:-1]
        self.border = self._place(sparse.tril(border[order][:, order]).tocoo())

        self.owner = np.repeat(np.arange(len(heights)), heights)
        self.centre = np.zeros(len(self.owner))
        self.centre[: len(roots)] = roots * means[~self.is_flat]
        self.structures = np.array(
            [system.gram(self.penalty, 1.0 * (self.owner == j)) for j in range(len(heights))]
        )
        self.ranks = np.array([len(roots), *(term.rank for term in terms)], float)
        self.spreads, log_determinant = self._measure_priors()
        self.log_constant = float(
            (log_determinant + (n_unknowns - n_sums - self.ranks.sum()) * LOG_2PI) / 2
            + np.log(roots).sum()
            + np.log(np.diag(to_coef)).sum()
        )

    def _eliminate(self, links: Any) -> tuple[Integers, int]:
        """An order in which every leading block is invertible, and how many z lead it.

        The z come first, by minimum degree. Each free level follows the multiplier that
        determines it, and the coefficients come last.
        """
        proper: list[int] = []
        tied: list[int] = []
        loose: list[int] = []
        multiplier = self.firsts[-1]
        for term, first, end in zip(self.terms, self.firsts[1:-1], self.firsts[2:], strict=True):
            proper += range(first, first + len(term.kept))
            free, n_sums = range(first + len(term.kept), end), term.constraints.shape[0]
            for j in range(n_sums):
                tied += [multiplier + j, *free[j : j + 1]]
            loose += free[n_sums:]
            multiplier += n_sums
        leading = np.array(proper, np.int64)
        if proper:
            graph = links[leading][:, leading].astype(float)
            graph = (graph + sparse.diags_array(graph.sum(axis=1))).tocsc()
            graph.indices, graph.indptr = graph.indices.astype("i"), graph.indptr.astype("i")
            # SciPy offers its ordering only with a factor, so ask for the crudest.
            crude = spilu(graph, 1, 1, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
            leading = leading[np.argsort(crude.perm_c)]
        return np.array([*leading, *tied, *loose, *range(len(self.names))]), len(proper)

    def _place(self, lower: Any) -> Floats:
        start, index = self.system.start, self.system.index
        keys = np.repeat(np.arange(self.size), np.diff(start)) * self.size + index
        values = np.zeros(len(index))
        wanted = lower.col.astype(np.int64) * self.size + lower.row
        values[np.searchsorted(keys, wanted)] = lower.data
        return values

    def _measure_priors(self) -> tuple[Floats, float]:
        """Each effect's spread, and the log determinant of all z's precision, at sigma = 1."""
        factor = self.structures[1:].sum(axis=0)
        factor[self.diagonal[self.n_proper :]] = 1
        self.system.factor(factor, np.zeros(self.size, bool), 0)
        variances = self.system.invert(factor)[self.diagonal]
        place, spreads = np.argsort(self.order), []
        for term, first in zip(self.terms, self.firsts[1:], strict=False):
            z = place[first : first + len(term.kept)]
            total = variances[z].sum()
            # Take out what lies along the free directions. A graph's parts are independent.
            free = term.free.toarray().T if term.model == "rw2" else [term.free.sum(axis=1)]
            for direction in free:
                right = np.zeros(self.size)
                right[z] = direction[term.kept]
                total -= right @ self.system.solve(factor, right)
            spreads.append(term.weight * math.sqrt(total / len(term.levels)))
        return np.array(spreads), self.log_determinant(factor)

    def scales(self, parameters: Floats) -> tuple[Floats, float]:
        """Each owner's precision, and the log of the prior's normalising constant.

        ``parameters`` has each effect's precision, then each "ar1" effect's rho.
        """
        precisions, rhos = parameters[: len(self.terms)], iter(parameters[len(self.terms) :])
        scales, log_determinant = [1.0], self.ranks[1:] @ np.log(precisions)
        for term, precision in zip(self.terms, precisions, strict=True):
            own, gain = [precision], 0.0
            if term.model == "ar1":
                own, gain = term.correlate(precision, next(rhos))
            scales, log_determinant = scales + own, log_determinant + gain
        return np.array(scales), self.log_constant + log_determinant / 2

    def prior_precision(self, scales: Floats) -> Floats:
        return np.asarray(scales @ self.structures + self.border)

    def factor(self, matrix: Floats) -> bool:
        """In place; false if rounding defeats it."""
        return self.system.factor(matrix, self.is_border, LEAST_PIVOT) == len(self.order)

    def log_determinant(self, factor: Floats) -> float:
        return float(np.log(np.abs(factor[self.diagonal])).sum())

    def solve(self, factor: Floats, right: Floats) -> Floats:
        result = self.system.solve(factor, right)
        result[self.is_border] = 0
        return result

    def check_determined(self, is_informative: Floats) -> Callable[[Floats], bool]:
        """Refuse a direction of u of which neither the prior nor the data say anything.

        Returns a test of whether the directions with flat priors can fit a vector exactly.
        """
        matrix = self.system.gram(self.design, is_informative)
        stiffness = 1e4 * len(is_informative) * self.spreads**2
        stiffness = np.repeat(stiffness, [len(term.differences) for term in self.terms])
        matrix += self.prior_precision(np.array([0, *stiffness]))
        # Any proper prior determines its coefficient, whatever its scale.
        coefficients = self.diagonal[-len(self.names) :]
        matrix[coefficients[~self.is_flat]] += len(is_informative)
        before = matrix[self.diagonal]
        done = self.system.factor(matrix, self.is_border, LEAST_PIVOT)
        is_lost = (matrix[self.diagonal] <= COLLINEAR_PIVOT * before) & ~self.is_border
        is_lost[: self.n_proper], is_lost[done:] = False, True
        if is_lost.any():
            raise NoEstimateError(self._explain(int(np.argmax(is_lost))))

        def absorbs(vector: Floats) -> bool:
            fitted = self.solve(matrix, self.design_t @ (is_informative * vector))
            left = is_informative * (vector - self.design.matrix @ fitted)
            return bool(np.abs(left).max() <= 1e-7 * np.abs(vector).max())

        return absorbs

    def _explain(self, position: int) -> str:
        unknown, remedy = self.order[position], "or give priors['coef']"
        if unknown >= len(self.names):
            return (
                f"{self.describe(position)} is undetermined: a part of it has too few data, or "
                "repeats another effect. Use sum_to_zero=True, or drop an effect."
            )
        standard = _standardise(self.X)[0][:, : unknown + 1]
        if np.linalg.matrix_rank(standard, rtol=1e-5) <= unknown:
            reason = describe_collinearity(self.X[:, :unknown], self.names[1 : unknown + 1])
            return f"{reason}; drop it, {remedy}"
        return (
            f"{self.describe(position)} is undetermined: it has no data, or an effect can take its "
            "place. An effect with sum_to_zero=False has its own level, and 'rw2' its own slope. "
            f"Constrain the effect, drop the column, {remedy}."
        )

    def describe(self, position: int) -> str:
        unknown = self.order[position]
        if unknown < len(self.names):
            return f"the coefficient {self.names[unknown]!r}"
        term = min(int(np.searchsorted(self.firsts, unknown, "right")) - 2, len(self.terms) - 1)
        return f"the effect {self.terms[term].name!r}"


def _standardise(X: Floats) -> tuple[Floats, Floats]:
    """The design in columns of range about 1, and the map from its coefficients to X's.

    Only a column far from zero is centred, so that indicators stay sparse.
    """
    low, high = X.min(axis=0), X.max(axis=0)
    centres = np.where((low <= 0) & (high >= 0), 0, low / 2 + high / 2)
    units = np.where(high > low, high - low, np.maximum(np.abs(high), 1))
    to_coef = np.diag([1, *1 / units])
    to_coef[0, 1:] = -centres / units
    return with_intercept((X - centres) / units), to_coef


def _widen(matrix: Any, width: int) -> Any:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize((matrix.shape[0], width))
    return matrix


def _check_entries(count: float) -> None:
    checks.check_size("the sparse factor of these effects", 128 * count)
