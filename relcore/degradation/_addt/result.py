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
from relcore.degradation._addt.parametric import LARGEST_BETA, ParametricPlan, Path
from relcore.degradation._addt.paths import Paths, make_paths, read_query
from relcore.degradation._addt.resample import Plan, adjust_residuals, find_candidates
from relcore.degradation._addt.spline import fixed_plan, make_plan
from relcore.degradation._addt.stress import Relation, rescale, severity
from relcore.degradation._threshold import Relative, as_relative, check_share, to_level


@dataclass(frozen=True, eq=False, repr=False)
class ADDTFit:
    """The result of `fit_addt`. The arguments of its predictions broadcast together.

    A unit's age is the time that would degrade it as much at ``reference_stress``.

    A ``threshold`` is on the scale of the response. With ``relative=True`` it is a share of the
    fitted mean at time 0, such as 0.7. If the response is a logarithm, ``relative="log"`` or
    ``"log10"`` takes the share on the original scale.

    Attributes
    ----------
    beta : float
        The acceleration of time: an activation energy in eV under the Arrhenius relation, and the
        exponent under the power relation. NaN for a user's own mean function, and for a test at
        one stress.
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
    model: Path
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
        return self._predict("path", False, time=time, stress=stress)

    def mttf(self, stress: Any, *, threshold: Any, relative: Relative = False) -> Numbers:
        """The time at which the mean path reaches ``threshold``.

        This is the paper's mean time to failure. It equals the median of `cdf`.
        """
        return self._predict("mttf", relative, stress=stress, threshold=threshold)

    def cdf(self, time: Any, stress: Any, *, threshold: Any, relative: Relative = False) -> Numbers:
        """The share of units whose response is past ``threshold`` at ``time``."""
        return self._predict("cdf", relative, time=time, stress=stress, threshold=threshold)

    def quantile(
        self, p: Any, stress: Any, *, threshold: Any, relative: Relative = False
    ) -> Numbers:
        """The time by which a share ``p`` of units is past ``threshold``."""
        return self._predict("quantile", relative, p=p, stress=stress, threshold=threshold)

    def thermal_index(
        self, threshold: Any, *, life: Any = 100_000, relative: Relative = False
    ) -> Numbers:
        """The temperature in °C at which `mttf` is ``life``.

        ``life`` is in the unit of the data's times; the default is the standard one for hours.
        """
        return self._predict("thermal_index", relative, threshold=threshold, life=life)

    def threshold(self, share: Any, *, relative: Relative = True) -> Numbers:
        """The response at which the mean path is a share of its initial value.

        Parameters
        ----------
        share : float or array-like
        relative : bool or str
            ``"log"`` or ``"log10"`` if the response is that logarithm of the property. False
            returns ``share`` as it is.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from relcore.degradation import fit_addt
        >>> fit = fit_addt([201, 199, 181, 179, 161, 159], [0, 0, 1, 1, 2, 2], [80] * 6,
        ...                model="linear")
        >>> round(fit.threshold(0.7), 6)
        140.0
        """
        share, initial = checks.as_floats("threshold", share), self._paths().initial()[0, 0]
        check_share(share, initial, relative := as_relative(relative), self.increasing)
        return checks.unwrap(np.asarray(to_level(share, initial, relative)))

    def profile(self, beta: Any) -> Numbers:
        """The log-likelihood at given values of beta, with a spline's degree and knots held."""
        self._require_beta("a profile")
        batches = self._batches()
        if not batches.has_beta:
            raise InputError("a test at one stress has no beta, which a profile would need")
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
        calibrate: bool = True,
        rng: Seed = None,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> ADDTBootstrap:
        """Refit to simulated tests, for confidence limits.

        Parameters
        ----------
        n_boot : int
            The number of replicates.
        reselect : bool
            Repeat in each replicate the whole search of `fit_addt`: for the degree, the knots and
            whether to keep rho. This takes much longer.
        calibrate : bool
            Each replicate draws one of the splines that fit the data, and a sigma and rho from
            their own uncertainty. It allows for batch effects unless the fit was given
            ``correlated=False``. False resamples the residuals of the one fit, as the paper does
            (Carpenter, Goldstein and Rasbash 2003), whose limits are too narrow with few batches.
        rng, workers, progress
            As everywhere in relcore.
        """
        reselect, batches = checks.as_switch("reselect", reselect), self._batches()
        calibrate, own = checks.as_switch("calibrate", calibrate), self._estimates()
        plan = self._plan(batches, reselect or calibrate)
        if isinstance(plan, ParametricPlan):
            plan = plan._replace(start=np.append(self.beta, self.coef))
        source = (
            find_candidates(self, batches, plan, reselect, own, self.edf - 1 - self.correlated)
            if calibrate
            else adjust_residuals(self, batches, plan, own)
        )
        return run_bootstrap(self, batches, source, n_boot, reselect, rng, workers, progress)

    def summary(self) -> Summary:
        """A table of the estimates."""
        estimates = {} if np.isnan(self.beta) else {"beta": self.beta}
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

    def _plan(self, batches: Batches, reselect: bool) -> Plan:
        correlated = self.options["correlated"] if reselect else self.correlated
        if correlated is None and batches.within == 0:
            correlated = False
        if self.model != "spline":
            return ParametricPlan(self.model, self.options["initial"], None, correlated)
        if reselect:
            return make_plan(batches, self.options["degree"], self.options["knots"], correlated)
        return fixed_plan(batches, self.degree, self.knots, self.correlated)

    def _estimates(self) -> Estimates:
        row = self.beta, self.sigma, self.rho, self.coef, self.degree, len(self.knots)
        fields = (np.array([x]) for x in (*row, self.knot_vector, self.age_range))
        return Estimates._make(fields)

    def _paths(self) -> Paths:
        return make_paths(self, self._estimates())

    def _covered(self, stress: float | None = None) -> Floats:
        """The mean response at the two ends of the ages covered."""
        ends = np.array(self.age_range)
        if callable(self.model):
            ends[1] = self.time.max() * 1e80
        else:
            stress = None
        stresses = np.full(2, self.reference_stress if stress is None else stress)
        return np.asarray(self._paths().path(ends, stresses).low[0])

    def _predict(self, name: str, relative: Relative, **arguments: Any) -> Numbers:
        shape, query = read_query(self, **arguments)
        if relative is not False:
            query["threshold"] = np.asarray(self.threshold(query["threshold"], relative=relative))
        bounds = self._paths().predict(name, query, False)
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
