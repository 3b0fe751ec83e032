import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

from relcore import InputError, life, plot, system
from tests.conventions.test_promises import STORED as PICKLES
from tests.report.lives import FIELD, MAKERS, MODES, USE, ZELEN, condition, field, make


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return "\n".join(x.get_text() for x in [ax.get_legend().get_title(), *ax.get_legend().texts])


def ticks(axis):
    low, high = axis.get_view_interval()
    labels = axis.get_major_formatter().format_ticks(places := axis.get_majorticklocs())
    return [label for label, x in zip(labels, places, strict=True) if low <= x <= high]


@pytest.mark.parametrize("name", MAKERS)
def test_every_fit_is_drawn_as_it_predicts(name):
    fit, X = make(name), condition(name)
    options = {"of": "population"} if name == "mixed" else {}
    for draw, kind in (
        (plot.probability, "cdf"),
        (plot.reliability, "reliability"),
        (plot.hazard, "hazard"),
    ):
        ax = draw(fit, X=X, ax=Figure().add_subplot())
        t, y = ax.lines[0].get_data()
        # Where the data have been moved, the condition has been through its coded form.
        assert_allclose(y, getattr(fit, kind)(t, X, **options).estimate, rtol=1e-8)
        assert len(ax.collections) == 1
        assert "95% pointwise" in legend(ax)


def test_any_life_is_drawn_and_a_known_one_has_no_band():
    known = stats.weibull_min(2, scale=100)
    pair = system.series("a", "b").life({"a": make("weibull"), "b": known})
    for result, n_bands in ((known, 0), (pair, 1)):
        axes = plot.overview(result, axes=Figure().subplots(2, 2))
        t, y = axes[0, 1].lines[0].get_data()
        assert_allclose(y, known.sf(t) * make("weibull").reliability(t).estimate ** n_bands)
        assert (len(axes[0, 0].collections), axes[1, 1].get_visible()) == (n_bands, False)


@pytest.mark.parametrize("call", ["sample_mixed", "sample_mixture"])
def test_a_posterior_is_drawn_with_credible_bands(call, ax):
    posterior = pickle.loads((PICKLES / f"{call}.pickle").read_bytes())
    assert "(credible)" in legend(plot.probability(posterior, ax=ax))
    assert np.all(np.diff(ax.lines[0].get_ydata()) >= 0)


def test_a_probability_plot_says_what_it_shows(ax):
    plot.probability(make("weibull"), level=0.9, label="Acme", color="purple", ax=ax)
    shape, scale = make("weibull").params.values()
    assert legend(ax).splitlines() == [
        "90% pointwise bands (likelihood ratio)",
        "Ticks mark units still running",
        "Acme: 12 failed, 4 running",
        f"Weibull: shape {shape:.4g}, scale {scale:.4g}",
    ]
    assert ax.get_xlabel() == "hours"
    assert {line.get_color() for line in ax.lines} == {"purple"}
    assert list(ax.lines[1].get_xdata()) == [400]
    assert ticks(ax.xaxis) == ["5", "10", "20", "50", "100", "200", "500"]
    assert {"5%", "10%", "50%"} <= set(ticks(ax.yaxis))


def test_the_axis_takes_the_name_of_a_series(ax):
    time = pd.Series(FIELD["hours"], name="km")
    assert plot.probability(life.kaplan_meier(time), ax=ax).get_xlabel() == "km"
    assert plot.probability(life.fit(time.to_numpy()), ax=ax).get_xlabel() == "time"


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e4, 1e12])
@pytest.mark.parametrize("power", [0.02, 1, 6])
def test_ticks_are_plain_and_differ_at_any_scale(unit, power, ax):
    labels = ticks(plot.probability(life.fit(unit * FIELD["hours"] ** power), ax=ax).xaxis)
    assert 2 <= len(set(labels)) == len(labels) <= 12
    assert "$" not in "".join(labels)


