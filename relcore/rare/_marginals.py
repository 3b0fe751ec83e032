"""From standard normal scores to the inputs' own values, accurately in both tails."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np

from relcore._base.checks import as_number
from relcore._base.errors import InputError
from relcore._base.scipy_laws import is_newer_distribution
from relcore._base.types import Floats
from relcore.rare._copula import correlation_root
from relcore.rare._normal import FARTHEST, log_tail, tail
from relcore.rare._step_table import tabulate_steps
from relcore.rare._tail_table import Stretch, tabulate

# Each family's value at a score, before its location and scale, given its shape parameters.
CLOSED_FORMS: dict[str, Callable[..., Floats]] = {
    "norm": lambda u: u,
    "lognorm": lambda u, s: np.exp(s * u),
    "expon": lambda u: -log_tail(u),
    "weibull_min": lambda u, c: (-log_tail(u)) ** (1 / c),
    "gumbel_l": lambda u: np.log(-log_tail(u)),
    "gumbel_r": lambda u: -np.log(-log_tail(-u)),
    "uniform": lambda u: tail(-u),
}
# SciPy's own quantiles are sound up to this score, however they are computed.
SAFE_SCORE = 4.0


class Marginals:
    """Maps rows of independent standard normal scores to rows of the inputs."""

    def __init__(self, inputs: Any, correlation: Any = None) -> None:
        if isinstance(inputs, str | Mapping) or not hasattr(inputs, "__iter__"):
            raise InputError(
                "inputs must be a list of frozen SciPy distributions, one for each column, "
                f"not {type(inputs).__name__}"
            )
        inputs = list(inputs)
        self.size = len(inputs)
        self.has_steps = False
        self.shift, self.scale = np.zeros(self.size), np.ones(self.size)
        families: dict[str, list[tuple[float, ...]]] = {}
        others: dict[Any, tuple[Quantiles, list[int]]] = {}
        for j, each in enumerate(inputs):
            if isinstance(each, Real):
                self.shift[j], self.scale[j] = as_number(f"inputs[{j}]", each), 0.0
                continue
            name, parameters = _identify(each)
            if name:
                *shapes, self.shift[j], self.scale[j] = parameters
            if name in CLOSED_FORMS and min(shapes, default=1) > 0:
                families.setdefault(name, []).append((j, *shapes))
                continue
            key = (name, *shapes) if name else id(each)
            if key not in others:
                label = f"inputs[{j}]"
                others[key] = (
                    _standard(label, name, *shapes) if name else Quantiles(label, each),
                    [],
                )
            others[key][1].append(j)
        if not self.scale.any():
            raise InputError("inputs must hold at least one distribution")
        self.root = correlation_root(correlation, self.scale != 0)

        self.maps: list[tuple[Any, Callable[[Floats], Floats]]] = []
        for name in sorted(families.keys() - {"norm"}):
            columns, *arrays = map(np.array, zip(*families[name], strict=True))
            self.maps.append((columns, partial(_closed_form, name, arrays)))
        for quantiles, places in others.values():
            self.has_steps |= quantiles.is_discrete
            self.maps.append((np.array(places), quantiles))

    def __call__(self, scores: Floats) -> Floats:
        if self.root is not None:
            scores = scores @ self.root
        x = scores * self.scale
        with np.errstate(all="ignore"):
            for columns, function in self.maps:
                # Transposed, so that NumPy's inner loops run along the long side.
                x.T[columns] = function(scores.T[columns]) * self.scale[columns, None]
        x += self.shift
        return x


def _closed_form(name: str, shapes: list[Floats], scores: Floats) -> Floats:
    return CLOSED_FORMS[name](scores, *(shape[:, None] for shape in shapes))


def _identify(frozen: Any) -> tuple[str, tuple[float, ...]]:
    """The name and the shapes, location and scale of one of SciPy's own families; or no name."""
    from scipy import stats

    normal: Any = getattr(stats, "Normal", ())  # From SciPy 1.15.
    if isinstance(frozen, normal):
        frozen = stats.norm(frozen.mu[()], frozen.sigma[()])
    family: Any = getattr(frozen, "dist", None)
    own = getattr(stats, str(getattr(family, "name", "")), None)
    if not isinstance(own, stats.rv_continuous) or type(own) is not type(family):
        return "", ()
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    if not all(isinstance(value, Real) for value in given.values()):
        return "", ()
    parameters = tuple(float(given[name]) for name in names)
    is_valid = all(map(math.isfinite, parameters)) and parameters[-1] > 0
    return (family.name, parameters) if is_valid else ("", ())


