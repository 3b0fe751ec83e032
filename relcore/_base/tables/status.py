"""The words that say whether a unit failed."""

from typing import Any

import numpy as np

from relcore._base.tables.cells import is_blank
from relcore._base.tables.frames import listed
from relcore._base.tables.rows import refuse
from relcore._base.types import Flags

STATES = {
    **dict.fromkeys(["f", "fail", "failed", "failure"], True),
    **dict.fromkeys(["s", "suspended", "suspension", "c", "censored", "right censored"], False),
    **dict.fromkeys(["running", "survived", "survivor"], False),
}
ANSWERS = {
    **dict.fromkeys(["true", "yes", "y", "1", "1.0"], True),
    **dict.fromkeys(["false", "no", "n", "0", "0.0"], False),
}
RULE = (
    "must be 1 and 0, true and false, yes and no, F and S, F and C, or the words failed or "
    "failure and suspended, censored or running"
)


def read_status(name: str, array: np.ndarray[Any, Any]) -> Flags:
    """Flags of the same shape, from words in any case and with any spaces."""
    cells = array.ravel().tolist()
    texts = [cell.decode("latin-1") if isinstance(cell, bytes) else str(cell) for cell in cells]
    words = {text: " ".join(text.replace("-", " ").casefold().split()) for text in set(texts)}
    words |= {text: text for text in words if text.strip().startswith("-")}
    found = set(words.values())
    meanings = max(STATES, ANSWERS, key=lambda known: len(found & known.keys()))
    # Side by side, S and C may be a success and a complete life.
    unknown = (found - meanings.keys()) or ({"c"} if {"s", "c"} <= found else set())
    if unknown:
        row = next(row for row, text in enumerate(texts) if words[text] in unknown)
        if is_blank(cells[row]):
            refuse(name, array, row, "must have no missing values")
        advice = f". Its words are {listed(sorted(words))}; pass True for the rows that failed"
        refuse(name, array, row, RULE, advice)
    return np.array([meanings[words[text]] for text in texts], np.bool_).reshape(array.shape)
