"""A fitted destructive degradation test, and its predictions."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers, Progress, Seed, Workers
from relcore.degradation._addt.bootstrap import ADDTBootstrap, run_bootstrap
from relcore.degradation._addt.data import Batches, Estimates, make_batches
from relcore.degradation._addt.parametric import LARGEST_BETA, Model, ParametricPlan
from relcore.degradation._addt.paths import Paths, make_paths, read_query
from relcore.degradation._addt.spline import SplinePlan, fixed_plan, make_plan
from relcore.degradation._addt.stress import Relation, rescale, severity


@dataclass(frozen=True, eq=False, repr=False)
class ADDTFit:
    """The result of `fit_addt`. The arguments of its predictions broadcast together.

    A unit's age is the time that would degrade it as much at ``reference_stress``.

    Attributes
    ----------
    beta : float
        The acceleration of time: an activation energy in eV under the Arrhenius relation, and the
        exponent under the power relation. NaN for a user's own mean function.
    sigma, rho : float
        The standard deviation of a measurement, and the correlation of two from one batch.
        ``rho`` is 0 unless ``correlated``.
    coef, names
        The coefficients of the mean path at the reference stress, and their names.
    degree : int
        Of the spline; 0 for a parametric model.
    knots, knot_vector : ndarray
        The spline's interior knots and its full knot vector, as ages; otherwise empty.
    age_range : (float, float)
        The least and greatest age measured, between which a spline gives lives. A parametric model
        has (0, inf).
    loglik, edf, aic : float
        ``edf`` counts the distinct coefficients, beta, sigma, and rho if ``correlated``.
    reference_stress : float
        The harshest stress at which units were aged.
    response, time, stress, labels
        Copies of the data, and their three names.
    options : dict
        What `fit_addt` was given as ``correlated``, ``degree``, ``knots`` and ``initial``.
    """

    beta: float
    sigma: float
    rho: float
    coef: Floats
    names: tuple[str, ...]
    degree: int
    knots: Floats
    knot_vector: Floats
    age_range: tuple[float, float]
    loglik: float
    edf: int
    aic: float
    correlated: bool
    converged: bool
    model: Model
    relation: Relation
    increasing: bool
    reference_stress: float
    response: Floats
    time: Floats
    stress: Floats
    labels: tuple[str, str, str]
    options: dict[str, Any]

    def __repr__(self) -> str:
        return (
            f"ADDTFit({self._model_name()}, beta={self.beta:.4g}, sigma={self.sigma:.4g}, "
            f"rho={self.rho:.3g}, aic={self.aic:.6g})"
        )

    @property
    def fitted(self) -> Floats:
        """The mean path at each row of the data."""
        return np.asarray(self.path(self.time, self.stress))

    @property
    def residuals(self) -> Floats:
        """``response - fitted``."""
        return self.response - self.fitted

    def age(self, time: Any, stress: Any) -> Numbers:
        """The time at ``reference_stress`` that degrades as much as ``time`` at ``stress``."""
        self._require_beta("ages")
        shape, query = read_query(self, time=time, stress=stress)
        time = query["time"]
        distance = self._paths().reference - severity(self.relation, query["stress"], time > 0)
        return checks.unwrap(rescale(time, -self.beta, distance).reshape(shape))

    def path(self, time: Any, stress: Any) -> Numbers:
        """The mean response. A spline refuses an age beyond the greatest measured."""
        return self._predict("path", time=time, stress=stress)

    def mttf(self, stress: Any, *, threshold: Any) -> Numbers:
        """The time at which the mean path reaches ``threshold``, on the scale of the response.

        This is the paper's mean time to failure. It equals the median of `cdf`.
        """
        return self._predict("mttf", stress=stress, threshold=threshold)

    def cdf(self, time: Any, stress: Any, *, threshold: Any) -> Numbers:
        """The share of units whose response is past ``threshold`` at ``time``."""
        return self._predict("cdf", time=time, stress=stress, threshold=threshold)

    def quantile(self, p: Any, stress: Any, *, threshold: Any) -> Numbers:
        """The time by which a share ``p`` of units is past ``threshold``."""
        return self._predict("quantile", p=p, stress=stress, threshold=threshold)

    def thermal_index(self, threshold: Any, *, life: Any = 100_000) -> Numbers:
        """The temperature in °C at which `mttf` is ``life``.

        ``life`` is in the unit of the data's times; the default is the standard one for hours.
        """
        return self._predict("thermal_index", threshold=threshold, life=life)

    def profile(self, beta: Any) -> Numbers:
        """The log-likelihood at given values of beta, with a spline's degree and knots held."""
        self._require_beta("a profile")
        batches = self._batches()
        limit = 2 * LARGEST_BETA / batches.distance_unit
        beta = checks.as_floats("beta", beta)
        checks.check_range("beta", beta, -limit, limit, f"must be within {limit:.4g} of 0")
        loglik = self._plan(batches, reselect=False).profile(batches, beta.ravel())
        return checks.unwrap(loglik.reshape(beta.shape))

    def bootstrap(
        self,
        n_boot: int = 1000,
        *,
        reselect: bool = False,
        rng: Seed = None,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> ADDTBootstrap:
        """Refit to resampled batch effects and errors (Carpenter, Goldstein and Rasbash 2003).

        Parameters
        ----------
        n_boot : int
            The number of replicates.
        reselect : bool
            Repeat in each replicate every choice that `fit_addt` made from the data: degree, knots
            and whether to keep rho. Intervals then include the uncertainty of the model. The
            default holds those choices, as the paper does.
        rng, workers, progress
            As everywhere in relcore.
        """
        reselect, batches = checks.as_switch("reselect", reselect), self._batches()
        plan = self._plan(batches, reselect)
        if isinstance(plan, ParametricPlan):
            plan = plan._replace(start=np.append(self.beta, self.coef))
        return run_bootstrap(self, batches, plan, n_boot, reselect, rng, workers, progress)

    def summary(self) -> Summary:
        """A table of the estimates."""
        estimates = {} if callable(self.model) else {"beta": self.beta}
        estimates |= {"sigma": self.sigma} | ({"rho": self.rho} if self.correlated else {})
        table: dict[str, list[Any]] = {
            "parameter": [*estimates, *self.names],
            "estimate": [*estimates.values(), *self.coef],
        }
        facts = {"units": len(self.time), "loglik": self.loglik, "edf": self.edf, "AIC": self.aic}
        notes = [] if self.converged else ["The fit did not converge."]
        if self.model == "spline":
            knots = ", ".join(f"{knot:.4g}" for knot in self.knots) or "none"
            notes.append(f"Knots, as times at {self.labels[2]} {self.reference_stress:g}: {knots}.")
            notes.append("The data cover responses from {:.6g} to {:.6g}.".format(*self._covered()))
        title = f"Destructive degradation of {self.labels[0]}: {self._model_name()}"
        return make_summary(title, facts, table, notes=notes)

    def _model_name(self) -> str:
        if self.model == "spline":
            plural = "" if len(self.knots) == 1 else "s"
            return f"spline of degree {self.degree} with {len(self.knots)} knot{plural}"
        return str(getattr(self.model, "__name__", self.model))

    def _require_beta(self, what: str) -> None:
        if callable(self.model):
            raise InputError(f"a user's own mean function has no beta, which {what} would need")

    def _batches(self) -> Batches:
        return make_batches(self.response, self.time, self.stress, self.relation, self.increasing)

    def _plan(self, batches: Batches, reselect: bool) -> SplinePlan | ParametricPlan:
        correlated = self.options["correlated"] if reselect else self.correlated
        if correlated is None and batches.within == 0:
            correlated = False
        if self.model != "spline":
            return ParametricPlan(self.model, self.options["initial"], None, correlated)
        if reselect:
            return make_plan(batches, self.options["degree"], self.options["knots"], correlated)
        return fixed_plan(batches, self.degree, self.knots, self.correlated)

    def _paths(self) -> Paths:
        row = self.beta, self.sigma, self.rho, self.coef, self.degree, len(self.knots)
        fields = (np.array([x]) for x in (*row, self.knot_vector, self.age_range))
        return make_paths(self, Estimates._make(fields))

    def _covered(self, stress: float | None = None) -> Floats:
        """The mean response at the two ends of the ages covered."""
        ends = np.array(self.age_range)
        if callable(self.model):
            ends[1] = self.time.max() * 1e80
        else:
            stress = None
        stresses = np.full(2, self.reference_stress if stress is None else stress)
        return np.asarray(self._paths().path(ends, stresses).low[0])

    def _predict(self, name: str, **arguments: Any) -> Numbers:
        shape, query = read_query(self, **arguments)
        bounds = getattr(self._paths(), name)(**query)
        if not bounds.is_known.all():
            index = np.argmin(bounds.is_known)
            self._refuse({key: float(values[index]) for key, values in query.items()})
        return checks.unwrap(bounds.low.reshape(shape))

    def _refuse(self, point: dict[str, float]) -> NoReturn:
        stress, threshold = point.get("stress"), point.get("threshold", np.nan)
        if "time" in point:
            where = f"time {point['time']:g} at stress {stress:g}"
            if callable(self.model):
                raise NoEstimateError(f"the model gives NaN for {where}")
            last = self.age_range[1] / self.age(1.0, stress)
            raise NoEstimateError(
                f"{where} is beyond the data, which cover times up to {last:.6g} there; a spline "
                "is not extrapolated, so test for longer or use a parametric model"
            )
        first, last = self._covered(stress)
        covered = f"the fitted path covers responses from {first:.6g} to {last:.6g}"
        if "life" in point and min(first, last) < threshold < max(first, last):
            why = "heat does not shorten life in this fit" if self.beta <= 0 else "it is too short"
            raise NoEstimateError(f"no temperature gives a life of {point['life']:g}: {why}")
        advice = "; test for longer or use a parametric model" if self.model == "spline" else ""
        if "p" in point:
            from scipy.special import ndtr

            sign = 1 if self.increasing else -1
            low, high = ndtr(sign * (np.array([first, last]) - threshold) / self.sigma)
            raise NoEstimateError(
                f"p = {point['p']:g} is out of reach for the threshold {threshold:g}: {covered}, "
                f"over which the share failed runs from {low:.4g} to {high:.4g}"
            )
        is_late = (threshold > first) == self.increasing
        raise NoEstimateError(
            f"the threshold {threshold:g} is never reached: {covered}{advice if is_late else ''}"
        )
