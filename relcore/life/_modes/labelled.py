"""The maximum for modes that label some or all of the failures."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from relcore._base.design import Coding
from relcore._base.errors import NoEstimateError, Status
from relcore._base.frozen import assemble
from relcore._base.types import Flags, Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.regression import Regression
from relcore._native.life import Solver
from relcore.life._modes.climb import Coordinates, Sample, fit_pilot, own_columns
from relcore.life._modes.parts import Composite, Part
from relcore.life._parametric.refusals import FIX_SIGMA, refusal


def failing_by(rows: LifeData, is_own: Flags) -> LifeData:
    """The rows as one mode sees them: a unit that failed otherwise is censored."""
    fields = {**vars(rows), "failed": rows.failed & is_own}
    if rows.upper is not None:
        fields["upper"] = np.where(is_own, rows.upper, math.inf)
    return assemble(LifeData, **fields)


def solve_apart(composite: Composite, sample: Sample) -> list[Solver]:
    """Where every failure has a mode and a time, the likelihood is a product over the modes."""
    solutions = []
    for j, part in enumerate(composite.parts):
        rows = own_columns(part, failing_by(sample.rows, np.asarray(sample.labels == -1 - j)))
        solutions.append(solved := Solver(part.family.pilot.model(), rows))
        if solved.status:
            raise _refusal(part, solved, rows)
    return solutions


def _refusal(part: Part, solved: Solver, rows: LifeData) -> NoEstimateError:
    reason = str(refusal(solved.status, rows, Coding(part.names), solved.coef))
    advice = advise_fixing(part)
    reason = reason.replace(FIX_SIGMA, advice).replace("with sigma=", "with fixed=")
    if solved.status == Status.SEPARATED:
        reason += " X_modes gives each mode its own covariates."
    return NoEstimateError(reason.replace(":", f" for the mode {part.tag!r}:", 1))


def advise_fixing(part: Part) -> str:
    name = "shape" if any(each.name == "shape" for each in part.family.quoted) else "sigma"
    return f"Fix it, as in fixed={{{part.key(name)!r}: 2}}, or merge the mode with another."


def join(
    composite: Composite, regression: Regression, solutions: list[Solver]
) -> tuple[Floats, float, Floats]:
    """The point, its log-likelihood and the covariance factor, from `solve_apart`."""
    size = len(regression.parameters)
    point, factor = np.empty(size), np.zeros((size, size))
    for block, solved in zip(composite.blocks, solutions, strict=True):
        point[block] = *solved.coef.tolist(), math.log(solved.sigma)
        factor[block, block] = solved.cov_factor
    if size > 2 * len(solutions):
        point[:], factor[:] = (np.linalg.solve(regression.basis, x) for x in (point, factor))
    return point, sum(solved.loglik for solved in solutions), factor


def find_starts(
    composite: Composite, regression: Regression, sample: Sample
) -> Iterator[list[float]]:
    """From each mode's own fit, with the masked failures shared out in several ways."""
    rows, labels = sample.rows, sample.labels
    upper = rows.bounds()[1]
    is_masked = (labels == 0) & (upper < math.inf)
    claims = [np.zeros(len(upper), np.bool_)]
    if is_masked.any():
        is_early = upper <= np.median(upper[is_masked])
        claims += [is_masked, is_masked & is_early, is_masked & ~is_early]

    fits, steep, shallow = [], [], []
    for j, part in enumerate(composite.parts):
        is_own = labels == -1 - j
        pilots = [fit_pilot(part, failing_by(rows, is_own | claim)) for claim in claims]
        ways = [Coordinates(pilot, regression, j) for pilot in pilots]
        fits.append([way.of_pilot for way in ways])
        mu, sigma = pilots[0].mu + ways[0].shift, pilots[0].sigma
        last = part.family.pilot.transform(upper[is_own].max())
        steep.append(ways[0](max(last, (mu + 3 * last) / 4), sigma / 4))
        shallow.append(ways[0](mu + 2 * sigma, 3 * sigma))

    yield [x for fit in fits for x in fit[0]]
    # One mode takes all the masked failures, the early ones or the late ones; the others the rest.
    pairs = [(1, 0), (2, 3), (3, 2)] if is_masked.any() else []
    for j, (own, others) in product(range(len(fits)), pairs):
        yield [x for k, fit in enumerate(fits) for x in fit[own if k == j else others]]
    for j, blocks in product(range(len(fits)), (steep, shallow)):
        others = min(1, len(claims) - 1)
        yield [x for k, fit in enumerate(fits) for x in (blocks[j] if k == j else fit[others])]
