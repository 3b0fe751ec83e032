"""The likelihood of life data at any parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_coef
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import as_distribution
from relcore._native import life


@dataclass(frozen=True, eq=False)
class Loglik:
    """A log-likelihood with its derivatives. It unpacks as ``value, gradient, hessian``."""

    __module__ = "relcore.kernels"

    value: float
    gradient: Floats
    hessian: Floats

    def __iter__(self) -> Any:
        return iter((self.value, self.gradient, self.hessian))


@reads_tables
def life_loglik(
    coef: Any,
    sigma: float,
    time: Column,
    failed: Column = None,
    *,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    formula: str | None = None,
    data: Table | None = None,
) -> Loglik:
    """The log-likelihood on the scale of time, with derivatives in (coef, log sigma).

    The model and the data are as for `relcore.life.fit`, and the intercept comes first in ``coef``.
    The data need not have a maximum. Where the value is below the range of doubles it is minus
    infinity, and the derivatives are not finite. It is NaN where units enter so far into the upper
    tail that under seven of its digits are right.

    >>> value, gradient, hessian = life_loglik([0.0], 1.0, [1.0, 2.0], [1, 0])
    >>> round(value, 9), gradient.round(3)
    (-3.0, array([2.   , 0.386]))
    """
    distribution = as_distribution(dist)
    model = distribution.model(checks.as_positive("sigma", sigma))
    rows, _ = as_life_data(
        time,
        failed,
        lowest=distribution.lowest_time,
        X=X,
        upper=upper,
        counts=counts,
        entry=entry,
        formula=formula,
        data=data,
    )
    checks.check_size("the Hessian and a copy", 16 * rows.X.shape[1] ** 2)
    point = np.append(as_coef(coef, rows.X.shape[1]), model[2])
    return Loglik(*life.loglik(model, rows, point))
