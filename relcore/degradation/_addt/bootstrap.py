"""Bootstrap confidence limits for a destructive degradation test."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError, Status, warn
from relcore._base.interval import Interval, critical_value
from relcore._base.streams import draw_key
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats, Integers, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._native import base
from relcore.degradation._addt.data import Batches, Estimates
from relcore.degradation._addt.paths import make_paths, read_query
from relcore.degradation._addt.resample import Candidates, Residuals
from relcore.degradation._threshold import Relative, as_relative
from relcore.kernels import bspline_basis

METHODS = ("percentile", "bias-corrected")
PARAMETERS = ("beta", "sigma", "rho")
# Predictions are made for this many pairs of a replicate and a point at a time.
BLOCK = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class ADDTBootstrap:
    """The result of `ADDTFit.bootstrap`: the fit's predictions, with confidence intervals.

    Each method takes ``level`` and ``method``, which is ``"percentile"`` or ``"bias-corrected"``,
    and returns an `Interval` around the fit's own estimate. Limits are pointwise. A replicate whose
    answer lies beyond its own data counts against both limits, so a limit may be infinite. A
    ``relative`` threshold is a share of each replicate's own initial value.

    Attributes
    ----------
    fit : ADDTFit
    beta, sigma, rho, degree, n_knots : ndarray, (n_boot,)
        The replicates' estimates. ``beta`` is infinite where a replicate does not bound it.
    coef, knot_vector, age_range : ndarray, (n_boot, ...)
        As in the fit. Where splines differ in size, a short row repeats its last entry.
    status : ndarray
        A `Status` for each replicate. Those that are not 0 are NaN and left out of intervals.
    reselect, calibrated : bool
        The options of `ADDTFit.bootstrap`.
    """

    fit: Any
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
    # The fields of the paths that calibrated replicates were drawn from, and each one's row there.
    _origins: tuple[tuple[Any, ...], Integers] | None = field(default=None, kw_only=True)

    @property
    def calibrated(self) -> bool:
        return self._origins is not None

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
        values, centre = (self._parameter(name, x) for x in (self._replicates(), self._centres()))
        limits = self._limits(estimate.ravel(), centre, values, values, level, method)
        return Interval(estimate, *limits.reshape(2, *estimate.shape))

    def path(
        self, time: Any, stress: Any, *, level: float = 0.95, method: str = "percentile"
    ) -> Interval:
        """See `ADDTFit.path`."""
        return self._predict("path", False, level, method, time=time, stress=stress)

    def mttf(
        self,
        stress: Any,
        *,
        threshold: Any,
        relative: Relative = False,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.mttf`."""
        return self._predict("mttf", relative, level, method, stress=stress, threshold=threshold)

    def cdf(
        self,
        time: Any,
        stress: Any,
        *,
        threshold: Any,
        relative: Relative = False,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.cdf`."""
        return self._predict(
            "cdf", relative, level, method, time=time, stress=stress, threshold=threshold
        )

    def quantile(
        self,
        p: Any,
        stress: Any,
        *,
        threshold: Any,
        relative: Relative = False,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.quantile`."""
        return self._predict(
            "quantile", relative, level, method, p=p, stress=stress, threshold=threshold
        )

    def thermal_index(
        self,
        threshold: Any,
        *,
        life: Any = 100_000,
        relative: Relative = False,
        level: float = 0.95,
        method: str = "percentile",
    ) -> Interval:
        """See `ADDTFit.thermal_index`."""
        return self._predict(
            "thermal_index", relative, level, method, threshold=threshold, life=life
        )

    def summary(self, *, level: float = 0.95, method: str = "percentile") -> Summary:
        """A table of the parameters' intervals."""
        names = [name for name in self._parameters() if name != "rho" or self.rho.any()]
        intervals = [self.interval(name, level=level, method=method) for name in names]
        estimate, low, high = zip(*intervals, strict=True)
        facts = {"replicates": len(self.status), "method": method}
        notes = ["The model was chosen anew in each replicate."] * self.reselect
        if not self.calibrated:
            notes += ["The model was held as fitted."] * (not self.reselect)
            notes.append("These limits are too narrow with few batches; use calibrate=True.")
        elif "rho" not in names:
            notes.append("No replicate has batch effects, so these limits assume none.")
        if self.status.any():
            notes.append(f"{np.count_nonzero(self.status)} replicates failed and are left out.")
        table = {"": names, "estimate": estimate, **limit_columns(low, high, level)}
        return make_summary("Bootstrap of a destructive degradation fit", facts, table, notes=notes)

    def _parameters(self) -> tuple[str, ...]:
        return PARAMETERS[int(np.isnan(self.fit.beta)) :]

    def _replicates(self) -> Estimates:
        return Estimates._make(getattr(self, x) for x in Estimates._fields).take(self.status == 0)

    def _centres(self) -> Estimates:
        """What each replicate estimates, which its bias is measured from."""
        if self._origins is None:
            return Estimates._make(self.fit._estimates())
        fields, rows = self._origins
        drawn = Estimates._make(fields).take(rows)._replace(sigma=self.sigma, rho=self.rho)
        return drawn.take(self.status == 0)

    def _parameter(self, name: str, fits: Estimates) -> Floats:
        """In columns. Splines with other knots are projected on the basis of the fit."""
        fit = self.fit
        if name != "coef" or fit.model != "spline" or not self.calibrated:
            return np.reshape(getattr(fits, name), (len(fits.beta), -1))
        breaks = np.unique(fit.knot_vector)
        ages = np.linspace(breaks[:-1], breaks[1:], 2 * fit.degree + 2).ravel()
        low, high, _ = make_paths(fit, fits).path(ages, np.full(len(ages), fit.reference_stress))
        basis = bspline_basis(ages, fit.knot_vector, fit.degree)
        return np.asarray((low if fit.increasing else high) @ np.linalg.pinv(basis).T)

    def _predict(
        self, name: str, relative: Relative, level: float, method: str, **arguments: Any
    ) -> Interval:
        shape, query = read_query(self.fit, **arguments)
        estimate, relative = self.fit._predict(name, relative, **query), as_relative(relative)
        replicates = make_paths(self.fit, self._replicates())
        centres = None if method == "percentile" else make_paths(self.fit, self._centres())
        limits, step = np.empty((2, len(estimate))), max(1, BLOCK // len(self.status))
        for start in range(0, len(estimate), step):
            part = slice(start, start + step)
            block = {key: values[part] for key, values in query.items()}
            low, high, _ = replicates.predict(name, block, relative)
            centre = centres.predict(name, block, relative).low if centres else estimate[part]
            limits[:, part] = self._limits(estimate[part], centre, low, high, level, method)
        return Interval(estimate.reshape(shape), *limits.reshape(2, *shape))

    def _limits(
        self, estimate: Floats, centre: Floats, low: Floats, high: Floats, level: float, method: str
    ) -> Floats:
        """Order statistics of the replicates' lower and upper bounds, which lie in columns."""
        n, z = len(low), critical_value(level)
        bias = np.zeros(len(estimate))
        if checks.as_choice("method", method, METHODS) == "bias-corrected":
            # A replicate that ties with its centre, or may lie on either side, counts a half.
            below = (n + (high < centre).sum(axis=0) - (low > centre).sum(axis=0)) / 2
            bias = base.apply("normal_quantile", np.clip(below, 0.5, n - 0.5) / n)
        tails = base.apply("normal_tail", np.array([z - 2 * bias, z + 2 * bias]))
        # The k-th of n replicates has k / (n + 1) of their distribution beyond it, on average.
        ranks = np.clip(np.floor((n + 1) * tails + 1e-9).astype(np.int64), 1, n)
        columns = np.arange(len(estimate))
        low = np.sort(low, axis=0)[ranks[0] - 1, columns]
        high = np.sort(high, axis=0)[n - ranks[1], columns]
        if self.calibrated:
            # The replicates centre on an average of paths, from which the one fit may stand apart.
            low, high = np.minimum(low, estimate), np.maximum(high, estimate)
        return np.array([low, high])


def run_bootstrap(
    fit: Any,
    batches: Batches,
    source: Candidates | Residuals,
    n_boot: int,
    reselect: bool,
    rng: Seed,
    workers: Workers,
    progress: Progress,
) -> ADDTBootstrap:
    n_boot = checks.as_integer("n_boot", n_boot, low=2)
    checks.check_size("the replicates", 8 * n_boot * (130 + 4 * len(fit.knot_vector)))
    task = partial(source.refit, batches, draw_key(rng))
    is_one_spline = fit.model == "spline" and not reselect
    cost = (len(batches.mean) + len(batches.deviations) // 100) * (1 if is_one_spline else 16)
    *fields, converged, picks = stack_chunks(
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
        for values in fields:
            values[~converged] = np.nan if values.dtype.kind == "f" else 0
    return ADDTBootstrap(
        fit=fit,
        **Estimates._make(fields).trimmed()._asdict(),
        status=np.where(converged, Status.OK, Status.NOT_CONVERGED),
        reselect=reselect,
        _origins=(tuple(source.estimates), picks) if isinstance(source, Candidates) else None,
    )
