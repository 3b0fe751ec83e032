"""Fitted lives as JSON. docs/reports.md describes the format, which every release must read."""
