"""Fit an accelerated destructive degradation test."""

import inspect
import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore._native import addt
from relcore.degradation._addt.data import Batches, make_batches, read_columns
from relcore.degradation._addt.families import FAMILIES
from relcore.degradation._addt.parametric import ParametricPlan, Path
from relcore.degradation._addt.result import ADDTFit
from relcore.degradation._addt.spline import SplinePlan, as_knots, fixed_plan, make_plan
from relcore.degradation._addt.stress import Relation, as_relation

# A fit must beat a constant path in a likelihood-ratio test of this size. The bar is high because
# the choice of beta and the knots lets a spline fit noise better than its parameters suggest.
DEGRADATION_TEST_SIZE = 0.002


@reads_tables
def fit_addt(
    response: Column,
    time: Column,
    stress: Column,
    *,
    model: Path = "spline",
    correlated: bool | None = None,
    degree: int | None = None,
    knots: Any = None,
    relation: Relation = "arrhenius",
    increasing: bool = False,
    initial: float | None = None,
    start: Any = None,
    data: Table | None = None,
) -> ADDTFit:
    """Fit ``response = g(age) + error``, where ``age = time * exp(beta * (x - x_max))``.

    Each unit is measured once. Here x is a transform of stress, and g is a monotone path. Errors
    are normal with deviation sigma, and have correlation rho within a batch: the units that share
    a time and a stress.

    Parameters
    ----------
    response, time, stress : array-like or str
        A row for each unit. Unaged units have time 0, and their stress only labels their batch.
        A test at one stress has no beta, and predicts at that stress alone.
    model : str or callable
        The form of g. ``"spline"`` is a B-spline with ordered coefficients, whose sigma and rho
        are by REML. The others are by maximum likelihood:

        - ``"linear"``: initial + slope * age
        - ``"sqrt"``: initial + slope * sqrt(age)
        - ``"exponential"``: initial + change * (1 - exp(-age / scale))
        - ``"sqrt-exponential"``: initial + change * (1 - exp(-sqrt(age / scale)))
        - ``"kinetic"``: initial / (1 + (age / scale) ** shape)
        - a function ``model(time, stress, *coef)`` of vectors, which gives the whole mean,
          acceleration included, and needs ``start``
    correlated : bool, optional
        Whether to estimate rho. By default the AIC decides.
    degree : int, optional
        The spline's, from 1 to 7. By default the AIC chooses from 2 to 4.
    knots : int or array-like, optional
        The number of interior knots, to stand at quantiles of the ages; or those ages. By default
        the AIC chooses from 1 to 5, and then deletes any that do not help.
    relation : str or callable
        x as a function of stress: ``"arrhenius"`` (-1/kT, with stress in °C), ``"power"``
        (log stress), ``"linear"`` (stress itself), or a function of a vector.
    increasing : bool
        Whether the response rises as units degrade.
    initial : float, optional
        A known response at time 0, for the named parametric models.
    start : array-like, optional
        Starting values of ``coef`` for a function, each of about the right size.
    data : mapping or data frame, optional

    Raises
    ------
    NoEstimateError
        If there are too few batches, no degradation, or no bound on beta.

    References
    ----------
    Xie, King, Hong and Yang (2018), Semi-parametric models for accelerated destructive degradation
    test data analysis.

    Examples
    --------
    >>> from relcore.degradation import simulate_addt
    >>> test = simulate_addt(lambda age: 100 - age**0.5, [100, 400, 900, 1600], [60, 70, 80],
    ...                      beta=0.9, sigma=1, n_units=5, n_initial=10, rng=1)
    >>> fit = fit_addt(*test)
    >>> round(fit.beta, 1), round(fit.mttf(80, threshold=70), -2)
    (0.9, 900.0)
    """
    relation, increasing = as_relation(relation), checks.as_switch("increasing", increasing)
    model = model if callable(model) else checks.as_choice("model", model, ["spline", *FAMILIES])
    options = _read_options(model, correlated, degree, knots, initial, start)
    columns = read_columns(response, time, stress, relation, data)
    batches = make_batches(*columns, relation, increasing)
    correlated = _check_correlated(options["correlated"], batches)

    plan: SplinePlan | ParametricPlan
    if model == "spline":
        plan = make_plan(batches, options["degree"], options["knots"], correlated)
    else:
        if callable(model):
            start = np.append(
                np.nan, checks.check_finite("start", checks.as_vector("start", start))
            )
        plan = ParametricPlan(model, options["initial"], start, correlated)
    estimates, quality = plan.fit(batches, batches.mean[None], np.array([batches.within]))
    if np.isnan(quality.loglik[0]):
        raise NoEstimateError("no spline could be fitted; ask for fewer knots or a lower degree")

    beta, sigma, rho, coef, degree, n_knots, knot_vector, ages = (x[0] for x in estimates.trimmed())
    loglik, edf = float(quality.loglik[0]), int(quality.edf[0])
    given = {"response": response, "time": time, "stress": stress}
    labels = [value if isinstance(value, str) else name for name, value in given.items()]
    knots = options["knots"]
    fit = ADDTFit(
        beta=float(beta),
        sigma=float(sigma),
        rho=float(rho),
        coef=coef,
        names=_name_coefficients(model, len(coef)),
        degree=int(degree),
        knots=np.array(knots if np.ndim(knots) else knot_vector[degree + 1 :][:n_knots]),
        knot_vector=knot_vector,
        age_range=(float(ages[0]), float(ages[1])),
        loglik=loglik,
        edf=edf,
        aic=2 * (edf - loglik),
        correlated=bool(quality.correlated[0]),
        converged=bool(quality.converged[0]),
        model=model,
        relation=relation,
        increasing=increasing,
        reference_stress=batches.reference_stress,
        response=columns[0],
        time=columns[1],
        stress=columns[2],
        labels=(labels[0], labels[1], labels[2]),
        options=options,
    )
    _check_fit(fit, batches, correlated is not False)
    return fit


