import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize, stats

from relcore import ConvergenceWarning, InputError, NoEstimateError
from relcore.texture import fit_gmrf, gmrf_neighbours, simulate_gmrf
from relcore.texture._gmrf import likelihood as _gmrf_likelihood
from tests.texture.samples import sample_image

INTERACTION = np.array([0.2, 0.12, 0.03, -0.02, 0.15, -0.04, -0.02, 0.01, 0.0])
COEF = np.array([30, 1, -2, 4, 0.5, -0.5, -3])


class Dense:
    """Equation 2 of Aretusi et al., with every matrix written out."""

    def __init__(self, shape, names, order, symmetry):
        shape = (1, *shape)[-3:]
        index = np.arange(np.prod(shape)).reshape(shape)
        self.eye = np.eye(index.size)
        self.adjacency = np.array(
            [
                sum(self.eye[np.roll(index, offset, (0, 1, 2)).ravel()] for offset in offsets)
                for offsets in gmrf_neighbours(order, symmetry=symmetry).values()
            ]
        ).reshape(-1, *self.eye.shape)
        grids = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
        axes = dict(zip(("time", "row", "column"), grids, strict=True), intercept=index * 0 + 1)
        terms = names[: -1 - len(self.adjacency)]
        self.design = np.ones((index.size, len(terms)))
        for column, term in zip(self.design.T, terms, strict=True):
            for axis, _, power in (factor.partition("^") for factor in term.split(":")):
                column *= axes[axis].ravel() ** int(power or 1)

    def potential(self, interaction):
        return self.eye - np.tensordot(interaction, self.adjacency, 1)

    def loglik(self, field, parameters):
        coef, interaction, (variance,) = np.split(parameters, [self.design.shape[1], -1])
        potential, residual = self.potential(interaction), field.ravel() - self.design @ coef
        log_determinant = 2 * np.log(np.diag(np.linalg.cholesky(potential))).sum()
        squares = residual @ potential @ residual / variance
        return (log_determinant - field.size * np.log(2 * np.pi * variance) - squares) / 2

    def score(self, field, parameters):
        coef, interaction, (variance,) = np.split(parameters, [self.design.shape[1], -1])
        potential, residual = self.potential(interaction), field.ravel() - self.design @ coef
        excess = np.outer(residual, residual) / variance - np.linalg.inv(potential)
        return np.r_[
            self.design.T @ potential @ residual / variance,
            np.tensordot(self.adjacency, excess, 2) / 2,
            (residual @ potential @ residual / variance - field.size) / (2 * variance),
        ]


def rough_field(shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return 5 + noise + ndimage.uniform_filter(noise, 2) + np.linspace(0, 3, shape[-1])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((5, 6, 7), {}),
        ((6, 7, 4), {"symmetry": "none"}),
        ((4, 6, 6), {"symmetry": "isotropic", "trend": (2, 1)}),
        ((7, 5, 6), {"order": (1, 2), "trend": (0, 0)}),
        ((9, 4, 4), {"order": (0, 1), "trend": None}),
        ((3, 4, 5), {"order": (0, 0)}),
        ((13, 14), {"order": (4, 1), "trend": (3, 0)}),
    ],
    ids=str,
)
def test_against_a_dense_computation(shape, options):
    field = rough_field(shape)
    fit = fit_gmrf(field, **options)
    dense = Dense(shape, fit.names, fit.order, fit.symmetry)
    potential, mean = dense.potential(fit.interaction), dense.design @ fit.coef
    normal = stats.multivariate_normal(mean, fit.variance * np.linalg.inv(potential))
    assert fit.converged
    assert fit.loglik == pytest.approx(normal.logpdf(field.ravel()), rel=1e-11)
    assert fit.min_eigenvalue == pytest.approx(np.linalg.eigvalsh(potential)[0], rel=1e-9)
    assert fit.aic == pytest.approx(2 * len(fit.parameters) - 2 * fit.loglik)
    assert_allclose(fit.mean(), mean.reshape(shape), atol=1e-12)
    # The score vanishes, in units of standard errors, and its slope is the information.
    assert_allclose(dense.score(field, fit.parameters) * fit.se, 0, atol=1e-7)
    root = np.linalg.cholesky(fit.cov)
    slopes = [
        dense.score(field, fit.parameters - step) - dense.score(field, fit.parameters + step)
        for step in 1e-4 * root.T
    ]
    assert_allclose(np.array(slopes) @ root / 2e-4, np.eye(len(root)), atol=1e-6)
    assert_allclose(fit.se**2, np.diag(fit.cov))


def test_a_search_of_the_dense_likelihood_finds_the_same_maximum():
    field = rough_field((4, 5, 5), seed=1)
    fit = fit_gmrf(field, order=(1, 1), symmetry="isotropic", trend=(0, 0))
    dense = Dense(field.shape, fit.names, fit.order, fit.symmetry)

    def loss(parameters):
        try:
            return -dense.loglik(field, parameters) if parameters[-1] > 0 else np.inf
        except np.linalg.LinAlgError:
            return np.inf

    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 5000, "maxiter": 5000}
    found = optimize.minimize(loss, [5, 0.05, 0.05, 0.01, 1], method="Nelder-Mead", options=options)
    assert_allclose(fit.parameters, found.x, atol=1e-5)


