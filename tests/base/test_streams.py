import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from relcore._base.streams import draw_key
from relcore._native import base

words = st.integers(0, 2**64 - 1)


@pytest.mark.kernel
@given(st.tuples(words, words), st.integers(0, 2**63), words, st.integers(1, 21))
def test_philox_against_numpy(key, replicate, purpose, n):
    # NumPy advances its counter before the first block.
    counter = ((purpose << 128) + ((replicate + 1) << 64) - 1) % 2**256
    raw = np.random.Philox(key=key[0] + (key[1] << 64), counter=counter).random_raw(n)
    assert_array_equal(base.uniforms(key, replicate, 2, n, purpose)[1], (raw >> 11 | 1) * 2.0**-53)


def test_keys_follow_spec_7():
    assert draw_key(3) == draw_key(np.random.default_rng(3)) == draw_key(np.random.SeedSequence(3))
    assert len({draw_key(3), draw_key(4), draw_key(None), draw_key(None)}) == 4
