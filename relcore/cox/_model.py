"""One point of a path."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats
from relcore.cox._diagnostics import local_false_discovery
from relcore.cox._options import Penalty
from relcore.cox._predictions import Predictor
from relcore.cox._refit import CoxFit, refit


@dataclass(frozen=True, eq=False, repr=False)
class CoxModel(Predictor):
    """A penalised Cox model at one level, from `CoxPath.select`, `select` or `cross_validate`.

    Attributes
    ----------
    coef : array (p,)
        In X's own units.
    selected, selected_names
        The indices and the names of the columns whose coefficients are not zero.
    penalty_level : float
        Lambda.
    index : int
        Its place in the path.
    penalty, gamma, alpha
    loglik, aic, bic, mfdr, converged
        As in `CoxPath`.
    z : array (p,)
        Each column's test statistic given the others, which is about standard normal for noise.
    """

    penalty_level: float
    index: int
    loglik: float
    aic: float
    bic: float
    mfdr: float
    z: Floats
    converged: bool
    _penalty: Penalty = field(kw_only=True)

    @property
    def penalty(self) -> str:
        return self._penalty.name

    @property
    def gamma(self) -> float:
        return self._penalty.gamma

    @property
    def alpha(self) -> float:
        return self._penalty.alpha

    @cached_property
    def local_mfdr(self) -> Floats:
        """For each column, the estimated chance that it is noise, given its ``z``.

        It is 0 for an unpenalised column, which was not discovered, and 1 for a constant one.
        """
        varies = self._training.scale > 0
        rate = local_false_discovery(self.z, varies & (self._penalty.weights > 0))
        return np.where(varies, rate, 1.0)

    def refit(self) -> CoxFit:
        """The selected columns fitted without a penalty, with standard errors."""
        return refit(self._training)

    def summary(self) -> Summary:
        sample, kept = self._training.sample, self.selected
        facts = {
            "units": sample.n_units,
            "failures": sample.n_failures,
            "lambda": self.penalty_level,
            "loglik": self.loglik,
            "BIC": self.bic,
            "mFDR": self.mfdr,
        }
        table = {
            "": self.selected_names,
            "coef": self.coef[kept],
            "z": self.z[kept],
            "local mFDR": self.local_mfdr[kept],
        }
        title = f"Cox regression with {self._penalty}: {len(kept)} of {len(self.coef)} columns"
        notes = [] if self.converged else ["This level did not converge."]
        return make_summary(title, facts, table, notes=notes)

    def __repr__(self) -> str:
        return (
            f"CoxModel({self._penalty}, penalty_level={self.penalty_level:.4g}, "
            f"{len(self.selected)} of {len(self.coef)} columns)"
        )
