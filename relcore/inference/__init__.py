"""Tests for small samples."""

from relcore.inference._graphs.compare import compare_graphs
from relcore.inference._graphs.result import CliqueTests, GraphComparison
from relcore.inference._inverse_gaussian import (
    inverse_gaussian_shape_interval,
    test_inverse_gaussian_shape,
)
from relcore.inference._life.parameter import parameter_interval, test_parameter
from relcore.inference._lognormal_mean import lognormal_mean_interval, test_lognormal_mean
from relcore.inference._parameter_results import ParameterInterval, ParameterTest

__all__ = [
    "CliqueTests",
    "GraphComparison",
    "ParameterInterval",
    "ParameterTest",
    "compare_graphs",
    "inverse_gaussian_shape_interval",
    "lognormal_mean_interval",
    "parameter_interval",
    "test_inverse_gaussian_shape",
    "test_lognormal_mean",
    "test_parameter",
]
