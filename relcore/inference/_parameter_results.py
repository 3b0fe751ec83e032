"""The results of small-sample tests, and of their inversion."""

from dataclasses import dataclass

import numpy as np

from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers

METHODS = {
    "r": "first order",
    "rstar": "r*",
    "bootstrap": "bootstrap",
    "bartlett": "Bartlett",
    "exact": "exact conditional",
}


@dataclass(frozen=True, eq=False, repr=False)
class ParameterTest:
    """The result of `test_parameter`, `test_lognormal_mean` or `test_inverse_gaussian_shape`.

    Attributes
    ----------
    names : tuple of str
    estimate, value : float, or an array for several parameters
    method, alternative : str
    statistic : float
        r* under "rstar", and the corrected w under "bartlett". Otherwise the signed root r, which
        is positive if the estimate is above the value; or w = r² for several parameters, or
        without ``equal_tails``.
    pvalue, mc_error : float
        The second is the Monte Carlo standard error of the first, and 0 if nothing was drawn.
    pvalue_first_order : float
        What ``method="r"`` gives.
    null_statistics : array
        Each bootstrap sample's r or w, or NaN where it had no estimate. Those are left out.
    censoring : str or None
        What the bootstrap repeated, as in `relcore.life.lr_test`.
    """

    __module__ = "relcore.inference"

    names: tuple[str, ...]
    estimate: Numbers
    value: Numbers
    method: str
    alternative: str
    statistic: float
    pvalue: float
    mc_error: float
    pvalue_first_order: float
    null_statistics: Floats
    censoring: str | None

    @property
    def df(self) -> int:
        """The number of parameters tested."""
        return len(self.names)

    @property
    def n_boot(self) -> int:
        return len(self.null_statistics)

    @property
    def n_without_estimate(self) -> int:
        return int(np.isnan(self.null_statistics).sum())

    def __repr__(self) -> str:
        numbers = f"statistic={self.statistic:.6g}, pvalue={self.pvalue:.4g}"
        return f"ParameterTest({self.method!r}, {numbers})"

    def summary(self) -> Summary:
        rows = {METHODS["r"]: (self.pvalue_first_order, None)} | {
            METHODS[self.method]: (self.pvalue, self.mc_error or None)
        }
        pvalues, errors = zip(*rows.values(), strict=True)
        note = (
            f"{self.n_boot} samples, {self.n_without_estimate} without an estimate; "
            f"censoring: {self.censoring}."
        )
        return make_summary(
            f"Test of {', '.join(self.names)}",
            {"alternative": self.alternative, "statistic": self.statistic},
            {"": self.names, "estimate": np.ravel(self.estimate), "value": np.ravel(self.value)},
            {"": rows, "p": pvalues} | ({"mc error": errors} if self.mc_error else {}),
            notes=[note] * bool(self.n_boot),
        )


@dataclass(frozen=True, eq=False, repr=False)
class ParameterInterval(Interval):
    """An `Interval` of the values that a test does not reject. The estimate is the maximum
    likelihood one, and ``mc_error`` is the larger Monte Carlo standard error of the two limits."""

    __module__ = "relcore.inference"

    mc_error: float
