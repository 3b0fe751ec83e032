"""The unpenalised fit of chosen columns."""

from dataclasses import dataclass, field

import numpy as np

from relcore._base.design import NO_COVARIATES
from relcore._base.errors import NoEstimateError, Status, warn
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats
from relcore._native import base
from relcore._native import cox as native
from relcore.cox._diagnostics import information, standardized
from relcore.cox._options import Grid, Penalty
from relcore.cox._predictions import Predictor, Training
from relcore.cox._solve import Problem, solve

LEAST_INFORMATION = 1e-12
"""Per unit, along any mix of standardised columns. Less than this is rounding."""


@dataclass(frozen=True, eq=False, repr=False)
class CoxFit(Predictor):
    """The maximum of the partial likelihood over all columns, or a selected model's.

    It predicts as a `CoxModel` does. After a selection its standard errors take the columns as
    given, so they are too small to the extent that the same data chose them.

    Attributes
    ----------
    coef, se : arrays (p,)
        For every column of X. Both are zero for a column that was not selected.
    cov : array (len(selected), len(selected))
        The inverse of the information, for the selected columns alone.
    loglik, aic, bic : float
    converged : bool
    """

    se: Floats
    cov: Floats
    loglik: float
    aic: float
    bic: float
    converged: bool
    _is_selected: bool = field(default=True, kw_only=True)

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        """Wald limits, which do not allow for any selection."""
        return wald_interval(self.coef, self.se, level)

    def hazard_ratio(self, *, level: float = 0.95) -> Interval:
        """``exp(coef)`` with Wald limits."""
        return self.coef_interval(level=level).map(np.exp)

    def summary(self, *, level: float = 0.95) -> Summary:
        sample, kept = self._training.sample, self.selected
        z = self.coef[kept] / self.se[kept]
        ratio, low, high = (values[kept] for values in self.hazard_ratio(level=level))
        facts = {"units": sample.n_units, "failures": sample.n_failures, "loglik": self.loglik}
        table = {
            "": self.selected_names,
            "coef": self.coef[kept],
            "se": self.se[kept],
            "p": 2 * base.apply("normal_tail", np.abs(z)),
            "hazard ratio": ratio,
            **limit_columns(low, high, level),
        }
        notes = ["The standard errors do not allow for the selection."] * self._is_selected
        notes += [] if self.converged else ["The fit did not converge."]
        title = "Cox regression" + ", refitted without a penalty" * self._is_selected
        return make_summary(title, facts, table, notes=notes)

    def __repr__(self) -> str:
        return f"CoxFit({len(self.cov)} of {len(self.coef)} columns, loglik={self.loglik:.6g})"


def criteria(loglik: Floats, df: Floats, n_units: int) -> tuple[Floats, Floats]:
    """AIC and BIC."""
    return 2 * df - 2 * loglik, np.log(n_units) * df - 2 * loglik


def refit(training: Training, is_selected: bool = True) -> CoxFit:
    columns = "selected columns" if is_selected else "columns"
    advice = ", or select at a higher level" * is_selected
    kept, sets = training.kept, training.sample.risk_sets()
    coef, se = np.zeros((2, len(training.scale)))
    converged = True
    if len(kept):
        none = Penalty("lasso", 1.0, 1.0, 1.0, False, True, np.ones(len(kept)))
        grid = Grid(np.zeros(1), False, 1e-12)
        solution = solve(
            Problem(training.sample, training.columns, NO_COVARIATES, training.ties, none, grid)
        )
        if solution.status == Status.SEPARATED:
            raise NoEstimateError(
                f"without a penalty the {columns} separate the failures from the other units at "
                f"risk, so a coefficient grows without bound; drop one{advice}"
            )
        coef[kept], converged = solution.coef[0], bool(solution.converged[0])

    scale, predictor = training.scale[kept], training.predictor(coef)[sets.rows]
    Z = standardized(training.columns, sets, training.center[kept], scale)
    values, vectors = np.linalg.eigh(information(sets, predictor, training.ties, Z))
    if len(kept) and values[0] < LEAST_INFORMATION * max(values[-1], training.sample.n_failures):
        involved = kept[np.abs(vectors[:, 0]) > 0.01 * np.abs(vectors[:, 0]).max()]
        names = tuple(training.coding.names[j] for j in involved[:20])
        raise NoEstimateError(
            f"the {columns} {names} are collinear among the units at risk; drop one{advice}"
        )
    if not converged:
        warn("the unpenalised fit did not converge")
    cov = (vectors / values) @ vectors.T
    se[kept] = np.sqrt(np.diag(cov)) / scale
    with np.errstate(over="ignore"):
        cov = (cov + cov.T) / 2 / scale / scale[:, None]
    loglik = native.evaluate(sets, predictor, training.ties == "efron")[0]
    aic, bic = criteria(np.array(loglik), np.array(len(kept)), training.sample.n_units)
    return CoxFit(
        coef,
        se,
        cov,
        loglik,
        float(aic),
        float(bic),
        converged,
        _training=training,
        _is_selected=is_selected,
    )
