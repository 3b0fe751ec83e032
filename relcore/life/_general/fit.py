"""Maximum likelihood for any model that `life.fit` offers, from rows that have been checked."""

import math
from dataclasses import replace

import numpy as np

from relcore._base.errors import InputError
from relcore._base.frozen import assemble
from relcore._base.types import Floats
from relcore._base.width import MANY_COLUMNS, check_width
from relcore._lifetime.data import LifeData
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Maximum, Ridge
from relcore.life._general.families import BY_LAMBDA, FAMILIES, Family
from relcore.life._general.options import Options
from relcore.life._general.pilot import Pilot, fit_failures, fit_pilot, last_failure, pilot_rows
from relcore.life._general.refusals import refusal
from relcore.life._general.result import GeneralFit
from relcore.life._general.search import Q_GRID, Scan, explore
from relcore.life._general.terms import make_terms

GAP_STEP = 0.7
"""Of the scan of a threshold, in the log of its distance below the first failure."""
FEW_FAILURES = 7
"""For each parameter. With fewer, a regression may have several peaks, and gets more starts.
Failures that are truncated on the right say far less."""


def fit_general_rows(options: Options, rows: LifeData, cutoff: Floats | None = None) -> GeneralFit:
    """Fit rows as `life.fit` has prepared them, or raise `NoEstimateError`.

    ``fit_general_rows(fit._options, rows, cutoff)`` fits the model of ``fit`` to other rows.
    """
    family, p = FAMILIES[options.dist], len(options.coding.names)
    if "lambda" in options.fixed and not (options.has_threshold or rows.X.shape[1]):
        family = BY_LAMBDA if options.dist == BY_LAMBDA.name else family
    if rows.X.shape[1] > MANY_COLUMNS:
        check_width(rows.X, len(family.law.own))
    if options.estimates_fraction and cutoff is not None and (cutoff < math.inf).all():
        raise InputError(
            "limited cannot go with a cutoff for every unit: data that hold only the units that "
            "failed say nothing of the fraction that ever fails"
        )
    grids: dict[str, Floats] = {}
    origin = shift = 0.0
    if options.has_threshold:
        origin, shift = _place_threshold(options, rows, grids)
    if options.dist == "generalized-gamma" and "Q" not in options.fixed:
        grids["Q"] = Q_GRID

    simple = pilot_rows(rows, p, cutoff, shift)
    pilot = fit_pilot(family.pilot, simple, options)
    if family.in_units:
        typical = float(pilot.coef[0]) + last_failure(family.pilot, simple, pilot)
        if p:
            typical += float(np.average(simple.X @ pilot.coef[1:], weights=simple.counts))
        family = family.in_units(typical, pilot.sigma)
    regression, quoted, coefficients = make_terms(family, options, rows, origin)

    gap = [math.log(origin - shift)] if options.has_threshold else []
    extras = gap + [0.0] * options.is_limited
    starts = [_start(regression, family, pilot, extras)]
    if options.is_limited:
        log_share = math.log(_n_failures(simple) / simple.weights.sum())
        if early := fit_failures(family.pilot, simple, options):
            starts.append(_start(regression, family, early, [*gap, log_share]))
        if options.estimates_fraction:
            grids["fraction"] = np.linspace(min(log_share, -0.01), 0.0, 9)
    truncation = "cutoff" if cutoff is not None else "" if rows.entry is None else "entry"
    # Truncation hides spread, and a known parameter may be far from the pilot's.
    if truncation or (options.fixed and not grids):
        starts += [_start(regression, family, _widened(pilot, way), extras) for way in (-2, 2)]
    further_starts = []
    few = FEW_FAILURES * (1 if cutoff is None else 20)
    if rows.X.shape[1] and (n_each := _n_failures(simple) / len(starts[0])) < few:
        further_starts = _further_starts(regression, options, starts, pilot, truncation, n_each)

    search = explore(regression.model(rows, cutoff), starts, further_starts, grids)
    if "gap" in grids and len(corners := _corners(rows, origin)):
        search.try_corners(corners)
    found = search.verdict(is_local=options.estimates_threshold)
    if isinstance(found, Ridge):
        raise refusal(search, found, options, origin, truncation)
    if "gap" in grids:
        regression = _bound_threshold(regression, found, search.scans["gap"])
    others = [x.point for x in search.maxima if x.loglik < found.loglik - 1e-6]
    return assemble(
        GeneralFit,
        dist=options.dist,
        loglik=found.loglik,
        data=rows,
        cutoff=cutoff,
        _description=options.description + ", truncated on the right" * (cutoff is not None),
        _regression=regression,
        _point=found.point,
        _cov_factor=found.cov_factor,
        _quoted=quoted,
        _codings=(options.coding, options.sigma_coding),
        _labels=None,
        _other_starts=np.array(others) if others else None,
        _notes=(),
        _options=options,
        _coefficients=coefficients,
    )


