"""What is believed about a Weibull life before the test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.checks import as_floats, check_positive, check_vector
from relcore._base.errors import InputError
from relcore._base.scipy_laws import as_frozen

# A normal prior far from zero is as good as a positive one.
NEGLIGIBLE_MASS = 1e-9


@dataclass(frozen=True, eq=False)
class WeibullPrior:
    """A prior for the reliability R(t) = exp(-rate * t**shape).

    Parameters
    ----------
    rate, shape : SciPy distribution, array_like or float
        A continuous distribution on the positive numbers, an array of draws, or a known value.
        Two arrays are paired draws from a joint prior, such as the posterior of an earlier test.
        Otherwise the two are independent. A Weibull scale is ``rate = scale**-shape``.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore.planning import WeibullPrior
    >>> WeibullPrior(rate=stats.invgamma(8, scale=0.7), shape=1.5)
    WeibullPrior(rate=invgamma(8, scale=0.7), shape=1.5)
    """

    rate: Any
    shape: Any

    def __post_init__(self) -> None:
        for name in ("rate", "shape"):
            object.__setattr__(self, name, _as_belief(name, getattr(self, name)))
        sizes = count_draws(self.rate), count_draws(self.shape)
        if min(sizes) > 1 and sizes[0] != sizes[1]:
            raise InputError(f"draws are paired, but rate has {sizes[0]} and shape has {sizes[1]}")

    def __repr__(self) -> str:
        return f"WeibullPrior(rate={_describe(self.rate)}, shape={_describe(self.shape)})"


def is_distribution(belief: Any) -> bool:
    return hasattr(belief, "cdf")


def count_draws(belief: Any) -> int:
    """One for a known value or a distribution, which have no sampling error."""
    return belief.size if isinstance(belief, np.ndarray) else 1


def _as_belief(name: str, value: Any) -> Any:
    value = as_frozen(value)
    if not is_distribution(value):
        draws = as_floats(name, value, copy=True)
        if draws.ndim:
            check_vector(name, draws)
        check_positive(name, draws).flags.writeable = False
        return draws if draws.ndim else float(draws)
    if not all(hasattr(value, method) for method in ("logpdf", "sf", "ppf", "isf")):
        raise InputError(
            f"{name} must be a frozen continuous distribution such as stats.gamma(2, scale=3), "
            "a number, or an array of draws; pass draws of any other distribution"
        )
    try:
        with np.errstate(all="ignore"):
            below_zero = value.cdf(0.0)
    except TypeError:
        raise InputError(
            f"{name} must be frozen: call the distribution with its parameters"
        ) from None
    if np.ndim(below_zero) or np.isnan(below_zero):
        raise InputError(f"{name} must be one distribution with valid parameters")
    if below_zero > NEGLIGIBLE_MASS:
        raise InputError(
            f"{name} must be positive, but its prior puts {below_zero:.3g} at or below 0; "
            "truncate it"
        )
    return value


def _describe(belief: Any) -> str:
    if isinstance(belief, np.ndarray):
        return f"<{belief.size} draws>"
    if not hasattr(belief, "dist"):
        return repr(belief)
    arguments = [*map(str, belief.args), *(f"{key}={item}" for key, item in belief.kwds.items())]
    return f"{belief.dist.name}({', '.join(arguments)})"
