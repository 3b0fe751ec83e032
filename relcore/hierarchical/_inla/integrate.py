"""The posterior of the hyperparameters theta: its modes, its marginals, and points to sum over.

Rue, Martino and Chopin (2009), sections 3.1 and 6.5.
"""

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats
from relcore.hierarchical._inla.laplace import Model, Point
from relcore.hierarchical._inla.marginal import accumulate
from relcore.hierarchical._inla.priors import is_sigma

MOST_CLIMBS, LONGEST_CLIMB = 100, 2.0
MOST_POINTS = 50_000
DROP = 12.0
"""How far the log density is followed down from its peak."""
MOST_WALK = 200
TABLE_SIZE = 801
RADIUS = 1.1
"""Of the composite design's sphere, over the root of its dimension."""
WALSH_COLUMNS = (1, 2, 4, 8, 15, 16, 32, 51, 64, 85, 106, 128)
"""No four or fewer of these cancel bitwise, so they make a factorial design of resolution V."""
SEVERAL_MODES = (
    "the hyperparameters' posterior has several modes or a bent ridge, which a central composite "
    "design cannot follow; use integration='grid'"
)

Table = tuple[Floats, Floats]
"""Values of a coordinate, and its distribution function there."""


class Peak(NamedTuple):
    point: Point
    information: Floats


class Rule(NamedTuple):
    """Points with the logs of their shares of the evidence, and each coordinate's marginal."""

    method: str
    points: list[Point]
    log_masses: Floats
    tables: list[Table]
    faults: list[str]


def integrate(model: Model, method: str) -> Rule:
    start = model.evaluate(model.hyper.start(), None)
    m = len(start.theta)
    if m == 0:
        return Rule("none", [start], np.array([start.value]), [], [])
    peaks = _find_peaks(model, start)
    if method == "grid" or (method == "auto" and m <= 2):
        return _grid(model, peaks)
    rule = _composite(model, peaks)
    return _grid(model, peaks) if rule.faults and method == "auto" and m <= 4 else rule