def _place_threshold(
    options: Options, rows: LifeData, grids: dict[str, Floats]
) -> tuple[float, float]:
    """Returns the first failure and the pilot's threshold, and adds the grid to scan."""
    lower, upper = rows.bounds()
    if rows.counts is not None:
        lower, upper = lower[rows.counts > 0], upper[rows.counts > 0]
    origin = float(upper.min())
    if origin == math.inf:
        return 1.0, 0.0  # The pilot refuses a sample without failures.
    if (known := options.fixed.get("threshold")) is not None:
        if known >= origin:
            raise InputError(
                f"threshold must be below the first failure, {origin:g}, not {known:g}"
            )
        return origin, known
    later = np.where(upper < math.inf, upper, lower) - origin
    later = later[later > 1e-12 * origin]
    nearest, spread = (float(later.min()), float(later.max())) if len(later) else (origin, origin)
    low = math.log(max(min(nearest, spread / len(upper), 100 * origin), 5e-324)) - 9
    high = math.log(spread) + 7
    grids["gap"] = np.arange(low, high + GAP_STEP, max(GAP_STEP, (high - low) / 200))
    return origin, max(0.0, origin - spread)


def _further_starts(
    regression: Regression,
    options: Options,
    starts: list[Floats],
    pilot: Pilot,
    truncation: str,
    n_each: float,
) -> list[Floats]:
    """For a regression with only ``n_each`` failures for each parameter."""
    steps, (_, sigma, end) = np.eye(len(starts[0])), regression.first[:3].tolist()
    found, sizes = [], (-1, 1) if n_each > FEW_FAILURES / 2 else (-3, -1.5, -0.5, 0.5, 1.5, 3)
    for step in steps[sigma + 1 : end]:
        found += [starts[0] + size * step for size in sizes]
    if truncation or options.is_limited:
        # Some conditions may owe their few failures to a long life, or to the fraction.
        for step in 3 * pilot.sigma * steps[1:sigma]:
            found += [x + way * step for x in starts for way in (-1, 1)]
    if truncation == "cutoff":
        # Towards a ridge on which all but an extreme condition are far in the lower tail.
        for step in steps[1:sigma]:
            found += [starts[0] + pilot.sigma * (20 * steps[0] + way * step) for way in (-9, 9)]
    if options.dist == "birnbaum-saunders":
        # Its two ridges, on which the scale goes as the square of the shape or as its inverse.
        found += [starts[0] + 3 * steps[sigma] + way * steps[0] for way in (-6, 6)]
    return found


def _n_failures(rows: LifeData) -> float:
    has_failed = rows.failed if rows.upper is None else rows.upper < math.inf
    return float(np.count_nonzero(has_failed) if rows.counts is None else rows.counts @ has_failed)


def _corners(rows: LifeData, origin: float) -> Floats:
    """The logs of the gaps at which the threshold meets the start of an interval.

    They count only if the first failure is not exact, so that the likelihood is bounded.
    """
    if rows.upper is None or (rows.failed & (rows.time == origin) & (rows.weights > 0)).any():
        return np.empty(0)
    lower = rows.bounds()[0]
    return np.log(origin - np.unique(lower[(lower > 0) & (lower < origin)]))


def _widened(pilot: Pilot, way: float) -> Pilot:
    coef = pilot.coef.copy()
    coef[0] += way * pilot.sigma
    return Pilot(coef, 1.5 * pilot.sigma)


def _start(regression: Regression, family: Family, pilot: Pilot, extras: list[float]) -> Floats:
    """``extras`` are the coordinates of the threshold and the fraction, where there are any."""
    location, coef = regression.predictors[0], pilot.coef
    mu = float(coef[0] + location.centre @ coef[1:] if location.columns else coef[0])
    values = [*family.start(mu, pilot.sigma), *extras]
    if len(values) == len(regression.parameters):
        return np.array(values)
    point = np.zeros(len(regression.parameters))
    point[regression.first[:-1]] = values
    if (p := len(location.columns)) == 1:
        point[1] = coef[1] / location.whitening[0, 0]
    elif p:
        point[1 : p + 1] = np.linalg.solve(location.whitening, coef[1:])
    return point


def _bound_threshold(regression: Regression, found: Maximum, scan: Scan) -> Regression:
    """Nearer to the first failure than the profile's dip, the likelihood rises without bound.

    A bound at the dip keeps likelihood-ratio limits on the peak that was found. Another, at a
    gap of about 100 times the range of the data, stands in for a threshold of minus infinity.
    """
    j = found.model.names.index("gap")
    i = max(0, int(np.searchsorted(scan.points[:, j], found.point[j])) - 1)
    low = min(scan.points[i, j], found.point[j] - 0.01)
    while i and -math.inf < scan.logliks[i - 1] < scan.logliks[i]:
        i -= 1
        low = scan.points[i, j]
    high = max(scan.points[-1, j] - 2.5, found.point[j] + 2)
    parameters = list(regression.parameters)
    parameters[j] = replace(parameters[j], low=math.exp(low), high=math.exp(high))
    return Regression(regression.law, regression.predictors, tuple(parameters))
