"""Columns with their source."""

from typing import Any

import numpy as np


class Dataset(dict[str, np.ndarray[Any, Any]]):
    """A ``dict`` of equally long columns, with a ``citation``."""

    __module__ = "relcore.datasets"
    citation: str


def make_dataset(citation: str, **columns: Any) -> Dataset:
    dataset = Dataset((name, np.array(values)) for name, values in columns.items())
    dataset.citation = citation
    return dataset
