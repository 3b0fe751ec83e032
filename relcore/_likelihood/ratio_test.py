"""The large-sample test of a likelihood ratio."""

import math


def ratio_statistic(null_loglik: float, full_loglik: float) -> float:
    return max(0.0, 2 * (full_loglik - null_loglik))


def ratio_pvalue(statistic: float, df: int, n_on_boundary: int = 0) -> float:
    """The chance of a larger statistic, where the null hypothesis fixes ``df`` parameters.

    If it puts some of them on a bound, as it does a variance of zero, each counts only half the
    time (Self and Liang 1987). That is exact for one, and for several whose estimates are
    uncorrelated.
    """
    if statistic <= 0:
        return 1.0
    if df == 1:
        return math.erfc(math.sqrt(statistic / 2)) / (1 + n_on_boundary)
    from scipy.special import chdtrc

    shares = {df - k: math.comb(n_on_boundary, k) for k in range(n_on_boundary + 1) if k < df}
    return float(
        sum(share * chdtrc(d, statistic) for d, share in shares.items()) / 2**n_on_boundary
    )
