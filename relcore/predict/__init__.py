"""Limits for future units: k of m of them, a share of the population, or their sum or maximum."""

from relcore.predict._limits import k_of_m, k_of_m_factors, tolerance
from relcore.predict._normal_limit import normal_limit
from relcore.predict._pivots import Pivots, simulate_pivots, type2_pivots
from relcore.predict._results import Factors, Limits

__all__ = [
    "Factors",
    "Limits",
    "Pivots",
    "k_of_m",
    "k_of_m_factors",
    "normal_limit",
    "simulate_pivots",
    "tolerance",
    "type2_pivots",
]
