"""Samples drawn with probability proportional to size, and the variance of their estimates."""

from relcore.survey._inclusion import inclusion_probabilities
from relcore.survey._joint import sampford_joint
from relcore.survey._result import SurveyEstimate
from relcore.survey._sampford import sampford_sample
from relcore.survey._variance import pps_variance

__all__ = [
    "SurveyEstimate",
    "inclusion_probabilities",
    "pps_variance",
    "sampford_joint",
    "sampford_sample",
]
