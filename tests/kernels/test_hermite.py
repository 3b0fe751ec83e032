import mpmath as mp
import numpy as np
import pytest

from relcore import InputError
from relcore.kernels import gauss_hermite


@pytest.mark.parametrize("n", [1, 2, 5, 20, 101, 200, 350])
def test_nodes_and_weights_match_mpmath(n):
    nodes, weights = gauss_hermite(n)
    with mp.workdps(40):
        for i in {0, 1 % n, n // 7, n // 3, n // 2}:
            root = mp.mpf(nodes[i])
            for _ in range(2 * bool(root)):
                root -= mp.hermite(n, root) / (2 * n * mp.hermite(n - 1, root))
            scale = 2 ** (n - 1) * mp.factorial(n) * mp.sqrt(mp.pi)
            assert abs(nodes[i] - root) <= 1e-15 * max(1, abs(root))
            assert abs(weights[i] * (n * mp.hermite(n - 1, root)) ** 2 / scale - 1) < 1e-12


@pytest.mark.parametrize("n", [1, 3, 20, 200, 1000])
def test_rule_is_symmetric_and_exact_for_polynomials(n):
    nodes, weights = gauss_hermite(n)
    assert np.all(np.diff(nodes) > 0)
    np.testing.assert_array_equal(nodes, -nodes[::-1])
    np.testing.assert_array_equal(weights, weights[::-1])
    for half in range(min(n, 60)):
        assert weights @ nodes ** (2 * half) == pytest.approx(
            float(mp.gamma(half + 0.5)), rel=1e-13
        )


def test_callers_cannot_spoil_later_rules():
    gauss_hermite(4)[1][:] = 0
    assert gauss_hermite(4)[1].sum() == pytest.approx(np.sqrt(np.pi))


@pytest.mark.parametrize("n", [0, -1, 2.5, "3", None, True, 10**6])
def test_bad_sizes_are_refused(n):
    with pytest.raises(InputError, match="n must"):
        gauss_hermite(n)