def _differentiate(model: Model, point: Point, steps: Floats) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, by central differences."""
    moves = np.diag(steps)

    def rises(move: Floats) -> Floats:
        ends = [model.evaluate(point.theta + side * move, point).value for side in (1, -1)]
        return np.asarray(np.subtract(ends, point.value))

    up, down = np.transpose([rises(move) for move in moves])
    bends = np.diag(up + down)
    for i, j in itertools.combinations(range(len(steps)), 2):
        both = rises(moves[i] + moves[j]).sum()
        bends[i, j] = bends[j, i] = (both - bends[i, i] - bends[j, j]) / 2
    return (up - down) / (2 * steps), -bends / np.outer(steps, steps)


def _climb(model: Model, point: Point, goal: float = -math.inf) -> tuple[Point, Floats | None]:
    """Newton's method. The information is None unless it ends at a maximum. It gives up once
    ``goal`` is out of reach."""
    steps = np.full(len(point.theta), 0.02)
    for _ in range(MOST_CLIMBS):
        gradient, information = _differentiate(model, point, steps)
        if not np.isfinite(information).all():
            break
        steps = 0.2 / np.sqrt(np.maximum(np.diag(information), 4))
        sizes, axes = np.linalg.eigh(information)
        along = axes.T @ gradient / np.maximum(np.abs(sizes), 1e-6)
        step = axes @ np.clip(along, -LONGEST_CLIMB, LONGEST_CLIMB)
        if point.value + 4 * (axes.T @ gradient) @ along < goal - DROP:
            break
        if gradient @ step < 1e-3 and sizes[0] > 0:
            return point, information
        if gradient @ step < 1e-3:
            # A saddle, as where two effects could do the same work.
            step = axes[:, 0] * math.copysign(1, along[0])
        trials = (model.evaluate(point.theta + step / 2**k, point) for k in range(12))
        higher = next((trial for trial in trials if trial.value > point.value), None)
        if higher is None:
            return point, information if sizes[0] > 0 and gradient @ step < 0.1 else None
        point = higher
    return point, None


def _find_peaks(model: Model, start: Point) -> list[Peak]:
    """The modes that matter, highest first.

    As a sigma falls the likelihood levels off, so a prior that peaks down there makes a mode of its
    own, beyond a valley that may be too deep for any grid to cross.
    """
    point, information = _climb(model, start)
    if information is None or (model.hyper.places[0] == 0 and model.family.is_exact(point.own)):
        name = model.hyper.free[int(np.argmax(np.abs(point.theta - start.theta)))].name
        raise NoEstimateError(
            f"the posterior of {name} has no mode that can be computed, as when the model fits the "
            f"data exactly. Drop a term, or give priors[{name!r}] a number or a firmer prior."
        )
    peaks = [Peak(point, information)]
    for axis, each in enumerate(model.hyper.free):
        coordinates = point.theta[axis] + np.sign(each.power) * np.arange(0, 80, 0.25)
        best = np.nanargmax(model.hyper.along(axis, coordinates)[1])
        if not is_sigma(each.name) or best < 4:
            continue
        for peak in peaks[:]:
            theta = peak.point.theta.copy()
            theta[axis] = coordinates[best]
            other, bend = _climb(model, model.evaluate(theta, peak.point), point.value - DROP)
            gaps = [(other.theta - x.point.theta, x.information) for x in peaks]
            if bend is not None and all(gap @ matrix @ gap > 1 for gap, matrix in gaps):
                peaks.append(Peak(other, bend))
    peaks.sort(key=lambda peak: -peak.point.value)
    return [peak for peak in peaks if peak.point.value > peaks[0].point.value - DROP]


def _longest_steps(model: Model) -> Floats:
    return np.array([each.longest_step for each in model.hyper.free])


def _tabulate(coordinates: Floats, log_density: Floats) -> Table:
    log_density = np.maximum(log_density - log_density.max(), -3 * DROP)
    x = np.linspace(coordinates[0], coordinates[-1], TABLE_SIZE)
    return x, accumulate(x, np.exp(CubicSpline(coordinates, log_density)(x)))


def _cut_short(model: Model, axis: int) -> str:
    return (
        f"the posterior of {model.hyper.free[axis].name} reaches values too extreme to compute, "
        "so a tail is missing; give it a firmer prior"
    )


def _grid(model: Model, peaks: list[Peak]) -> Rule:
    """The trapezoidal rule, on a lattice that spreads from each mode until the density is low."""
    top = peaks[0].point
    m = len(top.theta)
    sds = np.min([np.diag(peak.information) ** -0.5 for peak in peaks], axis=0)
    steps = np.minimum(sds, _longest_steps(model)) * (1, 1, 1.25, 1.5)[min(m, 4) - 1]
    queue = deque(
        (tuple(np.rint((peak.point.theta - top.theta) / steps).astype(int).tolist()), peak.point, 0)
        for peak in peaks
    )
    found: dict[tuple[int, ...], Point] = {}
    faults = []
    while queue:
        cell, near, axis = queue.popleft()
        if cell in found:
            continue
        if len(found) == MOST_POINTS:
            raise InputError(
                f"a grid over these {m} hyperparameters needs more than {MOST_POINTS} points; "
                "use integration='ccd', or firmer priors"
            )
        checks.check_size("the grid", 64 * len(found) * model.field.size)
        point = found[cell] = model.evaluate(top.theta + steps * cell, near)
        if point.value == -math.inf and near.value > top.value - DROP / 2:
            faults = [_cut_short(model, axis)]
        if point.value > top.value - DROP:
            for j, side in itertools.product(range(m), (1, -1)):
                queue.append(((*cell[:j], cell[j] + side, *cell[j + 1 :]), point, j))
    points = [point for point in found.values() if point.value > -math.inf]
    cells = np.array([cell for cell, point in found.items() if point.value > -math.inf])
    values = np.array([point.value for point in points])
    tables = []
    for line, centre, step in zip(cells.T, top.theta, steps, strict=True):
        masses = np.bincount(line - line.min(), np.exp(values - values.max()))
        coordinates = centre + step * np.arange(line.min(), line.max() + 1)
        tables.append(_tabulate(coordinates, np.log(masses)))
    return Rule("grid", points, values + np.log(steps).sum(), tables, faults)


def _walk(model: Model, peak: Peak, axis: int, faults: list[str]) -> Table:
    """One coordinate's marginal. It follows the ridge on which the others are likeliest, and
    integrates across it by a parabola in each direction."""
    top, information = peak
    m = len(top.theta)
    cov, others = np.linalg.inv(information), np.delete(np.arange(m), axis)
    sizes, axes = np.linalg.eigh(information[np.ix_(others, others)])
    across = np.zeros((m - 1, m))
    across[:, others] = axes.T

    def settle(theta: Floats, near: Point, widths: Floats) -> tuple[Floats, Point, Floats, float]:
        for _ in range(4):
            near = model.evaluate(theta, near)
            moves = widths[:, None] * across
            up, down = (
                np.array([model.evaluate(theta + x, near).value for x in side * moves]) - near.value
                for side in (1, -1)
            )
            slopes, bends = (up - down) / 2, np.maximum(-up - down, 0.25)
            shifts = np.clip(slopes / bends, -1.5, 1.5)
            value = near.value + shifts @ (slopes - bends * shifts / 2)
            if not math.isfinite(value):
                return theta, near, widths, -math.inf
            theta, widths = theta + shifts @ moves, widths / np.sqrt(np.minimum(bends, 9))
            if np.all(shifts**2 * bends < 1) and np.all(np.abs(np.log(bends)) < 1):
                break
        return theta, near, widths, value + np.log(widths).sum()

    # Settle well here, or what is left to settle would tilt the first steps.
    middle = top.theta, top, sizes**-0.5, top.value
    for _ in range(4):
        middle = settle(*middle[:3])
    heights = {middle[0][axis]: middle[3]}
    step = min(math.sqrt(cov[axis, axis]), _longest_steps(model)[axis])
    for side in (1, -1):
        theta, near, widths, value = middle
        move, lowest = side * step * cov[axis] / cov[axis, axis], value
        for _ in range(MOST_WALK):
            before, last = theta, value
            theta, near, widths, value = settle(theta + move, near, widths)
            if value == -math.inf:
                break
            heights[theta[axis]], lowest = value, min(lowest, value)
            if value > lowest + 1 and lowest < middle[3] - 0.5:
                faults.append(SEVERAL_MODES)
            if value < middle[3] - DROP:
                break
            # Lengthen the stride down a long, gentle tail.
            move = (theta - before) * (1.25 if abs(last - value) < 1 and len(heights) > 3 else 1)
            move *= min(1, 1.5 / abs(move[axis]))
        if min(last, value if value > -math.inf else last) > middle[3] - DROP / 2:
            faults.append(_cut_short(model, axis))
    coordinates, log_density = np.array(sorted(heights.items())).T
    if len(heights) < 3:
        raise NoEstimateError(_cut_short(model, axis))
    return _tabulate(coordinates, log_density)


def composite_design(m: int) -> tuple[Floats, Floats]:
    """The centre, the axial and the factorial points, with weights for the standard normal law."""
    columns = np.array(WALSH_COLUMNS[:m])
    runs = np.arange(2 ** int(columns[-1]).bit_length())
    corners = 1.0 - 2 * (np.bitwise_count(runs[:, None] & columns) % 2)
    sphere = RADIUS * np.vstack([corners, math.sqrt(m) * np.eye(m), -math.sqrt(m) * np.eye(m)])
    weights = np.full(len(sphere), RADIUS**-2 / len(sphere))
    return np.vstack([np.zeros(m), sphere]), np.append(1 - RADIUS**-2, weights)


def _composite(model: Model, peaks: list[Peak]) -> Rule:
    """A central composite design in the marginals' normal scores, which takes out their skew."""
    peak, faults = peaks[0], []
    m = len(peak.point.theta)
    if len(peaks) > 1 and peaks[1].point.value > peak.point.value - DROP / 2:
        faults.append(SEVERAL_MODES)
    tables = [_walk(model, peak, axis, faults) for axis in range(m)]
    cov = np.linalg.inv(peak.information)
    sizes, axes = np.linalg.eigh(cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))
    z, weights = composite_design(m)
    # The symmetric root is the same whatever signs or order the eigenvectors come in.
    scores = z @ (axes * np.sqrt(sizes)) @ axes.T
    thetas = np.empty_like(z)
    log_ratios = (np.sum(z**2 - scores**2, axis=1) + np.log(sizes).sum()) / 2
    for j, (x, probabilities) in enumerate(tables):
        thetas[:, j] = np.interp(special.ndtr(scores[:, j]), probabilities, x)
        log_ratios -= np.log(np.interp(thetas[:, j], x, np.gradient(probabilities, x)))
    points = [model.evaluate(theta, peak.point) for theta in thetas]
    log_ratios += [point.value for point in points]
    ratios = np.exp(log_ratios - log_ratios.max())
    # The ratios would be equal if the scores were jointly normal.
    if not (weights @ ratios) ** 2 > 0.7 * weights @ ratios**2:
        faults.append(SEVERAL_MODES)
    return Rule("ccd", points, log_ratios + np.log(weights), tables, list(dict.fromkeys(faults)))