@lru_cache(maxsize=128)
def _standard(label: str, name: str, *shapes: float) -> "Quantiles":
    """Without its location and scale, whose rounding would blur the tables."""
    from scipy import stats

    return Quantiles(label, getattr(stats, name)(*shapes))


class Quantiles:
    """Any other distribution's values at normal scores."""

    def __init__(self, name: str, distribution: Any) -> None:
        from scipy import stats

        self.name, self.distribution = name, distribution
        if isinstance(distribution, stats.rv_continuous | stats.rv_discrete) and (
            distribution.numargs or getattr(stats, str(distribution.name), None) is distribution
        ):
            raise InputError(f"{name} must be frozen: call the distribution with its parameters")
        # SciPy's newer classes, such as stats.Normal, name their quantile functions differently.
        methods = ("icdf", "iccdf") if is_newer_distribution(distribution) else ("ppf", "isf")
        if isinstance(distribution, type) or not all(
            hasattr(distribution, method) for method in (*methods, "support")
        ):
            raise InputError(
                f"{name} must be a frozen SciPy distribution of one variable, such as "
                f"stats.norm(10, 2), or a number, not {type(distribution).__name__}"
            )
        self.inverses = [getattr(distribution, method) for method in methods]
        with np.errstate(all="ignore"):
            median = self.inverses[0](0.5)
        if np.ndim(median) or not np.isfinite(median):
            raise InputError(f"{name} must be one distribution with valid parameters")
        self.median = float(median)
        with np.errstate(all="ignore"):
            if is_newer_distribution(distribution):
                # All of these have a pmf, which for a transformed one recurses without end.
                densities = distribution.pdf(distribution.icdf([0.3, 0.5, 0.8]))
                self.is_discrete = bool(np.isinf(densities).all())
            else:
                self.is_discrete = isinstance(
                    getattr(distribution, "dist", None), stats.rv_discrete
                ) or (hasattr(distribution, "pmf") and bool(distribution.pmf(median) > 0))
            self.tables = [self._tabulate(side) for side in (0, 1)]

    def _tabulate(self, side: int) -> tuple[float, Callable[[Floats], Floats] | None]:
        """A table for one side, and the score from which it serves."""
        if self.is_discrete:
            if steps := tabulate_steps(self.name, self.distribution, self.median, 2 * side - 1):
                return 0.0, steps
        elif hasattr(self.distribution, "logpdf"):
            end = float(self.distribution.support()[side])
            # A density may be rough in its middle, or lose its digits far out.
            for score, longest in ((0.0, math.inf), (SAFE_SCORE, math.inf), (0.0, 9.0)):
                start, further = map(float, self.inverses[side](tail([score, score + 0.5])))
                stretch = Stretch(start, end, abs(further - start), longest)
                with suppress(ArithmeticError):
                    if table := tabulate(self.distribution.logpdf, stretch, score):
                        return score, table
        return math.inf, None

    def __call__(self, scores: Floats) -> Floats:
        x = np.empty(scores.shape)
        for side, chosen in enumerate((scores <= 0, scores > 0)):
            x[chosen] = self._one_side(side, np.abs(scores[chosen]))
        return x

    def _one_side(self, side: int, scores: Floats) -> Floats:
        first, table = self.tables[side]
        if table and not first:
            return table(scores)
        x = np.empty(scores.shape)
        far = scores > first
        if not far.all():
            x[~far] = self.inverses[side](tail(np.minimum(scores[~far], FARTHEST)))
        if table:
            x[far] = table(scores[far])
        if np.isnan(x).any():
            chance = tail(scores[np.isnan(x)].min())
            raise InputError(f"{self.name} gives no quantile for a tail of {chance:.3g}")
        return x
