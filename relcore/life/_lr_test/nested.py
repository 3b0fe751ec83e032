"""Likelihood-ratio tests between nested life fits."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore._lifetime.censoring import as_scheme
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._likelihood.quadrature import FULL_NODES
from relcore._likelihood.ratio_test import ratio_pvalue
from relcore.life._general.result import GeneralFit
from relcore.life._lr_test.bootstrap import bootstrap
from relcore.life._lr_test.general import check_general
from relcore.life._lr_test.parts import check_parts, simulate_gains
from relcore.life._lr_test.saturated import Saturated, saturate
from relcore.life._mixed.grouping import orthonormal_basis
from relcore.life._mixed.result import MixedFit
from relcore.life._modes.result import PartsFit
from relcore.life._parametric.result import LifeFit

# Smaller differences between two maxima are rounding and quadrature error.
ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class LRTest:
    """The result of `lr_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        The number of parameters tested.
    pvalue : float
        From the bootstrap if there was one, and otherwise ``pvalue_chi2``.
    pvalue_chi2 : float
        From χ² on ``df`` degrees of freedom. If ``tests_boundary``, from an equal mixture of that
        and χ² on one fewer (Self and Liang 1987).
    tests_boundary : bool
        Whether the hypothesis includes sigma_group = 0, or a limited fraction of 1.
    null_statistics : array
        A statistic for each bootstrap sample, or NaN where a fit had no estimate. ``pvalue`` is
        (1 + those at least ``statistic``) / (1 + those with an estimate).
    mc_error : float
        The Monte Carlo standard error of ``pvalue``; 0 without a bootstrap.
    censoring : str or None
        What the bootstrap repeated: "none", "inspections", or one of the choices in `lr_test`.
    n_left_out : int
        The conditions that a lack-of-fit test left out, since they have only censored units.
    """

    __module__ = "relcore.life"

    statistic: float
    df: int
    pvalue: float
    pvalue_chi2: float
    tests_boundary: bool
    null_statistics: Floats
    mc_error: float
    censoring: str | None
    n_left_out: int = field(default=0, kw_only=True)

    @property
    def n_boot(self) -> int:
        return len(self.null_statistics)

    @property
    def n_without_estimate(self) -> int:
        return int(np.isnan(self.null_statistics).sum())

    def __repr__(self) -> str:
        return f"LRTest(statistic={self.statistic:.6g}, df={self.df}, pvalue={self.pvalue:.4g})"

    def summary(self) -> Summary:
        name = "mixture of chi-squares" if self.tests_boundary else "chi-square"
        rows: list[tuple[str, float, float | None]] = [(name, self.pvalue_chi2, None)]
        notes = []
        if self.n_boot:
            rows.append(("bootstrap", self.pvalue, self.mc_error))
            notes.append(
                f"{self.n_boot} samples, {self.n_without_estimate} without an estimate; "
                f"censoring: {self.censoring}."
            )
        if self.n_left_out:
            notes.append(f"Conditions left out for having only censored units: {self.n_left_out}.")
        return make_summary(
            "Likelihood-ratio test",
            {"statistic": self.statistic, "df": self.df},
            dict(zip(("", "p", "mc error"), zip(*rows, strict=True), strict=True)),
            notes=notes,
        )


def lr_test(
    null: LifeFit | GeneralFit | MixedFit,
    full: LifeFit | GeneralFit | MixedFit | str = "saturated",
    *,
    n_boot: int = 0,
    censoring: str = "auto",
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> LRTest:
    """Test a fit against a larger one of the same data.

    Parameters
    ----------
    null, full : LifeFit, GeneralFit or MixedFit
        ``full`` may add covariates, free a fixed sigma, add group effects, or several of these.
        Without group effects, it may also add ``X_sigma``, ``threshold`` or ``limited``, free what
        was ``fixed``, or have a wider distribution, as the generalised gamma is for the Weibull.
        "saturated" tests for lack of fit: it gives each distinct condition its own location.
        Conditions without a failure, or with only left-censored units, are left out of both fits.
    n_boot : int
        The number of samples to simulate from ``null``, for a p-value that does not rest on χ².
        With few groups χ² is too quick to reject a fixed effect.
    censoring : str
        How those samples are censored. "time" stops at the observed times (Type I), "failures" at
        the observed numbers of failures (Type II), and "random" draws from the observed censoring.
        The first two apply to the whole sample, to each group or to each condition, as the data
        show. "auto" takes the first of "failures", "time" and "random" that fits the data, and
        repeats a common schedule of inspections. "progressive" removes the observed numbers of
        survivors at the observed failures of each condition and group. The names that
        `relcore.predict` uses, "type1", "type2", "multiple" and "complete", are taken too.

    References
    ----------
    Freeman (2010), section 5.3.2.

    Examples
    --------
    >>> from relcore import datasets, life
    >>> fits = [
    ...     life.fit_mixed("time", "failed", groups="stand", X=X, data=datasets.zelen())
    ...     for X in (["volts"], ["volts", "celsius"])
    ... ]
    >>> lr_test(*fits)
    LRTest(statistic=4.23..., df=1, pvalue=0.039...)
    """
    n_boot = checks.as_integer("n_boot", n_boot, low=0)
    censoring = as_scheme(censoring)
    if not isinstance(null, LifeFit | GeneralFit | MixedFit):
        raise InputError(
            f"null must be a LifeFit or a MixedFit, or a GeneralFit, not {type(null).__name__}"
        )
    if isinstance(null, PartsFit) or isinstance(full, PartsFit):
        return _test_parts(null, full, n_boot, censoring, rng, workers, progress)
    if isinstance(null, GeneralFit) or isinstance(full, GeneralFit):
        return _test_general(null, full, n_boot)
    larger: LifeFit | MixedFit | Saturated
    if isinstance(full, str) and full == "saturated":
        null, larger, n_left_out = saturate(null)
    elif isinstance(full, LifeFit | MixedFit):
        _check_nested(null, full)
        larger, n_left_out = full, 0
    else:
        raise InputError(f"full must be a LifeFit, a MixedFit or 'saturated', not {full!r:.40}")

    df = larger.n_parameters - null.n_parameters
    statistic = float(_statistic(larger.loglik - null.loglik))
    tests_boundary = isinstance(larger, MixedFit) and isinstance(null, LifeFit)
    pvalue = ratio_pvalue(statistic, df, int(tests_boundary))
    result = LRTest(
        statistic, df, pvalue, pvalue, tests_boundary, np.empty(0), 0.0, None, n_left_out=n_left_out
    )
    if not n_boot:
        return result

    return _simulated(result, *bootstrap(null, larger, n_boot, censoring, rng, workers, progress))


def _simulated(result: LRTest, gains: Floats, scheme: str) -> LRTest:
    simulated, statistic, n_boot = _statistic(gains), result.statistic, len(gains)
    if not (n_fitted := int(np.isfinite(simulated).sum())):
        raise NoEstimateError(f"none of the {n_boot} bootstrap samples has an estimate")
    pvalue = (1 + int(np.sum(simulated >= statistic - ROUNDING))) / (1 + n_fitted)
    error = math.sqrt(pvalue * (1 - pvalue) / n_fitted)
    return replace(
        result, pvalue=pvalue, null_statistics=simulated, mc_error=error, censoring=scheme
    )


def _test_parts(null: Any, full: Any, n_boot: int, *simulation: Any) -> LRTest:
    has_more = check_parts(null, full)
    if has_more and not n_boot:
        raise InputError(
            "n_boot is needed, such as 999: the test for a further mode or component has no "
            "chi-square distribution"
        )
    df, statistic = (
        full.n_parameters - null.n_parameters,
        float(_statistic(full.loglik - null.loglik)),
    )
    pvalue = math.nan if has_more else ratio_pvalue(statistic, df)
    result = LRTest(statistic, df, pvalue, pvalue, has_more, np.empty(0), 0.0, None)
    return (
        _simulated(result, *simulate_gains(null, full, n_boot, *simulation)) if n_boot else result
    )


def _test_general(null: Any, full: Any, n_boot: int) -> LRTest:
    tests_boundary = check_general(null, full, n_boot)
    df, statistic = full.n_parameters - null.n_parameters, _statistic(full.loglik - null.loglik)
    pvalue = ratio_pvalue(float(statistic), df, tests_boundary)
    return LRTest(float(statistic), df, pvalue, pvalue, tests_boundary, np.empty(0), 0.0, None)


def _statistic(gain: float | Floats) -> Floats:
    return np.where(np.less(gain, ROUNDING), 0.0, 2 * gain)


def _check_nested(null: LifeFit | MixedFit, full: LifeFit | MixedFit) -> None:
    small, large = DISTRIBUTIONS[null.dist], DISTRIBUTIONS[full.dist]
    if (small.family, small.is_log) != (large.family, large.is_log):
        raise InputError(
            f"null must be a special case of full, but a {null.dist} is no {full.dist}; "
            "life.compare ranks distributions"
        )
    ours, theirs = _outcomes(null.data), _outcomes(full.data)
    if not all(map(np.array_equal, ours, theirs)):
        raise InputError("null and full must be fits of the same rows, in the same order")

    basis, inner = orthonormal_basis(full.data.X), orthonormal_basis(null.data.X)
    if np.linalg.norm(inner - basis @ (basis.T @ inner)) > 1e-6:
        flaw = "full's covariates cannot reproduce null's"
    elif full.is_sigma_fixed and not (null.is_sigma_fixed and null.sigma == full.sigma):
        flaw = f"only full fixes sigma at {full.sigma:g}"
    elif isinstance(null, MixedFit) and not isinstance(full, MixedFit):
        flaw = "only null has group effects"
    elif isinstance(null, MixedFit) and isinstance(full, MixedFit) and not _match(null, full):
        flaw = "they differ in their groups or their quadrature"
    elif null.n_parameters == full.n_parameters:
        flaw = "they are the same model"
    else:
        return
    raise InputError(f"null must be a special case of full, but {flaw}")


def _outcomes(rows: LifeData) -> tuple[Any, ...]:
    return *rows.bounds(), rows.weights, rows.entry


def _match(null: MixedFit, full: MixedFit) -> bool:
    n_pairs = len(np.unique(null.group_index * full.n_groups + full.group_index))
    rules = [
        (f.adaptive, min(f.n_nodes, FULL_NODES) if f.adaptive else f.n_nodes) for f in (null, full)
    ]
    return n_pairs == null.n_groups == full.n_groups and rules[0] == rules[1]
