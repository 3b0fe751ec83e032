import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from relcore import DataWarning, InputError, NoEstimateError, life
from relcore._lifetime.life import as_life
from tests.life import parts_oracle as oracle
from tests.support import shared_data

MASKED = [13, 28, 80, 143, 181, 247, 275]
# The published values have six digits.
PRINTED = {"rtol": 6e-6}


def two_modes(n=60, seed=0, x=0.0):
    rng = np.random.default_rng(seed)
    lives = np.array([400 * rng.weibull(0.8, n), 200 * np.exp(x) * rng.weibull(4, n)])
    time, failed = np.minimum(lives.min(0), 220), lives.min(0) < 220
    return time, failed, np.where(failed, np.array(["early", "wear"])[lives.argmin(0)], "")


@pytest.mark.parametrize(
    ("name", "how", "params", "loglik", "b10", "t", "share"),
    [
        ("shock_absorber", "labelled", [3.38395, 31205.8, 2.82221, 40865.9], -131.1341,
         [13614.9, 9318.25, 17325.7], 1e4, 0.0392857),
        ("device_g", "labelled", [0.670993, 449.469, 4.33728, 340.384], -148.5264,
         [15.7093, 2.29816, 47.5121], 100, 0.309071),
        ("device_g", "masked", [0.660784, 467.626, 4.29946, 337.950], -145.8942,
         [15.5186, 2.13057, 47.8262], 100, 0.306626),
        ("device_g", "none", [0.742606, 346.718, 6.79534, 338.686], -140.9495,
         [16.7458], 100, 0.327970),
        ("shock_absorber", "none", [2.79004, 29948.5, 40.0455, 28609.3], -123.2733,
         [13368.6], 1e4, 0.0457884),
    ],
)  # fmt: skip
def test_reference_values(name, how, params, loglik, b10, t, share):
    data = shared_data(f"{name}.csv")
    if how == "masked":
        data.loc[data.kilocycles.isin(MASKED), "failure_mode"] = None
    labels = {"n_modes": 2} if how == "none" else {"modes": "failure_mode"}
    fit = life.fit_modes(data.columns[0], "failed", data=data, **labels)
    assert_allclose(list(fit.params.values()), params, **PRINTED)
    assert fit.loglik == pytest.approx(loglik, abs=6e-5)
    assert_allclose(list(fit.quantile(0.1, method="lr"))[: len(b10)], b10, **PRINTED)
    assert_allclose(fit.cdf(t).estimate, share, **PRINTED)


def test_the_reference_mixture():
    fit = life.fit_mixture("cycles", "failed", data=shared_data("turbine_device.csv"))
    expected = [0.140433, 0.859567, 1.52229, 49.3778, 10.7280, 174.785]
    assert_allclose(list(fit.params.values()), expected, **PRINTED)
    assert fit.loglik == pytest.approx(-235.7856, abs=6e-5)
    found = fit.quantile(0.1).estimate, fit.cdf(100).estimate
    assert_allclose(found, [57.0217, 0.135066], **PRINTED)


@pytest.mark.parametrize("method", ["wald", "lr"])
def test_a_labelled_mode_is_its_own_censored_fit(method):
    x = np.linspace(-0.5, 0.5, 60)
    time, failed, modes = two_modes(x=x)
    data = {"t": time, "f": failed, "m": modes, "x": x, "z": np.cos(40 * x)}
    dist = {"early": "weibull", "wear": "lognormal"}
    for covariates in {"X_modes": {"wear": ["x"], "early": "z"}}, {"formula": {"wear": "x"}}:
        fit = life.fit_modes("t", "f", modes="m", dist=dist, data=data, **covariates)
        alone = life.fit(time, modes == "wear", X={"x": x}, dist="lognormal")
        assert fit.modes["wear"].params == pytest.approx(alone.params)
        assert fit.modes["wear"].n_failures == alone.n_failures
        for part in fit.modes["wear"], fit.without("early"):
            # A plain fit finds Wald limits of a chance on another scale, that of z.
            chances = [("cdf", [150])] * (method == "lr")
            for name, arguments in ("quantile", [0.1]), ("mean", []), *chances:
                ours, theirs = (
                    getattr(each, name)(*arguments, {"x": [0.0, 0.3]}, method=method)
                    for each in (part, alone)
                )
                assert_allclose(list(ours), list(theirs), rtol=1e-6)