def test_the_model_of_aretusi_et_al_has_7_and_10_parameters():
    fit = fit_gmrf(rough_field((5, 6, 7)))
    assert fit.names[:7] == (
        *("intercept", "row", "column", "time", "time:row", "time:column", "time^2"),
    )
    assert len(fit.parameters) == len(fit.names) == 17
    for a1, a2 in [(1, 0), (1, 1), (2, 1), (3, 2)]:
        assert len(gmrf_neighbours((a1, a2))) + 1 == (1 + 2 * a1) * (1 + a2)
        assert len(gmrf_neighbours((a1, a2), symmetry="isotropic")) + 1 == (1 + a1) * (1 + a2)


@pytest.mark.parametrize("symmetry", ["reversible", "isotropic", "none"])
def test_the_classes_divide_the_neighbourhood(symmetry):
    classes = gmrf_neighbours((2, 1), symmetry=symmetry)
    cube = [tuple(np.subtract(r, 1)) for r in np.ndindex(3, 3, 3) if r != (1, 1, 1)]
    assert sorted(map(tuple, np.concatenate(list(classes.values())))) == cube
    for name, offsets in classes.items():
        assert_array_equal(offsets, -offsets[::-1])
        assert [int(step) for step in name[2:-1].split(",")] in offsets.tolist()


def test_draws_have_the_dense_covariance():
    shape, n = (3, 4, 5), 20_000
    draws = simulate_gmrf(shape, interaction=INTERACTION, variance=4, coef=COEF, size=n, rng=0)
    dense = Dense(shape, fit_gmrf(rough_field((5, 6, 7))).names, (2, 1), "reversible")
    root = np.linalg.cholesky(dense.potential(INTERACTION) / 4)
    white = (draws.reshape(n, -1) - dense.design @ COEF) @ root
    # Five standard errors, for the largest of 60 means and 1,830 covariances.
    assert np.abs(white.mean(axis=0)).max() < 5 / np.sqrt(n)
    assert (np.abs(white.T @ white / n - dense.eye) < 5 * np.sqrt((1 + dense.eye) / n)).all()
    assert stats.kstest(white[:, 0], "norm").pvalue > 1e-4


def test_recovers_its_parameters_at_the_size_of_the_study():
    field = simulate_gmrf((19, 128, 128), interaction=INTERACTION, variance=0.3, coef=COEF, rng=1)
    fit = fit_gmrf(field)
    assert np.abs((fit.parameters - np.r_[COEF, INTERACTION, 0.3]) / fit.se).max() < 4
    assert fit.se[7:].max() < 0.002


def test_intervals_cover():
    n, truth = 200, np.r_[COEF, INTERACTION, 2]
    draws = simulate_gmrf(
        (12, 24, 24), interaction=INTERACTION, variance=2, coef=COEF, size=n, rng=2
    )
    fits = [fit_gmrf(field) for field in draws]
    limits = [fit.parameters_interval(level=0.9) for fit in fits]
    coverage = np.mean([(x.low < truth) & (truth < x.high) for x in limits], axis=0)
    # Four standard errors, for the worst of 17 parameters.
    assert np.abs(coverage - 0.9).max() < 4 * np.sqrt(0.09 / n)
    scores = np.array([(fit.parameters - truth) / fit.se for fit in fits])
    assert np.abs(scores.std(axis=0) - 1).max() < 4 / np.sqrt(2 * n)


@pytest.mark.parametrize("name", ["camera", "moon", "blur"])
def test_smooth_images_stay_positive_definite(name):
    """At the maximum the model's covariances equal the sample's, at every neighbour."""
    if name == "blur":
        field = ndimage.gaussian_filter(rough_field((12, 40, 40)), 3, mode="wrap")
    else:
        field = sample_image(name)[None, 100:356, 100:356]
    fit = fit_gmrf(field, order=(2, int(len(field) > 1)), trend=(1, 0))
    assert fit.converged
    assert 0 < fit.min_eigenvalue < 1e-4
    classes, kernel = gmrf_neighbours(fit.order).values(), np.zeros(field.shape)
    for c, offsets in zip(fit.interaction, classes, strict=True):
        kernel[tuple(offsets.T)] = c
    eigenvalues = 1 - np.fft.fftn(kernel).real
    assert eigenvalues.min() > 0
    model = np.fft.ifftn(fit.variance / eigenvalues).real
    residual = field - fit.mean()
    for offsets in classes:
        sample = sum(np.mean((residual - np.roll(residual, r, (0, 1, 2))) ** 2) for r in offsets)
        assert 2 * (model.flat[0] - model[tuple(offsets.T)]).sum() == pytest.approx(
            sample, rel=1e-5
        )


