"""Strata: parts of a population that are sampled independently of each other."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.streams import Key
from relcore._base.types import Column, Integers, Table


@dataclass(frozen=True)
class Stratum:
    """``rows`` are the positions of its units. A design without strata has one, with no label."""

    label: Any
    rows: Integers
    index: int = 0

    def own_key(self, key: Key) -> Key:
        return key[0], (key[1] + self.index) % 2**64

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, NoEstimateError) as error:
            if self.label is not None:
                error.args = (f"in stratum {self.label!r}, {error}",)
            raise


def as_strata(name: str, value: Column, n: int, data: Table | None) -> list[Stratum]:
    if value is None:
        return [Stratum(None, np.arange(n))]
    codes, labels = as_labels(name, checks.column(name, value, data), n)
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [Stratum(label, parts[index], index) for index, label in enumerate(labels)]