@pytest.mark.parametrize("dist", ["weibull", "normal"])
def test_the_unit_is_its_modes_in_series(dist):
    time, failed, modes = two_modes()
    modes[np.flatnonzero(failed)[::4]] = "other"
    fit = life.fit_modes(time, failed, modes=modes, dist=dist)
    laws = {label: each.to_scipy() for label, each in fit.modes.items()}
    rest = pickle.loads(pickle.dumps(fit.without("early")))
    assert list(rest.modes) == ["other", "wear"]
    assert_allclose(rest.reliability(90).estimate, laws["other"].sf(90) * laws["wear"].sf(90))
    assert as_life("life", fit.modes["wear"]).source is as_life("life", fit).source

    def survival(t):
        return np.prod([law.sf(t) for law in laws.values()])

    below = integrate.quad(lambda t: 1 - survival(t), -3000, 0)[0]
    assert_allclose(fit.mean().estimate, integrate.quad(survival, 0, 2000)[0] - below, rtol=1e-8)


def every_kind_of_row():
    time, failed, modes = two_modes(40, seed=3)
    upper = np.where(failed, time, np.inf)
    grouped = failed & (np.arange(40) % 3 > 0)
    lower = np.where(grouped, time // 60 * 60, time)
    upper = np.where(grouped, lower + 60, upper)
    entry, cutoff = lower * (np.arange(40) % 2) / 2, np.where(np.arange(40) % 5, np.inf, 260)
    modes[::4] = ""
    return lower, modes, {"upper": upper, "entry": entry, "cutoff": cutoff, "counts": [1, 2] * 20}


def loglik_by_quadrature(lower, modes, options, densities, survival):
    total = 0.0
    for start, mode, end, entry, cutoff, count in zip(lower, modes, *options.values(), strict=True):
        density = densities.get(mode, lambda t: sum(each(t) for each in densities.values()))
        if start == end:
            chance = density(start)
        elif mode in densities:
            chance = integrate.quad(density, start, end, epsabs=0, epsrel=1e-10)[0]
        else:
            chance = survival(start) - survival(min(end, cutoff))
        total += count * np.log(chance / (survival(entry) - survival(cutoff)))
    return total


def weibull(params):
    shape, scale = params["shape"], params["scale"]

    def survival(t):
        return np.exp(-((t / scale) ** shape))

    return survival, lambda t: shape / t * (t / scale) ** shape * survival(t)


def assert_derivatives(fit):
    """Against central differences, whose error is about 1e-8 here."""
    model, point = fit._maximum.model, fit._point + 0.05

    def at(x):
        return model.likelihood().derivatives(model.space, x)

    for j, step in enumerate(1e-5 * np.eye(len(point))):
        above, below = at(point + step), at(point - step)
        for order in 0, 1:
            change = (above[order] - below[order]) / 2e-5
            assert_allclose(at(point)[order + 1][j], change, rtol=1e-5, atol=1e-5)
    mean, gradient = mean_at(fit, fit._point)
    steps = 1e-5 * np.eye(len(point))
    changes = [mean_at(fit, fit._point + x)[0] - mean_at(fit, fit._point - x)[0] for x in steps]
    assert_allclose(gradient, np.divide(changes, 2e-5), rtol=1e-5, atol=1e-7 * abs(mean))


def mean_at(fit, point):
    quantity = as_life("fit", fit).quantity("mean", np.zeros(()), np.zeros(()))
    return quantity.element(()).derivatives(fit._maximum.model.space, point)[:2]


def test_modes_with_every_kind_of_row():
    lower, modes, options = every_kind_of_row()
    fit = life.fit_modes(lower, modes=modes, **options)
    (early, f_early), (wear, f_wear) = (weibull(each.params) for each in fit.modes.values())
    densities = {"early": lambda t: f_early(t) * wear(t), "wear": lambda t: f_wear(t) * early(t)}
    expected = loglik_by_quadrature(lower, modes, options, densities, lambda t: early(t) * wear(t))
    assert fit.loglik == pytest.approx(expected, abs=1e-7)
    assert_derivatives(fit)
    lower, upper = np.where(lower > 0, lower, -np.inf), options["upper"]
    assert_derivatives(life.fit_modes(lower, modes=modes, dist=["normal", "sev"], upper=upper))


def test_a_mixture_with_every_kind_of_row():
    lower, modes, options = every_kind_of_row()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Component")
        fit = life.fit_mixture(lower, max_shape=8, **options)
    parts = [(fit.weights[j], *weibull(each.params)) for j, each in fit.components.items()]
    densities = {None: lambda t: sum(weight * density(t) for weight, _, density in parts)}
    expected = loglik_by_quadrature(
        lower, modes, options, densities, lambda t: sum(w * survival(t) for w, survival, _ in parts)
    )
    assert fit.loglik == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("dist", ["lognormal", "normal"])
def test_three_separate_components(dist):
    y = np.random.default_rng(1).normal(np.repeat([7.0, 1.0, 4.0], [30, 20, 50]), 0.2)
    fit = life.fit_mixture(np.exp(y) if dist == "lognormal" else y, n_components=3, dist=dist)
    assert_allclose(list(fit.weights.values()), [0.2, 0.5, 0.3])
    assert_allclose(fit.components[1].params["mu"], y[30:50].mean())
    # The groups do not overlap, so a weight's limits are those of a binomial share.
    _, low, high = fit.interval("weight[3]", method="lr")
    drops = stats.binom.logpmf(30, 100, 0.3) - stats.binom.logpmf(30, 100, [low, high])
    assert_allclose(drops, 1.920729, rtol=1e-5)
    means = [fit.weights[j] * each.mean().estimate for j, each in fit.components.items()]
    assert_allclose(fit.mean().estimate, sum(means))
    assert "0.0458258" in fit.summary()
    assert_derivatives(fit)


@pytest.mark.parametrize("kind", oracle.KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_an_independent_optimiser_finds_nothing_higher(kind, seed):
    assert oracle.compare(kind, seed, n_starts=3) in oracle.AGREED


def test_many_rows_are_searched_through_a_sample():
    time, failed, modes = two_modes(20_000)
    modes[::2] = ""
    for labels in {"n_modes": 2}, {"modes": modes}:
        fit = life.fit_modes(time, failed, **labels)
        assert_allclose(list(fit.params.values()), [0.8, 400, 4, 200], rtol=0.1)
        mode = np.searchsorted(["", "early", "wear"], modes) * ("modes" in labels)
        best, _ = oracle.climb(fit._point, "masked", "weibull", (time, failed, mode), 1e-3)
        assert fit.loglik == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
@pytest.mark.parametrize("dist", ["weibull", "normal"])
def test_units_do_not_matter(unit, dist):
    time, failed, modes = two_modes()
    modes[::3] = ""
    for fit in (
        lambda t: life.fit_modes(t, failed, modes=modes, dist=dist),
        lambda t: life.fit_modes(t, failed, n_modes=2, dist=dist),
        lambda t: life.fit_mixture(t[failed], dist=dist, max_shape=15),
    ):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Component")
            ours, scaled = fit(time), fit(time * unit)
        assert_allclose(list(scaled.mean()), np.multiply(list(ours.mean()), unit), rtol=1e-6)


def test_a_mode_with_one_failure_or_none():
    time, modes = [3, 9, 20, 31, 50], list("aaaab")
    with pytest.raises(NoEstimateError, match=r"mode 'b'.*only failure is at the largest.*fixed="):
        life.fit_modes(time, modes=modes)
    with pytest.raises(NoEstimateError, match="mode 'b' collapses"):
        life.fit_modes([*time, 4], modes=[*modes, None])
    known = life.fit_modes(time, modes=modes, fixed={"shape[b]": 3})
    alone = life.weibayes(time, [0, 0, 0, 0, 1], shape=3)
    assert known.modes["b"].params == pytest.approx(alone.params)
    assert known.n_parameters == 3
    with pytest.raises(NoEstimateError, match="'c', which has no failure"):
        life.fit_modes(time, modes=modes, dist=dict.fromkeys("abc", "weibull"))
    with pytest.raises(NoEstimateError, match="no failures"):
        life.fit_modes(time, [0] * 5, modes=[None] * 5)


def test_data_that_show_one_part():
    time = stats.lognorm.ppf(np.arange(0.5, 40) / 40, 0.5)
    with pytest.raises(NoEstimateError, match="no higher than that of 1"):
        life.fit_modes(time, n_modes=2)
    with pytest.raises(NoEstimateError, match="no higher than that of 1"):
        life.fit_modes(time, n_modes=2, dist="exponential")
    with pytest.raises(NoEstimateError, match="limited=True"):
        life.fit_mixture([*time, 1e4], [1] * 40 + [0], counts=[1] * 40 + [500], dist="exponential")


def test_a_collapsing_component_is_flagged():
    with pytest.warns(UserWarning, match="Component 2 is at max_shape=50"):
        fit = life.fit_mixture([*stats.weibull_min.ppf(np.arange(0.5, 20) / 20, 3), 30])
    assert fit.on_boundary
    assert fit.params["shape[2]"] == pytest.approx(50)
    assert "max_shape" in fit.summary()


def test_an_untidy_table():
    time, failed, modes = two_modes()
    modes[np.flatnonzero(failed)[:5]] = ""
    expected = life.fit_modes(time, failed, modes=modes).params
    frame = pd.DataFrame({"t": time, "status": np.where(failed, "F", "S"), "mode": modes})
    frame["words"] = np.where(failed, np.where(modes == "", " ", modes), "running")
    frame["category"] = pd.Categorical.from_codes(
        np.searchsorted(["", "early", "wear"], modes) - 1, ["early", "wear", "unused"]
    )
    for column in "mode", "words", "category":
        assert life.fit_modes("t", "status", modes=column, data=frame).params == expected
    row, frame["mode"] = np.flatnonzero(failed)[-1], two_modes()[2]
    frame.loc[row, "mode"] = frame.loc[row, "mode"].upper()
    with pytest.warns(DataWarning, match=f"row {row} "):
        life.cumulative_incidence("t", "status", modes="mode", data=frame)
    with pytest.warns(DataWarning, match="did not fail"):
        life.fit_modes(time, failed, modes=np.where(failed, modes, "wear"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either modes"),
        ({"modes": list("abab"), "n_modes": 2}, "either modes"),
        ({"modes": [None] * 4}, "n_modes in its place"),
        ({"n_modes": 7}, "at most 6"),
        ({"n_modes": 2, "dist": ["weibull", "normal"]}, "cannot join"),
        ({"n_modes": 2, "dist": ["weibull"]}, "a name for each"),
        ({"n_modes": 2, "cutoff": 3}, "cutoff must be"),
        ({"n_modes": 2, "fixed": {"shape[1]": 1}}, "fixed needs modes"),
        ({"modes": list("abab"), "fixed": {"shape": 1}}, "each key of fixed"),
        ({"modes": list("abab"), "dist": {"a": "weibull"}}, "no distribution for 'b'"),
        ({"modes": list("abab"), "X_modes": {"a": [1, 2, 4, 3]}}, "must be a table"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        life.fit_modes([1, 2, 3, 4], **options)


def test_the_bootstrap_repeats_the_labels():
    time, failed, modes = two_modes(200)
    modes[::2] = ""
    fit = life.fit_modes(time, failed, modes=modes)
    model = fit._maximum.model
    samples = model.likelihood.repeat(fit._point, (1, 2), slice(0, 400))
    values, scores, _ = zip(*(x.derivatives(model.space, fit._point) for x in samples), strict=True)
    # At the true point a score has no mean; and without labels the likelihood would be 30 higher.
    assert np.all(np.abs(np.mean(scores, axis=0)) < 4 * stats.sem(scores))
    assert np.mean(values) == pytest.approx(fit.loglik, abs=12)
    with pytest.raises(InputError, match="use method='bootstrap'"):
        fit.mean(method="rstar")


@pytest.mark.parametrize("method", ["rstar", "bootstrap"])
def test_calibrated_limits_are_near_the_likelihood_ratios_in_a_large_sample(method):
    time, failed, modes = two_modes(150)
    wear = life.fit_modes(time, failed, modes=modes).modes["wear"]
    mixture = life.fit_mixture(
        np.exp(np.random.default_rng(0).normal([0, 5] * 50)), dist="lognormal"
    )
    blind = life.fit_modes(time, failed, n_modes=2)
    for fit in (mixture, blind if method == "rstar" else wear):
        options = {"level": 0.8, "n_boot": 99, "rng": 1}
        ours, near = (fit.quantile(0.25, method=x, **options) for x in (method, "lr"))
        # Three standard errors of a 10% point of 99 samples are a fifth of the width.
        assert_allclose(list(ours), list(near), atol=0.25 * (near.high - near.low))


@pytest.mark.parametrize("dist", ["gamma", "generalized-gamma", "gompertz"])
def test_other_laws_as_modes(dist):
    time, failed, modes = two_modes(80)
    fit = life.fit_modes(1e5 * time, failed, modes=modes, dist=dist)
    apart = (life.fit(1e5 * time, modes == label, dist=dist) for label in fit.modes)
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart), abs=1e-7)


def test_gamma_components_are_in_order_of_life():
    time, failed, _ = two_modes(80)
    fit = life.fit_mixture(time, failed, dist="gamma")
    assert fit.components[1].quantile(0.5).estimate < fit.components[2].quantile(0.5).estimate
