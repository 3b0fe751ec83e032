"""Small probabilities of failure, for a limit state of random inputs."""

from relcore.rare._line_sampling import line_sampling
from relcore.rare._monte_carlo import monte_carlo
from relcore.rare._results import FailureProbability, LineEstimate, SubsetEstimate
from relcore.rare._subset import subset_simulation

__all__ = [
    "FailureProbability",
    "LineEstimate",
    "SubsetEstimate",
    "line_sampling",
    "monte_carlo",
    "subset_simulation",
]