def test_both_factorisations_agree(monkeypatch):
    field = rough_field((5, 8, 8))
    expected = fit_gmrf(field)
    monkeypatch.setattr(_gmrf_likelihood, "WORST_GRAM_CONDITION", 0)
    assert_allclose(fit_gmrf(field).cov, expected.cov, atol=1e-11)


@pytest.mark.parametrize(("factor", "shift"), [(1e12, 0), (1e-100, 0), (1e100, 0), (1, 1e6)])
def test_units_change_only_what_they_should(factor, shift):
    field = rough_field((6, 9, 8))
    fit, changed = fit_gmrf(field), fit_gmrf(field * factor + shift)
    units = np.r_[[factor] * 7, [1] * 9, factor**2]
    assert_allclose(changed.parameters / units - np.eye(17)[0] * shift, fit.parameters, atol=1e-8)
    assert_allclose(changed.se / units, fit.se, rtol=1e-7)
    assert changed.loglik + field.size * np.log(factor) == pytest.approx(fit.loglik)


def test_any_array_like_and_pickling():
    field = np.round(20 * rough_field((5, 8, 6)))
    field.flags.writeable = False
    fit = pickle.loads(pickle.dumps(fit_gmrf(field)))
    for same in (field.tolist(), field.astype("f4"), np.asfortranarray(field.astype("i2"))):
        assert_array_equal(fit_gmrf(same).parameters, fit.parameters)
    assert "c(1,1,-1)" in fit.summary()
    assert repr(fit).startswith("GMRFFit(shape=(5, 8, 6)")
    options = {"interaction": fit.interaction, "variance": fit.variance, "coef": fit.coef}
    assert_array_equal(fit.simulate(size=3, rng=5)[0], simulate_gmrf(field.shape, **options, rng=5))
    assert fit_gmrf(field[0], trend=None).simulate(rng=0).shape == (8, 6)


def test_stopping_early_warns():
    with pytest.warns(ConvergenceWarning, match="after 1 steps"):
        fit = fit_gmrf(rough_field((5, 8, 8)), max_iter=1)
    assert not fit.converged
    assert fit.min_eigenvalue > 0
    assert np.isnan(fit.se).all()
    assert "did not converge" in fit.summary()


TIME, ROW, COLUMN = np.indices((6, 12, 10))


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (0 * TIME, "constant"),
        (0 * TIME + 0.1, "constant"),
        (1e6 + 0.3 * TIME**2 - TIME * ROW, "equals its trend"),
        (rough_field((12, 10)) + 0 * TIME, "no maximum"),
        (rough_field((1, 1, 10)) + 0 * TIME, "no maximum"),
        ((ROW + COLUMN) % 2, "no maximum"),
        (np.sin(np.pi * ROW / 3), "no maximum"),
        (rough_field((6, 12, 10)) * 1e200, "rescale"),
    ],
)
def test_fields_that_determine_no_estimate(field, message):
    with pytest.raises(NoEstimateError, match=message):
        fit_gmrf(field)


def test_the_trend_keeps_its_digits_when_frames_almost_repeat():
    """Once the noise is small, its size can change only the scale of the likelihood."""
    still, noise = rough_field((1, 1, 10)), np.random.default_rng(1).normal(size=TIME.shape)
    coarse, fine = (fit_gmrf(still + size * noise) for size in (1e-4, 1e-6))
    assert fine.variance / coarse.variance == pytest.approx(1e-4, rel=1e-3)
    assert_allclose(fine.interaction, coarse.interaction, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"field": np.ones(50)}, "axes"),
        ({"field": np.ones((2, 9, 9))}, "length 2 on its time axis"),
        ({"field": np.where(TIME + ROW == 16, np.nan, ROW)}, r"entry \(5, 11, 0\) is NaN"),
        ({"mask": np.ma.masked_equal(ROW, 3) > 0}, "mask"),
        ({"field": np.broadcast_to(0.0, (999, 999, 999))}, "over the limit"),
        ({"order": 2}, "pair"),
        ({"order": (-1, 0)}, "order in space"),
        ({"trend": (0, 6)}, "need at least 7"),
        ({"symmetry": "full"}, "symmetry"),
    ],
)
def test_bad_input_to_the_fit(change, message):
    with pytest.raises(InputError, match=message):
        fit_gmrf(**{"field": rough_field((6, 12, 10)), **change})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interaction": [0.3, 0.3]}, "positive definite"),
        ({"interaction": [0.25, 0.25]}, "positive definite"),
        ({"interaction": [-0.25, -0.25]}, "positive definite"),
        ({"interaction": [1e308, 0]}, "between -1 and 1"),
        ({"interaction": [0.1]}, r"c\(0,1,0\)"),
        ({"coef": [1]}, "intercept"),
        ({"variance": 0}, "positive"),
        ({"shape": 8}, "shape must be"),
        ({"shape": (8, 0)}, "at least 1"),
        ({"size": 10**9}, "over the limit"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_input_to_the_simulator(change, message):
    with pytest.raises(InputError, match=message):
        simulate_gmrf(**{"shape": (8, 8), "interaction": [0.1, 0.1], "order": (1, 0), **change})
