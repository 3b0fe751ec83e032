"""A field with masked pixels, against the dense normal likelihood of the others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import InputError, NoEstimateError, texture


def dense_loglik(parameters, field, mask, order, symmetry):
    """With a constant mean and a slope along each axis."""
    classes = texture.gmrf_neighbours(order, symmetry=symmetry).values()
    shape, n = (1, *field.shape)[-3:], field.size
    coef, interaction, variance = np.split(parameters, [field.ndim + 1, len(parameters) - 1])
    index, precision = np.arange(n).reshape(shape), np.eye(n)
    for weight, offsets in zip(interaction, classes, strict=True):
        for offset in offsets:
            precision[index.ravel(), np.roll(index, offset, (0, 1, 2)).ravel()] -= weight
    axes = np.meshgrid(*(np.linspace(-1, 1, size) for size in field.shape), indexing="ij")
    mean = coef[0] + np.tensordot(coef[1:], [*axes[-2:], *axes[:-2]], 1)
    kept = ~np.broadcast_to(mask, field.shape).ravel()
    root = np.linalg.cholesky(variance * np.linalg.inv(precision)[np.ix_(kept, kept)])
    z = np.linalg.solve(root, (field - mean).ravel()[kept])
    return stats.norm.logpdf(z).sum() - np.log(root.diagonal()).sum()


@pytest.mark.parametrize(
    ("shape", "order", "symmetry", "is_patch"),
    [
        ((18, 17), (2, 0), "none", False),
        ((18, 17), (1, 0), "reversible", True),
        ((5, 8, 8), (1, 1), "isotropic", False),
    ],
)
def test_the_maximum_and_its_information(shape, order, symmetry, is_patch):
    model = {"order": order, "symmetry": symmetry}
    n_classes = len(texture.gmrf_neighbours(**model))
    interaction = np.append(0.15, np.full(n_classes - 1, 0.03))
    field = 5 + 3 * texture.simulate_gmrf(shape, interaction=interaction, **model, rng=1)
    mask = np.random.default_rng(1).random(shape[-2:]) < (0.05 if is_patch else 0.4)
    mask[3:14, 2:13] |= is_patch
    fit = texture.fit_gmrf(np.where(mask, np.nan, field), mask=~mask, trend=(1, 1), **model)
    assert fit.converged and fit.n_masked == np.broadcast_to(mask, shape).sum()

    # In coordinates where the stated covariance is the identity.
    root = np.linalg.cholesky(fit.cov)

    def loglik(step):
        return dense_loglik(fit.parameters + root @ step, field, mask, order, symmetry)

    top = loglik(np.zeros(len(root)))
    assert_allclose(fit.loglik, top, rtol=1e-11)
    for direction in stats.ortho_group.rvs(len(root), random_state=1):
        up, down = loglik(1e-3 * direction), loglik(-1e-3 * direction)
        assert abs(up - down) / 2e-3 < 1e-4
        assert_allclose((2 * top - up - down) / 1e-6, 1, rtol=1e-3)


FIELD = texture.simulate_gmrf((64, 64), interaction=[0.3, 0.19], order=(1, 0), rng=1)


def test_a_mask_removes_the_bias_of_filling_in():
    mask = np.random.default_rng(2).random(FIELD.shape) < 0.5
    fit = texture.fit_gmrf(np.ma.array(FIELD, mask=mask), order=(1, 0), trend=None)
    assert np.all(np.abs(fit.parameters - [0.3, 0.19, 1]) < 4 * fit.se)
    filled = texture.fit_gmrf(np.where(mask, 0, FIELD), order=(1, 0), trend=None)
    assert np.any(np.abs(filled.parameters - [0.3, 0.19, 1]) > 4 * filled.se)
    assert_allclose(fit.bic - fit.aic, 3 * (np.log(np.sum(~mask)) - 2))


def test_an_empty_mask_changes_nothing():
    assert texture.fit_gmrf(FIELD, mask=FIELD < 99).loglik == texture.fit_gmrf(FIELD).loglik


def test_masks_that_leave_no_estimate():
    rows, columns = np.indices(FIELD.shape)
    for mask, error, message in [
        (rows < 0, NoEstimateError, "0 pixels"),
        (rows == 0, NoEstimateError, "do not determine the trend"),
        ((rows + columns) % 2 == 0, NoEstimateError, r"neighbours by c\(0,0,1\)"),
        (rows[:5] > 0, InputError, "shape of field"),
        (rows / 7, InputError, "mask"),
    ]:
        with pytest.raises(error, match=message):
            texture.fit_gmrf(FIELD, mask=mask)
    with pytest.raises(InputError, match="except at pixels that mask"):
        texture.fit_gmrf(np.where(rows < 2, np.nan, FIELD), mask=rows > 0)
    with pytest.raises(InputError, match="too many to integrate out"):
        texture.fit_gmrf(np.random.default_rng(1).random((30, 64, 64)), mask=rows < 20)