def test_overlaid_fits_reach_across_the_whole_axes(ax):
    for fit in (make("weibull"), make("limited"), life.fit(np.arange(1, 2000.0))):
        plot.probability(fit, ax=ax)
    for _ in range(2):
        weibull, limited, _ = (line for line in ax.lines if line.get_linestyle() == "-")
        assert_allclose(weibull.get_ydata()[[0, -1]], ax.get_ylim())
        assert_allclose(limited.get_xdata()[[0, -1]], ax.get_xlim())
        assert len(ax.collections) == 3
        ax.set(xlim=(0.01, 1e5), ylim=(1e-6, 0.99999))


def test_a_mapping_is_overlaid_with_its_keys_as_labels(ax):
    curves = life.kaplan_meier("time", "failed", by="celsius", data=ZELEN)
    assert "180.0: Kaplan-Meier, 16 failed" in legend(plot.reliability(curves, ax=ax))
    for draw in (plot.probability, plot.hazard):
        assert "wear: 5 failed" in legend(draw(make("modes").modes, ax=Figure().add_subplot()))


def test_users_names_stay_text():
    odd = r"_$\bad{$"
    data = {odd: ZELEN["time"], "x" + odd: ZELEN["volts"]}
    fit = life.fit(odd, ZELEN["failed"], X=["x" + odd], data=data)
    figure = Figure()
    axes = figure.subplots(2, 4).ravel()
    plot.overview(fit, label=odd, axes=axes[:4])
    plot.residuals(fit, "x" + odd, label=odd, ax=axes[4])
    plot.likelihood_contour(fit, label=odd, ax=axes[5])
    plot.life_stress(fit, ax=axes[6])
    plot.probability(
        field(life.fit_modes, modes=[odd + x for x in MODES[:12]] + [""] * 4), ax=axes[7]
    )
    figure.draw_without_rendering()  # Mathtext would raise on these.
    assert len(axes[0].get_legend().texts) == 4


def test_conditions_are_named_by_their_levels(ax):
    for fit in (make("columns"), make("formula")):
        ax.clear()
        assert "plant Oslo" in legend(plot.probability(fit, X=USE, ax=ax))
        assert "moved" in legend(ax)


def test_points_allow_for_truncation_ranks_and_other_modes(ax):
    def shares(fit):
        return plot.probability(fit, ax=ax).lines[-1].get_ydata()

    middles = (np.arange(12) + 0.5) / 12
    assert_allclose(shares(make("cutoff")), middles * make("cutoff").cdf(400).estimate)
    late = life.fit(FIELD["hours"][:12], entry=25, dist="lognormal")
    assert_allclose(shares(late), 1 - (1 - middles) * late.reliability(25).estimate)
    assert_allclose(shares(make("ranks")), (np.arange(1, 13) - 0.3) / 16.4)
    assert shares(make("one-mode"))[0] == pytest.approx(0.5 / 14)
    assert not len(shares(make("component")))


def test_observed_rates_are_failures_over_running_time(ax):
    edges, rates = plot.hazard(make("weibull"), ax=ax).lines[1].get_data()
    assert_allclose(edges, [0, 75, 400])
    before = np.minimum(FIELD["hours"], 75).sum()
    assert_allclose(rates[:2], [6 / before, 6 / (FIELD["hours"].sum() - before)])


def test_a_step_curve_is_drawn_with_its_band(ax):
    curve = field(life.kaplan_meier)
    plot.reliability(curve, ax=ax)
    assert_allclose(ax.lines[0].get_ydata()[1:-1], curve.survival)
    low, band = curve.reliability(350).low, ax.collections[0].get_paths()[0]
    assert band.contains_point((350, 1.01 * low)) and not band.contains_point((350, 0.99 * low))


@pytest.mark.parametrize(
    "name", ["columns", "gamma", "limited", "cutoff", "entry", "mixed", "modes"]
)
def test_residuals_are_those_of_the_fit(name, ax):
    fit = make(name)
    rows, values = plot.residuals(fit, "row", ax=ax).lines[0].get_data()
    assert_allclose(values, fit.residuals("cox-snell")[rows.astype(int)])
    guide, *_ = plot.residuals(fit, ax=Figure().add_subplot()).lines
    assert_allclose(guide.get_ydata(), stats.expon.cdf(guide.get_xdata()))