def _read_options(
    model: Path, correlated: Any, degree: Any, knots: Any, initial: Any, start: Any
) -> dict[str, Any]:
    if model != "spline" and (degree is not None or knots is not None):
        raise InputError("degree and knots apply only to model='spline'")
    if initial is not None and (callable(model) or model == "spline"):
        raise InputError(f"initial applies only to the models {', '.join(map(repr, FAMILIES))}")
    if callable(model) == (start is None):
        raise InputError("start must be given when model is a function, and only then")
    highest = addt.MAX_DEGREE
    return {
        "correlated": None if correlated is None else checks.as_switch("correlated", correlated),
        "degree": None if degree is None else checks.as_integer("degree", degree, 1, highest),
        "knots": as_knots(knots),
        "initial": None if initial is None else checks.as_number("initial", initial),
    }


def _check_correlated(correlated: bool | None, batches: Batches) -> bool | None:
    if batches.within > 0:
        return correlated
    if correlated:
        raise NoEstimateError(
            "rho cannot be estimated, since no batch has two units that differ; "
            "pass correlated=False"
        )
    return False


def _name_coefficients(model: Path, n: int) -> tuple[str, ...]:
    if not callable(model):
        return FAMILIES[model].names if model in FAMILIES else tuple(f"c{i}" for i in range(n))
    try:
        parameters = list(inspect.signature(model).parameters.values())[2 : 2 + n]
    except (TypeError, ValueError):
        parameters = []
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return (*names, *(f"c{i}" for i in range(len(names), n)))


def _check_fit(fit: ADDTFit, batches: Batches, may_be_correlated: bool) -> None:
    """Refuse a fit whose beta, and so every life, would be an artefact."""
    from scipy.special import chdtrc

    constant = fixed_plan(batches, 0, np.empty(0), may_be_correlated)
    gain = fit.loglik - float(constant.profile(batches, np.zeros(1))[0])
    n_extra = max(1, fit.edf - 2 - fit.correlated)
    is_flat = not chdtrc(n_extra, 2 * max(gain, 0)) < DEGRADATION_TEST_SIZE
    if not is_flat and fit.model != "spline" and not math.isinf(fit.beta):
        first, last = fit.path([0, batches.time_unit], fit.reference_stress)
        is_flat = (last > first) != fit.increasing
    if is_flat:
        moves, other = ("rise", "falls") if fit.increasing else ("fall", "rises")
        hint = "try other starting values, or " if callable(fit.model) else ""
        hint += "check initial, or " if fit.options["initial"] is not None else ""
        raise NoEstimateError(
            f"the data show no degradation: the response does not {moves} with time by more than "
            f"its scatter explains; {hint}test for longer or at higher stress, or pass "
            f"increasing={not fit.increasing} if it {other}"
        )
    if math.isinf(fit.beta):
        raise NoEstimateError(
            "the data set no bound on beta: an infinite acceleration fits as well as any, as when "
            "only one stress level degrades; age the other levels until their responses overlap"
        )
    oldest = max(fit.age_range[1], batches.time_unit)
    if np.ndim(fit.options["knots"]):
        rule = f"must be at most the greatest age, {oldest:g}"
        checks.check_range("knots", fit.knots, 0, oldest, rule)
    if not fit.converged:
        warn("the fit did not converge; the model may have more coefficients than the data can fix")
