"""Tests for small samples."""

from relcore.inference._graph_result import CliqueTests, GraphComparison
from relcore.inference._graphs import compare_graphs

__all__ = ["CliqueTests", "GraphComparison", "compare_graphs"]
