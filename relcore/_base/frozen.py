"""A quick way to make a frozen dataclass, for calls that take microseconds."""

from typing import Any, TypeVar

T = TypeVar("T")


def assemble(cls: type[T], **fields: Any) -> T:
    """``cls(**fields)`` for all of its fields, without the cost of a frozen ``__init__``."""
    instance = object.__new__(cls)
    instance.__dict__.update(fields)
    return instance
