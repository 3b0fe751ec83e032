"""Run beside a built consumer.pyx, this checks the C interface against the Python one."""

import consumer
import example
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from relcore import Status, cox, kernels, life, texture

rng, call, nan = np.random.default_rng(1), consumer.Caller(), np.nan
assert {status.name: status.value for status in Status} == consumer.STATUSES


def assert_gives(outcome, *expected, **tolerances):
    assert outcome[0] == Status.OK, Status(outcome[0])
    for ours, theirs in zip(outcome[1:], expected, strict=True):
        assert_allclose(ours, theirs, **(tolerances or {"rtol": 0}))


X, group = rng.normal(size=(60, 2)), np.arange(60) % 6
time, failed = life.simulate(
    60, coef=[2, 0.5, 0], sigma=0.5, X=X, groups=group, sigma_group=0.6, stop_time=12, rng=rng
)
plain = {"time": time, "failed": failed, "X": X, "counts": 1 + group % 2, "entry": time / 9}
for dist in ("weibull", "exponential", "lev"):
    for data in (
        {"time": time},
        # Truncated, this sample has no maximum for the largest extreme value distribution.
        plain | {"entry": None} if dist == "lev" else plain,
        {"time": time, "upper": np.where(failed, time + 1, np.inf)},
    ):
        fit = life.fit(dist=dist, **data)
        assert_gives(call.life_fit(dist.encode(), data), fit.coef, fit.sigma, fit.loglik, fit.cov)
        expected = kernels.life_loglik(fit.coef, 1, dist=dist, **data)
        assert_gives(call.life_loglik(dist.encode(), data, fit.coef, 1), *expected)
        assert_gives(call.life_value(dist.encode(), data, fit.coef, 1), expected.value)
for method in ("wald", "lr"):
    found = call.life_quantiles(b"weibull", plain, [1, 2], [0.1, 0.5], 0.9, method.encode())
    assert_gives(found, *life.fit(**plain).quantile([0.1, 0.5], [1, 2], level=0.9, method=method))
for x, p, level, method in (
    (None, [0.1], 0.9, b"lr"),
    ([1, 2], [1.0], 0.9, b"lr"),
    ([1, 2], [0.1], nan, b"lr"),
    ([1, 2], [0.1], 0.9, b"exact"),
):
    assert call.life_quantiles(b"weibull", plain, x, p, level, method)[0] == Status.BAD_INPUT
samples = life.simulate(60, coef=[2, 0.5, 0], sigma=0.5, X=X, stop_time=12, size=11, rng=rng)
samples[1][3] = False
for design in (X, rng.normal(size=(11, 60, 2))):
    batch = life.fit_batch(*samples, X=design, dist="lognormal")
    found = call.life_fit_batch(b"lognormal", *samples, design)
    assert_gives(found, batch.coef, batch.sigma, batch.loglik, batch.status, rtol=1e-9)
assert call.life_fit(b"lev", plain)[0] == Status.UNDETERMINED
assert call.life_fit(b"weibull", plain, 0.3)[2] == 0.3
assert call.life_fit(b"weibull", plain | {"failed": 0 * group})[0] == Status.NO_FAILURES
for dist, sigma in ((b"gamma", 0), (b"exponential", 2), (b"weibull", -1), (b"weibull", nan)):
    assert call.life_fit(dist, plain, sigma)[0] == Status.BAD_INPUT
for name in ("time", "X", "counts", "entry"):
    for factor in (nan, np.inf) if name == "X" else (nan, np.inf, -1):
        bad = plain | {name: plain[name] * factor}
        assert call.life_fit(b"weibull", bad)[0] == Status.BAD_INPUT
        assert call.cox_path(bad, b"efron", b"mcp", np.ones(1))[0] == Status.BAD_INPUT

mixed, rule = life.fit_mixed(groups=group, **plain), kernels.gauss_hermite(20)
point = mixed.coef, mixed.sigma, mixed.sigma_group
status, value, gradient, hessian = call.mixed_loglik(b"weibull", plain, group, *rule, *point)
assert_gives((status, value, gradient), mixed.loglik, np.zeros(5), atol=1e-6)
assert_allclose(np.linalg.inv(-hessian)[:4, :4], mixed.cov, rtol=1e-4)
assert call.mixed_loglik(b"weibull", plain, group - 1, *rule, *point)[0] == Status.BAD_INPUT

p = rng.random(50)
for log in (False, True):
    assert_gives(call.binomial_tail(90, 100, p, log), kernels.binomial_tail(90, 100, p, log=log))
assert call.binomial_tail(4, 5, p + 1, False)[0] == Status.BAD_INPUT

knots = np.array([0, 0, 0, 0.3, 0.3, 1, 1, 1])
for order in (0, 1, 5):
    expected = kernels.bspline_basis(p, knots, 2, derivative=order).ravel()
    assert_gives(call.bspline_basis(p, knots, 2, order), expected)
for x, bad_knots, degree in ((p + 1, knots, 2), (p, 1 - knots, 2), (p, knots, 4), (p, knots, -1)):
    assert call.bspline_basis(x, bad_knots, degree, 0)[0] == Status.BAD_INPUT

G, c = np.cov(rng.normal(size=(30, 90))), rng.normal(size=30) + np.linspace(-3, 3, 30)
solution = kernels.monotone_qp(G, c)
assert_gives(call.monotone_qp(G, c), solution.x, solution.active, atol=1e-12)
assert call.monotone_qp(-G, c)[0] == Status.BAD_INPUT

lambdas = np.geomspace(0.5, 0.1, 12)
for width in (2, 250):
    wide = plain | {"time": np.ceil(time) + 1, "strata": group % 2}
    wide["X"] = np.column_stack([X, rng.normal(size=(60, width))])
    for ties, penalty in (("efron", "lasso"), ("breslow", "mcp"), ("efron", "scad")):
        options = {"ties": ties, "penalty": penalty, "gamma": 30, "l1_ratio": 0.9}
        path = cox.fit_path(**wide, **options, lambdas=lambdas, tol=1e-6)
        outcome = call.cox_path(wide, ties.encode(), penalty.encode(), lambdas)
        assert_gives(outcome, path.coef, path.loglik, rtol=1e-9)
assert call.cox_path(plain, b"exact", b"mcp", lambdas)[0] == Status.BAD_INPUT
assert call.cox_path(plain, b"efron", b"mcp", lambdas[::-1].copy())[0] == Status.BAD_INPUT
assert (
    call.cox_path(plain | {"failed": 0 * group}, b"efron", b"mcp", p[:1])[0] == Status.NO_FAILURES
)

offsets = np.array([[0, 1, -2], [1, 0, 0]])
for dtype, levels in ((np.uint8, 5), (np.uint16, 300)):
    image = rng.integers(levels + 1, size=(4, 30, 20)).astype(dtype)
    expected = texture.cooccurrence(image, offsets, levels=levels, mask=image < levels)
    assert_gives(call.cooccurrence(image, levels, offsets), expected)
assert call.cooccurrence(image.astype(np.uint32), 5, offsets)[0] == Status.BAD_INPUT

samples = life.simulate(12, coef=[1], sigma=0.5, size=20, rng=rng)[0]
assert_array_equal(example.shapes(samples), [life.fit(row).shape for row in samples])
print("agreed")
