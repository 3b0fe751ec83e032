"""How finely the mixed models integrate over a group's effect, and when that is not enough."""

from typing import Any

from relcore._base.types import Numbers

FULL_NODES = 20
"""From this many nodes on, the adaptive rule is checked for each group, and refined if need be."""

LOGLIK_TOLERANCE = 1e-3
ESTIMATE_TOLERANCE = 1e-2
"""In standard errors."""


def is_rough(loglik_error: Numbers, estimate_error: Numbers) -> Any:
    return (loglik_error > LOGLIK_TOLERANCE) | (estimate_error > ESTIMATE_TOLERANCE)


def describe_roughness(n_nodes: int, loglik_error: float, estimate_error: float) -> str:
    """An infinite error means that the rule asked for has no maximum."""
    if loglik_error == float("inf"):
        return f"with {n_nodes} nodes the likelihood has no clear maximum, so this fit uses more."
    return (
        f"more nodes would change the answer: the log-likelihood by {loglik_error:.2g}, and "
        f"the estimate by {estimate_error:.2g} standard errors."
    )
