"""The adjusted residual bootstrap of a destructive degradation test."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError, Status, warn
from relcore._base.interval import Interval, critical_value
from relcore._base.streams import Key, draw_key
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats, Integers, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._native import addt, base
from relcore.degradation._addt.data import Batches, Estimates
from relcore.degradation._addt.parametric import ParametricPlan
from relcore.degradation._addt.paths import make_paths, read_query
from relcore.degradation._addt.spline import SplinePlan

if TYPE_CHECKING:
    from relcore.degradation._addt.result import ADDTFit

METHODS = ("percentile", "bias-corrected")
PARAMETERS = ("beta", "sigma", "rho")
# Predictions are made for this many pairs of a replicate and a point at a time.
BLOCK = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class ADDTBootstrap:
    """The result of `ADDTFit.bootstrap`: the fit's predictions, with confidence intervals.

    Each method takes ``level`` and ``method``, which is ``"percentile"`` or ``"bias-corrected"``,
    and returns an `Interval` around the fit's own estimate. Limits are pointwise. A replicate whose
    answer lies beyond its own data counts against both limits, so a limit may be infinite.

    Attributes
    ----------
    fit : ADDTFit
    beta, sigma, rho, degree, n_knots : ndarray, (n_boot,)
        The replicates' estimates. ``beta`` is infinite where a replicate does not bound it.
    coef, knot_vector, age_range : ndarray, (n_boot, ...)
        As in the fit. Where splines differ in size, a short row repeats its last entry.
    status : ndarray
        A `Status` for each replicate. Those that are not 0 are NaN and left out of intervals.
    reselect : bool
    """

    fit: "ADDTFit"
    beta: Floats
    sigma: Floats
    rho: Floats
    coef: Floats
    degree: Integers
    n_knots: Integers
    knot_vector: Floats
    age_range: Floats
    status: Integers
    reselect: bool

    def __repr__(self) -> str:
        return f"ADDTBootstrap(n_boot={len(self.status)}, reselect={self.reselect})"

    @property
    def mc_error(self) -> dict[str, float]:
        """For each parameter, the larger Monte Carlo standard error of its two 95% limits."""
        errors = {}
        for name in self._parameters():
            values = np.sort(getattr(self, name)[self.status == 0])
            # The rank of a sample quantile is binomial.
            margin = np.sqrt(len(values) * 0.025 * 0.975) * np.array([[-1], [1]])
            ranks = np.rint(np.array([0.025, 0.975]) * (len(values) - 1) + margin).astype(int)
            low, high = values[np.clip(ranks, 0, len(values) - 1)]
            is_finite = np.isfinite(low).all() and np.isfinite(high).all()
            errors[name] = float((high - low).max() / 2) if is_finite else np.inf
        return errors

    def interval(self, name: str, *, level: float = 0.95, method: str = "percentile") -> Interval:
        """For ``"beta"``, ``"sigma"``, ``"rho"`` or, unless splines were reselected, ``"coef"``."""
        has_coef = not (self.reselect and self.fit.model == "spline")
        name = checks.as_choice("name", name, [*self._parameters(), *["coef"] * has_coef])
        estimate = np.array(getattr(self.fit, name))
        values = getattr(self, name)[self.status == 0].reshape(-1, estimate.size)
        limits = _limits(estimate.ravel(), values, values, level, method)
        return Interval(estimate, *limits.reshape(2, *estimate.shape))

    def path(
        self, time: Any, stress: Any, *, level: float = 0.95, method: str = "percentile"
    ) -> Interval:
        """See `ADDTFit.path`."""
        return self._predict("path", level, method, time=time, stress=stress)

    def mttf(
        self, stress: Any, *, threshold: Any, level: float = 0.95, method: str = "percentile"
    ) -> Interval:
        """See `ADDTFit.mttf`."""
        return self._predict("mttf", level, method, stress=stress, threshold=threshold)

    def cdf(
        self,
        time: Any,
        stress: Any,
        *,
        threshold: Any,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.cdf`."""
        return self._predict("cdf", level, method, time=time, stress=stress, threshold=threshold)

    def quantile(
        self,
        p: Any,
        stress: Any,
        *,
        threshold: Any,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.quantile`."""
        return self._predict("quantile", level, method, p=p, stress=stress, threshold=threshold)

    def thermal_index(
        self,
        threshold: Any,
        *,
        life: Any = 100_000,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.thermal_index`."""
        return self._predict("thermal_index", level, method, threshold=threshold, life=life)

    def summary(self, *, level: float = 0.95, method: str = "percentile") -> Summary:
        """A table of the parameters' intervals."""
        names = [name for name in self._parameters() if name != "rho" or self.rho.any()]
        intervals = [self.interval(name, level=level, method=method) for name in names]
        estimate, low, high = zip(*intervals, strict=True)
        facts = {"replicates": len(self.status), "method": method}
        held = "chosen anew in each replicate" if self.reselect else "held as fitted"
        notes = [f"The model was {held}."]
        if self.status.any():
            notes.append(f"{np.count_nonzero(self.status)} replicates failed and are left out.")
        table = {"": names, "estimate": estimate, **limit_columns(low, high, level)}
        return make_summary("Bootstrap of a destructive degradation fit", facts, table, notes=notes)

    def _parameters(self) -> tuple[str, ...]:
        return PARAMETERS[callable(self.fit.model) :]

    def _predict(self, name: str, level: float, method: str, **arguments: Any) -> Interval:
        shape, query = read_query(self.fit, **arguments)
        estimate = getattr(self.fit, name)(**query)
        fields = (getattr(self, field)[self.status == 0] for field in Estimates._fields)
        predict = getattr(make_paths(self.fit, Estimates._make(fields)), name)
        limits, step = np.empty((2, len(estimate))), max(1, BLOCK // len(self.status))
        for start in range(0, len(estimate), step):
            part = slice(start, start + step)
            low, high, _ = predict(**{key: values[part] for key, values in query.items()})
            limits[:, part] = _limits(estimate[part], low, high, level, method)
        return Interval(estimate.reshape(shape), *limits.reshape(2, *shape))


def _limits(estimate: Floats, low: Floats, high: Floats, level: float, method: str) -> Floats:
    """Order statistics of the replicates' lower and upper bounds, which lie in columns."""
    n, z = len(low), critical_value(level)
    bias = np.zeros(len(estimate))
    if checks.as_choice("method", method, METHODS) == "bias-corrected":
        # A replicate that ties with the estimate, or may lie on either side, counts a half.
        below = (n + (high < estimate).sum(axis=0) - (low > estimate).sum(axis=0)) / 2
        bias = base.apply("normal_quantile", np.clip(below, 0.5, n - 0.5) / n)
    tails = base.apply("normal_tail", np.array([z - 2 * bias, z + 2 * bias]))
    # The k-th of n replicates has k / (n + 1) of their distribution beyond it, on average.
    ranks = np.clip(np.floor((n + 1) * tails + 1e-9).astype(np.int64), 1, n)
    columns = np.arange(len(estimate))
    return np.array(
        [np.sort(low, axis=0)[ranks[0] - 1, columns], np.sort(high, axis=0)[n - ranks[1], columns]]
    )


def run_bootstrap(
    fit: "ADDTFit",
    batches: Batches,
    plan: SplinePlan | ParametricPlan,
    n_boot: int,
    reselect: bool,
    rng: Seed,
    workers: Workers,
    progress: Progress,
) -> ADDTBootstrap:
    n_boot = checks.as_integer("n_boot", n_boot, low=2)
    checks.check_size("the replicates", 8 * n_boot * (50 + 4 * len(fit.knot_vector)))
    task = partial(_refit, batches, plan, _adjust_residuals(fit, batches), draw_key(rng))
    is_one_spline = isinstance(plan, SplinePlan) and not reselect
    cost = (len(batches.mean) + len(batches.deviations) // 100) * (1 if is_one_spline else 16)
    *fields, converged = stack_chunks(
        lambda rows: partial(task, rows),
        n_boot,
        max(1, 2000 // cost),
        workers=workers,
        progress=progress,
    )
    if not converged.any():
        raise NoEstimateError("no bootstrap replicate could be fitted; try a simpler model")
    if not converged.all():
        warn(f"{np.count_nonzero(~converged)} of {n_boot} replicates failed and are left out")
        for field in fields:
            field[~converged] = np.nan if field.dtype.kind == "f" else 0
    estimates = Estimates._make(fields).trimmed()
    status = np.where(converged, Status.OK, Status.NOT_CONVERGED)
    return ADDTBootstrap(fit=fit, **estimates._asdict(), status=status, reselect=reselect)


def _adjust_residuals(fit: "ADDTFit", batches: Batches) -> tuple[Floats, Floats, Floats]:
    """The batches' fitted values, and their effects and errors stretched to the fitted variances.

    Predicted effects are shrunken, so resampling them as they are would understate the scatter.
    The errors are stretched together. That gives the paper's Table 4; its printed formula, which
    stretches each batch apart, gives intervals for sigma that are too short.
    """
    fitted = (fit.path(batches.raw_time, batches.raw_stress) - batches.center) / batches.scale
    sigma, count, gap = fit.sigma / abs(batches.scale), batches.count, batches.mean - fitted
    effects = gap * count * fit.rho / (1 - fit.rho + count * fit.rho)
    batch = np.repeat(np.arange(len(count)), count.astype(np.int64))
    errors = batches.deviations + (gap - effects)[batch]
    return (
        fitted,
        _stretch(effects, sigma * np.sqrt(fit.rho)),
        _stretch(errors, sigma * np.sqrt(1 - fit.rho)),
    )


def _stretch(values: Floats, deviation: float) -> Floats:
    spread = float(values.std())
    return (values - float(values.mean())) * (deviation / spread if spread else 0.0)


def _refit(
    batches: Batches,
    plan: SplinePlan | ParametricPlan,
    residuals: tuple[Floats, Floats, Floats],
    key: Key,
    rows: slice,
) -> list[Any]:
    samples = addt.resample(batches.count, *residuals, key, rows.start, rows.stop - rows.start)
    estimates, quality = plan.fit(batches, *samples)
    return [*estimates, quality.converged]
