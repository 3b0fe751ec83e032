"""From ``rng`` to the key of the Philox streams in src_c/base/philox.h."""

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Seed

Key = tuple[int, int]


def as_generator(rng: Seed) -> "np.random.Generator":
    """A generator by the rules of SPEC 7. NumPy's global state is never used."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"rng must be None, a seed or a numpy Generator: {error}") from None


def draw_key(rng: Seed) -> Key:
    """Draw one key for a whole job, whose replicates then index their own streams."""
    first, second = as_generator(rng).integers(2**64, size=2, dtype=np.uint64).tolist()
    return first, second


def chunk_generator(key: Key, replicates: slice) -> "np.random.Generator":
    """A Philox stream for one chunk, for draws that need rejection and so cannot be indexed."""
    words = np.array(key, np.uint64)
    return np.random.Generator(np.random.Philox(key=words, counter=[0, 0, 0, replicates.start]))
