"""Counts with correlated random slopes, or with several groupings, nested or crossed."""
