"""Maximum likelihood for the four nested wear chains."""

import math
from functools import partial
from typing import NoReturn

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._likelihood.maximum import Maximum, Ridge, search
from relcore._likelihood.model import Model, Parameter
from relcore._native.wear import Likelihood
from relcore.degradation._wear.data import (
    COUNT,
    LENGTH,
    RISE,
    STATE,
    STEP,
    check_transitions,
    find_passages,
    read,
)
from relcore.degradation._wear.result import MODELS, WearChainFit

LEVEL, LOG_B, TILT, LOG_ODDS = range(4)
# A chain whose search reaches one of these bounds has no estimate. Bounds of 0 fix a coordinate.
FARTHEST = {"level": math.inf, "log b": 8.0, "tilt": 60.0, "log odds": 60.0}
# At these odds the variance is within a millionth of the Poisson one.
POISSON_LOG_ODDS = -14.0
SAME_LOGLIK = 1e-9
# A standard error past this, in the coordinates of the climb, marks a level ridge.
LARGEST_SE = 1e3

Climb = Maximum | Ridge
PARAMETERS = {
    (age, state): tuple(
        Parameter(name, low=-far if is_free else 0.0, high=far if is_free else 0.0)
        for (name, far), is_free in zip(FARTHEST.items(), (True, age, state, True), strict=True)
    )
    for age, state in MODELS
}


@reads_tables
def fit_wear_chain(
    wear: Column,
    time: Column,
    *,
    units: Column,
    time_step: float,
    wear_step: float,
    age: bool = True,
    state: bool = True,
    data: Table | None = None,
) -> WearChainFit:
    """Fit a Markov chain in which the growth of wear depends on age, the wear so far, or both.

    From age t and wear w, the next ``time_step`` h adds a negative binomial number of
    ``wear_step``s, with mean ψφ and variance ψφ(φ + ``wear_step``), where
    ψ = ((t + h) / a)^b - (t / a)^b and φ = d exp(-c w). So b < 1 slows wear as a unit ages, and
    c > 0 slows it as the unit wears.

    Parameters
    ----------
    wear, time : array-like
        A row for each reading, in any order. A unit has no wear at time 0, unless it has a reading
        at time 0. Its wear must not fall.
    units : array-like
        The label of the unit that was read.
    time_step, wear_step : float
        Readings are rounded to the nearest multiple of these. Take ``wear_step`` from the gauge,
        and ``time_step`` well below the time between readings.
    age, state : bool
        False fixes b at 1, and c at 0.

    References
    ----------
    Giorgio, Guida and Pulcini (2010), A parametric Markov chain to model age- and state-dependent
    wear processes.

    Examples
    --------
    >>> from relcore import datasets
    >>> steps = {"time_step": 500, "wear_step": 0.05}
    >>> liners = datasets.cylinder_liners()
    >>> fit = fit_wear_chain("wear", "time", units="liner", data=liners, **steps)
    >>> fit
    WearChainFit(a=1378..., b=1.020..., c=0.31..., d=0.182...)
    >>> fit.lr_test("state")
    LRTest(statistic=5.72..., df=1, pvalue=0.0167...)
    """
    time_step = checks.as_positive("time_step", time_step)
    wear_step = checks.as_positive("wear_step", wear_step)
    age, state = checks.as_switch("age", age), checks.as_switch("state", state)
    readings = read(wear, time, units, data)
    passages = find_passages(readings, time_step, wear_step)
    _check_design(passages, age, state)

    # Measured from the middle of the data, the parameters are of order 1 and little correlated.
    oldest = float((passages[:, STEP] + passages[:, LENGTH]).max())
    lowest, highest = passages[:, STATE].min(), (passages[:, STATE] + passages[:, RISE]).max()
    scales = oldest / 2, float(lowest + highest) / 2, float(highest - lowest)
    climbs = _climb(passages, scales, age, state)

    best, free = climbs[age, state], np.array([True, age, state, True])
    coef, jacobian = _restore(best.point, *scales, time_step, wear_step)
    is_held = np.isfinite(jacobian).all() and min(coef[0], coef[3]) > 1e-300
    if not (isinstance(best, Maximum) and _has_estimate(best) and is_held):
        _refuse(best.point, age, state)

    nulls = {"age": (False, state), "state": (age, False)}
    nulls |= {"both": (False, False)} if age and state else {}
    a, b, c, d = coef.tolist()
    return WearChainFit(
        *(a, b, c, d, time_step, wear_step, age, state),
        loglik=best.loglik,
        nested_loglik={name: climbs[x].loglik for name, x in nulls.items() if x != (age, state)},
        cov_factor=jacobian @ best.cov_factor[:, free],
        n_passages=int(passages[:, COUNT].sum()),
        wear=readings.wear,
        time=readings.time,
        unit_index=readings.unit,
        unit_labels=readings.labels,
    )


