"""Limits of predictions that are infinite in part of the confidence region.

A quantile is infinite beyond the share that ever fails, and so is a mean if some units never fail
or the tail is heavy. Before a threshold, the log of the hazard is. A margin is a smooth function of
the parameters that is positive where the prediction is finite.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.laws import Law
from relcore._lifetime.predictions import predict
from relcore._likelihood.limits import Request
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.profiled import profile_of
from relcore._likelihood.quantity import Quantity, by_differences
from relcore.life._general.options import Options

Margin = Callable[[dict[str, Numbers], Numbers], Numbers]
"""Of the coordinates of the law's parameters, by name, and the share or the time."""


def predict_near_infinity(
    life: LawLife, options: Options, kind: str, argument: Any, age: Any, request: Request
) -> Interval:
    """As `predict`. An infinite estimate has no standard error, so its limits are always "lr"."""
    margins, far = _margins(life.regression.law, options, kind), int(kind not in ("cdf", "hazard"))
    has_roots = request.roots[0] < 0 < request.roots[1] and request.method in ("wald", "lr")
    if not (margins and has_roots):
        return predict(life, kind, argument, age, request)
    wald = predict(life, kind, argument, age, request._replace(method="wald"))
    found, shape = np.array(list(wald)), np.shape(wald.estimate)
    argument = np.broadcast_to(np.asarray(argument, float), shape)
    ages = np.broadcast_to(np.asarray(0.0 if age is None else age, float), shape)
    is_infinite = np.zeros(shape, np.bool_)
    for margin in margins if request.method == "wald" else ():
        quantity = _quantity(life, margin, argument + ages)
        is_infinite |= np.less(quantity.estimate, 0)
        with np.errstate(invalid="ignore"):
            reaches = quantity.estimate < abs(request.roots[far]) * np.asarray(quantity.se)
        reaches |= kind == "mean" and options.estimates_fraction
        end = 1.0 if kind == "reliability" else math.inf if far else 0.0
        found[1 + far] = np.where(reaches, end, found[1 + far])

    designs = np.broadcast_to(life.design, (*shape, len(life.point)))
    for index in np.ndindex(shape):
        if request.method == "lr" or is_infinite[index]:
            one = LawLife(life.regression, designs[index], life.maximum, life.source)
            given = argument[index], None if age is None else ages[index]
            limits = _profile(one, options, kind, *given, request._replace(method="lr"), far)
            found[1:, *index] = (limits.low, limits.high) if limits else found[0, *index]
    return Interval(*found)


def _margins(law: Law, options: Options, kind: str) -> list[Margin]:
    margins: list[Margin] = []
    if kind == "quantile":
        if options.is_limited:
            margins.append(lambda at, p: at["fraction"] - np.log(p))
        if options.dist == "gompertz":
            margins.append(_gompertz_margin)
    elif kind == "mean":
        if options.is_limited:
            margins.append(lambda at, _: at["fraction"])
        if options.dist == "gompertz":
            margins.append(lambda at, _: at["shape"])
        elif options.dist == "generalized-gamma":
            margins.append(lambda at, _: np.exp(-at["sigma"]) + at["Q"])
        elif options.dist in ("loglogistic", "frechet"):
            margins.append(lambda at, _: -at["sigma"])
    elif options.estimates_threshold:
        origin = (law.parts[0] if options.is_limited else law).constants[0]
        margins.append(lambda at, t: np.where(t < origin, at["gap"] - np.log(origin - t), math.inf))
    return margins


def _gompertz_margin(at: dict[str, Numbers], p: Numbers) -> Numbers:
    share = np.minimum(p * np.exp(-at.get("fraction", 0.0)), 1 - 1e-16)
    return at["shape"] - np.exp(at["rate"]) / np.log1p(-share)


def _quantity(life: LawLife, margin: Margin, argument: Numbers) -> Quantity:
    names = [each.name for each in life.regression.law.parameters]

    def function(point: Floats) -> Numbers:
        values = life.regression.values(life.design, point)
        found = margin({name: values[..., j] for j, name in enumerate(names)}, argument)
        return found + np.zeros(np.shape(argument))

    return by_differences(life.maximum, function)


def _profile(
    life: LawLife, options: Options, kind: str, argument: Any, age: Any, request: Request, far: int
) -> Interval | None:
    """For one prediction. ``far`` is the side on which it can be infinite; None if it always is."""
    peak, roots = life.maximum.loglik, list(request.roots)
    margins = _margins(life.regression.law, options, kind)
    end = argument if age is None else argument + age
    for margin in margins:
        quantity = _quantity(life, margin, end)
        if math.isfinite(roots[far]) and math.isfinite(quantity.estimate):
            least = profile_of(life.maximum, quantity.element(())).limit(-abs(roots[far]), -1e-6)[1]
            roots[far] *= math.inf if min(least, quantity.estimate) < 0 else 1

    def moved(maximum: Maximum) -> LawLife:
        return LawLife(life.regression, life.design, maximum, life.source)

    def remaining(root: float) -> float:
        """The root that leads from the present point to the same level of the likelihood."""
        return math.copysign(math.sqrt(max(0, root**2 - 2 * (peak - life.maximum.loglik))), root)

    near = roots[1 - far]
    if kind == "mean" and (options.is_limited or options.dist == "gompertz"):
        if (restricted := _where_all_fail(life.maximum)) is None:
            return None
        life = moved(restricted)
    for margin in margins:
        quantity = _quantity(life, margin, end)
        if quantity.estimate < 0 and math.isfinite(near):
            # Start again from a point of the region at which the prediction is finite.
            profile = profile_of(life.maximum, quantity.element(()))
            if (most := profile.limit(abs(remaining(near)), 1e3)[1]) <= 0:
                return None
            _, loglik, point = profile.at(min(most / 2, float(quantity.se) or 0.1))
            life = moved(replace(life.maximum, point=point, loglik=loglik))
    if not remaining(near):
        return None
    request = request._replace(roots=(remaining(roots[0]), remaining(roots[1])))
    return predict(life, kind, argument, age, request)


def _where_all_fail(maximum: Maximum) -> Maximum | None:
    """The maximum with a fraction of 1, and with a Gompertz shape that is not negative."""
    least, parameters = {"fraction": 1.0, "shape": 0.0}, list(maximum.model.parameters)
    for j, each in enumerate(parameters):
        if each.name in least:
            if each.high < least[each.name]:
                return None
            parameters[j] = replace(each, low=max(each.low, least[each.name]))
    model = replace(maximum.model, parameters=tuple(parameters), other_starts=None)
    found = search(model, maximum.point)
    return found if isinstance(found, Maximum) else None
