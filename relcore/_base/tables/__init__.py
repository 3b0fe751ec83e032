"""The one reader of users' tables. docs/tables.md gives its rules.

``frames``, ``cells``, ``rows``, ``status`` and ``ties`` are below ``_base/checks.py``, which uses
them. The other files are above it.
"""
