"""Print the polynomial coefficients in src_c/base/vmath.h and normal.h, lowest order first."""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 60
MILLS_KNEE = 4


def exp_remainder(r: mp.mpf) -> mp.mpf:
    """P in exp(r) = 1 + r + r^2 P(r)."""
    return mp.hyp1f1(1, 3, r) / 2


def log_remainder(square: mp.mpf) -> mp.mpf:
    """P in log((1 + s) / (1 - s)) = 2 s + s^3 P(s^2)."""
    return 2 * mp.hyp2f1(1, 1.5, 2.5, square) / 3


def hazard_excess(t: mp.mpf) -> mp.mpf:
    """P in hazard(x) = x + P(t) / (x + knee), where t = (x - knee) / (x + knee)."""
    x = MILLS_KNEE * (1 + t) / (1 - t)
    return (mp.npdf(x) / mp.ncdf(-x) - x) * (x + MILLS_KNEE)


def quantile_guess(t: mp.mpf) -> mp.mpf:
    """P in x = s - P(1 / s), where the upper tail at x is exp(-s^2 / 2)."""
    s = 1 / t
    return s - mp.findroot(lambda x: mp.log(mp.ncdf(-x)) + s * s / 2, s)


def show(function: Callable[[mp.mpf], mp.mpf], low: float, high: float, n_terms: int) -> None:
    coefficients, error = mp.chebyfit(function, [low, high], n_terms, error=True)
    print(f"/* {function.__name__}: error {mp.nstr(error, 2)} */")
    print(", ".join(repr(float(c)) for c in reversed(coefficients)))


if __name__ == "__main__":
    show(exp_remainder, -0.3466, 0.3466, 10)
    show(log_remainder, 0, 0.02944, 7)
    show(hazard_excess, -1, 1 - 1e-9, 28)
    show(quantile_guess, 0.0259, 0.85, 12)
