"""The five ways from a likelihood ratio to a p-value (Young and DiCiccio, sections 4 and 5)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.streams import as_generator, draw_key
from relcore._base.types import Floats, Numbers, Seed, Workers
from relcore._likelihood.calibration import (
    HOPELESS,
    ROUNDING,
    Bootstrap,
    as_n_boot,
    normal_tail,
    share_beyond,
)
from relcore._likelihood.problem import Chance, ExactTest, Problem
from relcore._likelihood.ratio_test import ratio_pvalue

METHODS = ("r", "rstar", "bootstrap", "bartlett", "exact")
# A smaller adjustment cannot have turned r* back.
SUSPECT = 0.3
BRIDGE = np.array([-2.0, -1.0, 1.0, 2.0])


@dataclass(eq=False)
class Method:
    """A method applied to a problem. Every simulation uses the same random numbers."""

    problem: Problem
    name: str
    equal_tails: bool
    n_boot: int
    rng: Seed
    workers: Workers

    def __post_init__(self) -> None:
        checks.as_choice("method", self.name, METHODS)
        self.equal_tails = checks.as_switch("equal_tails", self.equal_tails)
        self.n_boot = as_n_boot(self.n_boot)
        self.df = len(self.problem.axes)
        if self.df > 1 and self.name in ("rstar", "exact"):
            raise InputError(
                f"method={self.name!r} tests one parameter; for {self.df} at once use "
                "method='bartlett' or 'bootstrap'"
            )
        if self.name == "rstar" and not self.equal_tails:
            raise InputError("equal_tails must be True for method='rstar'")
        generator = as_generator(self.rng)
        self.key = (0, 0) if self.name in ("r", "rstar") else draw_key(generator)
        self.roots, self.n_simulated = np.empty(0), 0
        self.report: Callable[[int, int], object] = lambda done, total: None

    def uses_ratio(self, direction: int) -> bool:
        """Whether a test is by w, which has no sign, rather than by the tails of r."""
        has_no_sign = self.name == "bartlett" or self.df > 1
        if direction and has_no_sign:
            raise InputError(
                "the Bartlett correction and tests of several parameters are two-sided; for one "
                "side of one parameter use method='rstar', 'bootstrap' or 'exact'"
            )
        return has_no_sign or not (direction or self.equal_tails)

    def by_tails(self, x: float, direction: int) -> tuple[float, Chance]:
        """The statistic and p-value against one side, or for 0 twice the smaller of the two."""
        root = self.rstar(x) if self.name == "rstar" else self.problem.root(x)
        sides = [direction] if direction else [1, -1]
        if self.name == "exact":
            chances = [self.exact.tail(x, side) for side in sides]
        elif self.name == "bootstrap":
            roots = self.simulate(x)
            chances = [_share(side * roots, side * root) for side in sides]
        else:
            chances = [(normal_tail(side * root), 0.0) for side in sides]
        pvalue, error = min(chances)
        return root, (min(1.0, len(sides) * pvalue), len(sides) * error)

    def by_ratio(self, x: Numbers) -> tuple[float, Chance]:
        root = self.problem.root(x)
        w = root * root
        if self.name == "exact":
            pvalue, error = self.exact.ratio(x, self.problem.root)
            return w, (min(1.0, pvalue), error)
        if self.name == "r":
            return w, (ratio_pvalue(w, self.df), 0.0)
        roots = self.simulate(x)
        if self.name == "bootstrap":
            return w, _share(np.abs(roots), abs(root))
        ratios = roots * roots
        if not (mean := float(ratios.mean())) > ROUNDING:
            raise NoEstimateError("the bootstrap samples do not vary, so w cannot be rescaled")
        w *= self.df / mean
        change = float(ratios.std()) / mean / math.sqrt(len(ratios))
        low, pvalue, high = (ratio_pvalue(w * math.exp(k * change), self.df) for k in (1, 0, -1))
        return w, (pvalue, (high - low) / 2)

    def rstar(self, x: float) -> float:
        """Near the estimate log(u / r) / r is lost in rounding, so a cubic bridges the gap."""
        gap = min(1.0, 0.02 * self.problem.n_failures**0.25)
        if abs(x) < gap:
            ends = [self._checked_rstar(gap * at) for at in BRIDGE.tolist()]
            return float(np.polyval(np.polyfit(BRIDGE, ends, 3), x / gap))
        return self._checked_rstar(x)

    def _checked_rstar(self, x: float) -> float:
        """Where the constrained likelihood goes flat, as under truncation, r* can turn back."""
        root, adjusted = self._roots(x)
        is_sound = math.isfinite(adjusted)
        if is_sound and abs(adjusted - root) > SUSPECT and abs(x) > 1:
            is_sound = all((self._roots(share * x)[1] - adjusted) * x > 0 for share in (0.9, 0.5))
        if is_sound or abs(root) > HOPELESS:
            return adjusted if is_sound else root
        axis = self.problem.axes[0]
        raise NoEstimateError(
            f"r* breaks down at {axis.name} = {axis.value_at(x):.6g}, where r is {root:.3g}: the "
            "likelihood there is too unlike that near the estimate; use method='bootstrap' or 'r'"
        )

    def _roots(self, x: float) -> tuple[float, float]:
        if not 0 < abs(root := self.problem.root(x)) < math.inf:
            return root, math.nan
        return root, root + (self.problem.log_u(x) - math.log(abs(root))) / root

    @cached_property
    def exact(self) -> ExactTest:
        return self.problem.exact(self.key, self.n_boot)

    def simulate(self, x: Numbers) -> Floats:
        """The signed roots of the samples that have an estimate."""
        if not (self.n_simulated and self.problem.is_pivotal):
            simulation, before = self.problem.simulation(x), self.n_simulated
            self.roots = Bootstrap(self.n_boot, self.key, self.workers).run(
                simulation,
                self.problem.chunk_size,
                lambda done, total: self.report(before + done, before + total),
            )
            self.n_simulated += self.n_boot
        is_lost = np.isnan(self.roots)
        if is_lost.all():
            raise NoEstimateError(
                f"none of the {self.n_boot} samples drawn under the hypothesis has an estimate; "
                "use method='rstar' or 'r'"
            )
        return self.roots[~is_lost] if is_lost.any() else self.roots


def _share(simulated: Floats, observed: float) -> Chance:
    pvalue = share_beyond(simulated, observed)
    return pvalue, math.sqrt(pvalue * (1 - pvalue) / len(simulated))
