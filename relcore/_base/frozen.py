"""A quick way to make a frozen dataclass, for calls that take microseconds."""

from typing import Any, TypeVar

T = TypeVar("T")
_allocate, _assign = object.__new__, object.__setattr__


def assemble(cls: type[T], **fields: Any) -> T:
    """``cls(**fields)`` for all of its fields, without the cost of a frozen ``__init__``."""
    instance = _allocate(cls)
    _assign(instance, "__dict__", fields)
    return instance