def _check_design(passages: Integers, age: bool, state: bool) -> None:
    if not len(passages):
        raise NoEstimateError("no reading is a step of time after the start; add later readings")
    if not passages[:, RISE].any():
        raise NoEstimateError("no unit's wear rises by a step; use a smaller wear_step")
    if age and not np.ptp(passages[:, [STEP, LENGTH]], axis=0).any():
        raise NoEstimateError(
            "b is undetermined, since all units were read at one age; pass age=False"
        )
    if state and passages[:, LENGTH].max() == 1 and not np.ptp(passages[:, STATE]):
        raise NoEstimateError(
            "c is undetermined, since every step of time starts from the same wear; "
            "pass state=False"
        )
    if state:
        check_transitions(passages)


def _start(passages: Integers, age: float) -> Floats:
    """The homogeneous chain by the method of moments."""
    length, rise, count = passages[:, [LENGTH, RISE, COUNT]].T.astype(float)
    rate = (count @ rise) / (count @ length)
    dispersion = (count @ (rise - rate * length) ** 2) / (count @ rise)
    odds = max(dispersion - 1, 0.1)
    return np.array([math.log(rate * age / odds), 0.0, 0.0, math.log(odds)])


def _climb(
    passages: Integers, scales: tuple[float, float, float], age: bool, state: bool
) -> dict[tuple[bool, bool], Climb]:
    """Each chain from the best of those within it, so that no test's statistic is negative."""
    climbs: dict[tuple[bool, bool], Climb] = {}
    start = _start(passages, scales[0])
    for model in [x for x in MODELS if x[0] <= age and x[1] <= state]:
        likelihood = partial(Likelihood, passages, model[1], *scales)
        inner = [climbs[x] for x in climbs if x[0] <= model[0] and x[1] <= model[1]]
        inner.sort(key=lambda climb: -climb.loglik)
        # A start on the way to a limit would stay there, so the plain one comes last.
        starts = [x.point for x in inner if isinstance(x, Maximum) and _is_inside(x.point)]
        for point in [*starts[:2], start]:
            climb = search(Model(PARAMETERS[model], likelihood), point)
            if model not in climbs or climb.loglik > climbs[model].loglik - SAME_LOGLIK:
                climbs[model] = climb
            if _has_estimate(climbs[model]):
                break
    return climbs


def _has_estimate(climb: Climb) -> bool:
    if isinstance(climb, Ridge) or climb.on_bound.any() or _is_poisson(climb.point):
        return False
    return bool(np.abs(climb.cov_factor).max() < LARGEST_SE)


def _is_poisson(point: Floats) -> bool:
    """Whether even the state with the greatest odds is all but Poisson."""
    return bool(point[LOG_ODDS] + abs(point[TILT]) / 2 < POISSON_LOG_ODDS)


def _is_inside(point: Floats) -> bool:
    return bool(point[LOG_ODDS] > -8 and np.abs(point[[LOG_B, TILT]]).max() < 20)


def _restore(
    point: Floats, age: float, middle: float, span: float, time_step: float, wear_step: float
) -> tuple[Floats, Floats]:
    """(a, b, c, d), and their derivatives in the point."""
    level, log_b, tilt, log_odds = point
    with np.errstate(all="ignore"):
        b = np.exp(log_b)
        a = age * time_step * np.exp(-level / b)
        d = wear_step * np.exp(log_odds + tilt * middle / span)
        per_tilt = 1 / (span * wear_step)
        jacobian = [
            [-a / b, a * level / b, 0, 0],
            [0, b, 0, 0],
            [0, 0, per_tilt, 0],
            [0, 0, d * middle / span, d],
        ]
    return np.array([a, b, tilt * per_tilt, d]), np.array(jacobian)


def _refuse(point: Floats, age: bool, state: bool) -> NoReturn:
    simpler = " or ".join(["age=False"] * age + ["state=False"] * state)
    advice = f"Add readings, or pass {simpler}." if simpler else "Add readings."
    if _is_poisson(point):
        reason = (
            "the likelihood rises as a and d fall to 0, since wear counted in wear_steps varies no "
            "more than a Poisson count"
        )
        advice = f"Use a smaller wear_step if the gauge allows. {advice}"
    elif abs(point[LOG_B]) > 2.5:
        reason = f"the likelihood rises as b {'grows' if point[LOG_B] > 0 else 'falls to 0'}"
    elif abs(point[TILT]) > 20:
        reason = f"the likelihood rises as c {'grows' if point[TILT] > 0 else 'falls'}"
    else:
        reason = "the likelihood has no single maximum with a and d in the range of a double"
    raise NoEstimateError(f"the {MODELS[age, state]} chain has no estimate: {reason}. {advice}")
