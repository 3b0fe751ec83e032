"""Indexing a batch, its predictions, fit_each, and the censoring that simulate can add."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, NoEstimateError, Status, life, planning, plot

MODEL = {"coef": [5.0], "sigma": 0.5}
LOT = {"lot": np.tile(["a", "b"], 10)}
TIME, FAILED = life.simulate(20, coef=[5, 0.4], sigma=0.5, X=LOT, stop_after=14, size=40, rng=1)
FAILED[3] = False


@pytest.fixture(params=[False, True])
def batch(request):
    return life.fit_batch(TIME, FAILED, X=LOT, keep_data=request.param)


def test_an_index_gives_a_fit_or_a_smaller_batch(batch):
    alone = life.fit(TIME[-1], FAILED[-1], X=LOT)
    fit = pickle.loads(pickle.dumps(batch[-1]))
    assert_allclose(list(fit.quantile(0.1, "b")), list(alone.quantile(0.1, "b")), rtol=1e-8)
    assert_array_equal(batch[batch.ok].sigma, np.delete(batch.sigma, 3))
    assert_array_equal(batch[[5, 1]].mean("a").low, batch.mean("a").low[[5, 1]])
    assert batch[:0].quantile([0.1, 0.2], "a").low.shape == (0, 2)
    with pytest.raises(NoEstimateError):
        batch[3]
    with pytest.raises(IndexError):
        batch[40]
    with pytest.raises(InputError, match="fit_of"):
        batch["a"]


def test_what_needs_the_data_says_so():
    batch = life.fit_batch(TIME, FAILED)
    for ask in batch.quantile, batch[0].quantile:
        with pytest.raises(InputError, match="keep_data=True"):
            ask(0.1, method="lr")


def test_kept_data_are_a_copy():
    time = TIME.copy()
    batch = life.fit_batch(time, FAILED, keep_data=True)
    before = batch.quantile(0.1, method="lr")
    time *= 2
    assert batch.quantile(0.1, method="lr") == before


def test_arguments_broadcast_after_the_samples(batch):
    shares, lots = [[0.01], [0.1], [0.5]], {"lot": ["a", "b"]}
    found = np.array(list(batch.quantile(shares, lots)))
    assert found.shape == (3, 40, 3, 2)
    assert_allclose(found[:, 9], list(batch[9].quantile(shares, lots)), rtol=1e-8)


def test_limits_have_the_same_bits_on_any_workers():
    batch = life.fit_batch(*life.simulate(30, **MODEL, size=10_000, rng=1), keep_data=True)
    assert batch.quantile(0.1, method="lr", workers=3) == batch.quantile(0.1, method="lr")


def test_rows_are_read_as_fit_reads_them():
    time = np.tile([-np.inf, 2, 3, 4, 5], (5, 1))
    upper, entry = np.tile([2, 3, 3, 6, np.nan], (5, 1)), np.tile([1.0, 0, 1, 0, 0], (5, 1))
    upper[1, 1], entry[2, 2], entry[3, 1], time[4, 3] = 1, 3.5, np.nan, -1
    batch = life.fit_batch(time, upper=upper, entry=entry)
    assert batch.status.tolist() == [0, *[Status.BAD_INPUT] * 4]
    assert_allclose(batch.sigma[0], life.fit(time[0], upper=upper[0], entry=entry[0]).sigma)


def test_samples_may_differ_only_in_their_counts():
    ends, counts = np.array([0, 1, 2, 3, np.inf]), [[3, 9, 4, 1], [0, 5, 5, 8]]
    batch = life.fit_batch(ends[:-1], upper=ends[1:], counts=counts)
    alone = [life.fit(ends[:-1], upper=ends[1:], counts=each).sigma for each in counts]
    assert_allclose(batch.sigma, alone, rtol=1e-8)


def test_each_sample_of_a_shuffled_table_has_its_own_fit():
    rng = np.random.default_rng(1)
    part = rng.permutation(np.repeat(np.arange(60) * 7, [5000, *rng.integers(1, 40, 59)]))
    load = rng.normal(size=len(part))
    time, upper = life.simulate(
        len(part), coef=[5, 0.3], sigma=0.5, X=load, inspections=[50, 100, 150, 200], rng=rng
    )
    table = {"part": part, "load": load, "time": time, "upper": upper}
    parts = life.fit_each("time", upper="upper", by="part", X="load", data=table)
    low = parts.quantile(0.1, {"load": 0}, method="lr").low
    assert parts.labels == tuple(range(0, 420, 7))
    assert 40 < parts.ok.sum() < 60
    for label, ok, found in zip(parts.labels, parts.ok, low, strict=True):
        rows = {name: column[part == label] for name, column in table.items()}
        try:
            alone = life.fit("time", upper="upper", X="load", data=rows)
        except NoEstimateError:
            assert not ok
            continue
        assert_array_equal(parts.fit_of(label).coef, alone.coef)
        assert_allclose(found, alone.quantile(0.1, {"load": 0}, method="lr").low, rtol=1e-7)
    some = parts[[9, 2]]
    assert some.labels == (63, 14)
    assert_array_equal(some.quantile(0.1, {"load": 0}, method="lr").low, low[[9, 2]])


def test_more_labels_than_sixteen_bits_hold():
    n = 70_000
    parts = life.fit_each(np.arange(2 * n, 0, -1), by=np.tile(np.arange(n), 2), dist="normal")
    assert_allclose(parts.coef[:, 0], 1.5 * n - np.arange(n))


@pytest.mark.parametrize("censor", [stats.expon(scale=300), life.fit([90, 200, 310, 480])])
def test_random_censoring_is_independent_and_has_the_given_law(censor):
    lives = life.simulate(50, **MODEL, size=400, rng=1)[0]
    time, failed = life.simulate(50, **MODEL, censor=censor, size=400, rng=1)
    assert_array_equal(time[failed], lives[failed])
    assert (time[~failed] < lives[~failed]).all()
    law = censor.to_scipy() if hasattr(censor, "to_scipy") else censor
    assert abs(failed.mean() - law.sf(lives).mean()) < 4 * 0.5 / np.sqrt(lives.size)
    assert stats.kstest(law.cdf(time[~failed]) / law.cdf(lives[~failed]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("inspections", [[60, 120, 180], np.arange(5, 201, 5)])
@pytest.mark.parametrize("leaving", [{}, {"stop_time": 130, "censor": stats.uniform(0, 400)}])
def test_inspections_bracket_the_same_lives(inspections, leaving):
    time, failed = life.simulate(500, **MODEL, **leaving, rng=1)
    ends = life.simulate(500, coef=[99], sigma=0.5, **leaving, rng=1)[0]
    found = life.simulate(500, **MODEL, **leaving, inspections=inspections, rng=1)
    for t, has_failed, end, *bounds in zip(time, failed, ends, *found, strict=True):
        looks = [0, *(min(x, end) for x in inspections)]
        later = [x for x in looks if x >= t and has_failed]
        expected = [max(x for x in looks if x < t), later[0]] if later else [looks[-1], np.inf]
        assert bounds == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censor": 100}, "censor must be a life"),
        ({"censor": stats.norm(100, 50)}, "negative times"),
        ({"censor": stats.expon(scale=[1, 2])}, "censor has shape"),
        ({"inspections": [20, 10]}, "must rise"),
        ({"inspections": [0, 10]}, "above 0"),
        ({"inspections": [10], "stop_after": 3}, "stop_after cannot"),
    ],
)
def test_bad_censoring_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        life.simulate(10, **MODEL, **options)


def test_a_study_has_the_exact_coverage_of_a_normal_sample():
    """Likelihood-ratio limits for the mean are t limits at another level."""
    n, n_sim = 6, 20_000
    study = planning.life_test(n, **MODEL, dist="lognormal", method="lr", n_sim=n_sim, rng=1)
    root = stats.norm.ppf(0.975)
    tail = stats.t.sf(np.sqrt((n - 1) * np.expm1(root**2 / n)), n - 1)
    wald_tail = stats.t.sf(root * np.sqrt((n - 1) / n), n - 1)
    found = study.too_low[0], study.too_high[0], study.coverage[0], study.wald_coverage[0]
    exact = np.array([tail, tail, 1 - 2 * tail, 1 - 2 * wald_tail])
    assert (np.abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / n_sim)).all()
    assert study.too_low[1] == study.too_high[2]
    assert "method='lr'" in str(study.summary())


def test_a_study_of_an_inspected_regression_is_drawn():
    pytest.importorskip("matplotlib")
    test = {"coef": [5, 0.3], "sigma": 0.5, "X": LOT, "inspections": [60, 120, 180, 240]}
    test |= {"quantile": 0.1, "use": "b", "n_sim": 500, "rng": 1, "censor": stats.uniform(0, 900)}
    studies = {method: planning.life_test(20, **test, method=method) for method in ("wald", "lr")}
    assert_array_equal(studies["lr"].wald_coverage, studies["wald"].coverage)
    assert studies["lr"]["log quantile"]["coverage"] > 0.9
    assert studies["lr"].mean_duration <= 240
    wald, lr = plot.study_coverage(studies, "sigma").containers
    assert wald[0].get_ydata().tolist() == [studies["wald"]["sigma"]["coverage"]] * 2
    assert lr[0].get_ydata().tolist() == [studies["lr"]["sigma"]["coverage"]]
