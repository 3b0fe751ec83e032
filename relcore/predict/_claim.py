"""What limits promise about the future."""

from dataclasses import dataclass
from typing import Any

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._native.binomial import MAX_TRIALS

SIDES = ("two-sided", "lower", "upper")
# Any nearer to 0 or 1, a share or its complement has too few digits left.
NEAREST = 1e-10

Claim = tuple[int, int, float, float]
"""What C takes: k, m, the occasions, and the content that stands in for them when m is 0."""


def _as_share(name: str, value: Any) -> float:
    share = checks.as_probability(name, value)
    if min(share, 1 - share) < NEAREST:
        raise InputError(f"{name} must be at least {NEAREST:g} from both 0 and 1, not {value!r}")
    return share


def count_claim(k: Any, m: Any, occasions: Any) -> Claim:
    m = checks.as_integer("m", m, high=MAX_TRIALS)
    k = checks.as_integer("k", k)
    if k > m:
        raise InputError(f"k must be at most m, but k is {k} and m is {m}")
    return k, m, float(checks.as_integer("occasions", occasions, high=MAX_TRIALS)), 0.0


def content_claim(content: Any) -> Claim:
    return 0, 0, 1.0, _as_share("content", content)


@dataclass(frozen=True)
class Request:
    """A claim, the limits that are to make it, and how surely."""

    claim: Claim
    side: str
    level: float

    @property
    def alpha(self) -> float:
        return 1 - self.level

    @property
    def rarer(self) -> float:
        """The chance of the less likely outcome, which is what must be resolved."""
        return min(self.level, self.alpha)

    def equations(self, is_symmetric: bool) -> str:
        return "symmetric" if is_symmetric and self.side == "two-sided" else self.side

    def out_of_reach(self) -> NoEstimateError:
        return NoEstimateError(
            f"no finite factor reaches the level {self.level:g}; ask for a less extreme limit"
        )


def as_request(claim: Claim, side: Any, level: Any) -> Request:
    if checks.as_choice("side", side, SIDES) == "two-sided" and claim[0] < NEAREST * claim[1]:
        raise InputError(f"k must be at least {NEAREST:g} of m, or the two limits all but coincide")
    return Request(claim, side, _as_share("level", level))