def weibull_loglik(time, failed, shape, scale):
    law = stats.weibull_min
    return np.where(
        failed, law.logpdf(time, shape, 0, scale), law.logsf(time, shape, 0, scale)
    ).sum()


@pytest.mark.parametrize("name", ["weibull", "cutoff"])
def test_a_contour_is_where_the_likelihood_has_fallen_by_chi_square(name, ax):
    fit = make(name)
    outline = plot.likelihood_contour(fit, level=0.5, ax=ax).lines[1].get_xydata()
    for scale, shape in outline[::5]:
        loglik = weibull_loglik(fit.data.time, fit.data.failed, shape, scale)
        loglik -= 12 * stats.weibull_min.logcdf(400, shape, 0, scale) * (name == "cutoff")
        # The outline's two ends are placed to 1e-4 in this deviance.
        assert 2 * (fit.loglik - loglik) == pytest.approx(stats.chi2.ppf(0.5, 2), abs=1e-4)


@pytest.mark.parametrize(
    "name", ["formula", "threshold", "limited", "masked", "mixture", "component"]
)
def test_a_contour_is_centred_on_the_estimates(name, ax):
    plot.likelihood_contour(make(name), level=0.3, ax=ax)
    estimate = [make(name).params[key] for key in (ax.get_xlabel(), ax.get_ylabel())]
    assert_allclose(ax.lines[0].get_xydata()[0], estimate)
    outline = ax.lines[1].get_xydata()
    assert (np.nanmin(outline, 0) < estimate).all() and (estimate < np.nanmax(outline, 0)).all()


def test_other_parameters_are_profiled_out_of_a_contour(ax):
    fit = life.fit("time", "failed", X=["volts"], data=ZELEN)
    plot.likelihood_contour(fit, ("shape", "volts"), level=0.9, ax=ax)
    for shape, slope in ax.lines[1].get_xydata()[::20]:

        def loss(mu, shape=shape, slope=slope):
            scale = np.exp(mu + slope * ZELEN["volts"])
            return -weibull_loglik(ZELEN["time"], ZELEN["failed"], shape, scale)

        fall = fit.loglik + optimize.minimize_scalar(loss, (7, 9)).fun
        assert fall == pytest.approx(-math.log(0.1), abs=1e-4)


@pytest.mark.parametrize(
    "name", ["intervals", "spread", "mixed", "two-stage", "own-covariates", "no-failures", "ranks"]
)
def test_an_overview_has_the_panels_that_have_a_meaning(name):
    X = USE if name == "two-stage" else None
    axes = plot.overview(make(name), X, level=None, axes=Figure().subplots(2, 2))
    has_no_check = name in ("two-stage", "no-failures")
    assert [bool(ax.lines) for ax in axes.flat] == [True, True, True, not has_no_check]


@pytest.mark.parametrize(
    ("draw", "name", "options", "message"),
    [
        (plot.probability, "weibull", {"color": "mauvish"}, "color must be"),
        (plot.probability, "weibull", {"level": 95}, "level"),
        (plot.probability, "weibull", {"method": "exact"}, "method"),
        (plot.probability, "ranks", {"method": "lr"}, "rank regression"),
        (plot.reliability, "weibull", {"X": 3}, "X"),
        (plot.hazard, "two-stage", {}, "X is needed"),
        (plot.hazard, "gamma", {"X": np.arange(11)}, "from 1 to 10 conditions"),
        (plot.residuals, "two-stage", {}, "its own data"),
        (plot.residuals, "columns", {"against": "amps"}, "against"),
        (plot.likelihood_contour, "exponential", {}, "two parameters"),
        (plot.likelihood_contour, "weibull", {"names": ("shape", "shape")}, "two different"),
    ],
)
def test_refusals(draw, name, options, message, ax):
    with pytest.raises(InputError, match=message):
        draw(make(name), ax=ax, **options)
