"""The results to store, and the arguments for their methods. Runs on the release: see make.py."""

import numpy as np
import pandas as pd
from scipy import stats

import relcore
from relcore import cox, datasets, degradation, hierarchical, inference, life, planning, predict
from relcore.hierarchical import Effect
from tests.conventions import calls_core as core
from tests.conventions import calls_curves, calls_glmm, calls_wear
from tests.conventions.call import whole
from tests.conventions.catalogue import CALLS
from tests.released import user_code

CALL = {call.name: call for call in CALLS}
TABLE = {
    **core.GROUPED,
    "celsius": 40.0 + 20 * (core.GROUP % 3),
    "volts": 1 + whole(24, 5, seed=7),
    "maker": np.array(["b", "a"])[core.GROUP % 2],
}
NEW = {"celsius": [50.0, 70.0], "volts": [2.0, 3.0], "maker": ["a", "b"]}
OTHER = {"celsius": [80.0, 80.0], "volts": [4.0, 4.0], "maker": ["b", "b"]}
ON_TABLE = {"X": NEW, "use": NEW, "test": OTHER}
ONE_COLUMN = {"X": [[0.0], [1.0]], "use": [[0.0]], "test": [[1.0]]}
TWO_COLUMNS = {"X": [[1.0, 2.0], [3.0, 0.0]], "use": [[1.0, 2.0]], "test": [[3.0, 0.0]]}
CHAINS = {"chains": 2, "n_draws": 20, "n_warmup": 40, "rng": 1}


def life_cases():
    sample = {"time": core.TIME, "failed": core.FAILED}
    for dist in ["weibull", "lognormal", "loglogistic", "frechet", "exponential"]:
        yield f"fit-{dist}", life.fit(**sample, dist=dist), {}
    for dist in ["sev", "normal", "logistic", "lev"]:
        yield f"fit-{dist}", life.fit(**sample, dist=dist), {}
    yield "fit-fixed-sigma", life.fit(**sample, sigma=0.5), {}
    yield "fit-intervals", CALL["fit-intervals"](), {}
    yield "fit-truncated", CALL["fit"](), TWO_COLUMNS
    left = np.where(core.TIME < 12, 0, core.TIME)
    yield "fit-left-censored", life.fit(left, upper=core.TIME + 3, dist="lognormal"), {}
    frame = pd.DataFrame(TABLE).astype({"maker": pd.CategoricalDtype(["b", "a"])})
    for name, design in {
        "columns": {"X": ["celsius"], "data": TABLE},
        "labels": {"X": ["celsius", "maker"], "data": TABLE},
        "categorical": {"X": ["volts", "maker"], "data": frame},
        "formula": {"formula": "arrhenius(celsius) + center(volts) * maker", "data": frame},
        "spline-formula": {"formula": "bs(volts, df=3) + C(maker, contr.sum)", "data": TABLE},
    }.items():
        yield f"fit-{name}", life.fit("time", "failed", **design), ON_TABLE
    grouped = {"time": "time", "failed": "failed", "groups": "groups", "data": TABLE}
    by_group = {**ONE_COLUMN, "group": 1}
    yield "fit_mixed", CALL["fit_mixed"](), by_group
    yield (
        "fit_mixed-formula",
        life.fit_mixed(**grouped, formula="maker", dist="lognormal"),
        ON_TABLE,
    )
    yield "fit_mixed-fixed-sigma", life.fit_mixed(**grouped, sigma=0.3, adaptive=False), {}
    yield "fit_mixed-boundary", life.fit_mixed(**core.INTERVALS, groups=np.arange(24) % 2), {}
    yield "fit_two_stage", CALL["fit_two_stage"](), ONE_COLUMN
    yield "fit_two_stage-formula", life.fit_two_stage(**grouped, formula="maker"), ON_TABLE
    yield "sample_mixed", CALL["sample_mixed"](**CHAINS), {**by_group, "name": "sigma"}
    priors = {"shape": stats.gamma(3), "sigma_group": stats.halfnorm(scale=1)}
    posterior = life.sample_mixed(**grouped, formula="maker", priors=priors, **CHAINS)
    yield "sample_mixed-priors", posterior, {**ON_TABLE, "name": "sigma"}
    few = {**CHAINS, "n_draws": 8}
    yield "sample_mixture", CALL["sample_mixture"](**few), ONE_COLUMN
    posterior = life.sample_mixture(**core.INTERVALS, priors={"shape": stats.gamma(3)}, **few)
    yield "sample_mixture-priors", posterior, {}
    yield "atoms", posterior.atoms, {}
    fields = {key: getattr(posterior, key) for key in relcore.Posterior.__dataclass_fields__}
    yield "posterior", relcore.Posterior(**fields), {}
    fit = CALL["fit"]()
    yield "life-data", fit.data, {}
    yield "interval", fit.coef_interval(), {}
    yield "summary", fit.summary(), {}
    yield "status", relcore.Status.SEPARATED, {}
    for error in [relcore.InputError, relcore.NoEstimateError, relcore.ConvergenceWarning]:
        yield error.__name__, error("a message"), {}
    fit = life.fit("time", formula="volts", data=TABLE)
    yield "pivots-formula", predict.simulate_pivots(fit, n_sim=1000, rng=1), {"X": {"volts": [2]}}
    yield "test_parameter-bootstrap", CALL["test_parameter"](method="bartlett"), {}
    yield "saturated-test", life.lr_test(life.fit("time", X=["celsius"], data=TABLE)), {}
    yield (
        "lognormal_mean-bartlett",
        inference.lognormal_mean_interval(core.TIME, method="bartlett", n_boot=199, rng=1),
        {},
    )


def degradation_cases():
    aged = {"time": [10.0, 60.0], "stress": 55.0, "threshold": 700.0, "name": "beta"}
    aged["beta"] = [0.5, 0.7]
    models = ["spline", "linear", "sqrt", "exponential", "sqrt-exponential", "kinetic"]
    variants = {model: {"model": model} for model in models}
    variants["correlated"] = {"correlated": True, "degree": 2, "knots": 1, "relation": "power"}
    variants["own-relation"] = {"model": "linear", "relation": user_code.root_stress}
    variants["library-relation"] = {"model": "sqrt", "relation": life.inverse_power}
    variants["library-arrhenius"] = {"model": "sqrt", "relation": life.arrhenius}
    variants["known-initial"] = {"model": "exponential", "initial": 1015, "correlated": True}
    variants["own-model"] = {"model": user_code.decay, "start": [1000, 0.01, 0.07]}
    # On the common data this model's scale runs off along a ridge, so refits have no one answer.
    root_age = np.sqrt(core.AGES * 2.0 ** (core.STRESSES / 10) / 2000)
    variants["sqrt-exponential"]["response"] = 300 + 700 * np.exp(-root_age) + whole(45, 30)
    for name, options in variants.items():
        fit = degradation.fit_addt(**core.AGED | options)
        beta = {"beta": [round(k * float(fit.beta), 3) for k in (0.9, 1.1)]} if fit.beta else {}
        own = {"name": "sigma"} if name == "own-model" else beta
        yield f"fit_addt-{name}", fit, aged | own
        yield f"bootstrap-{name}", fit.bootstrap(40, rng=1), aged | own
    yield "bootstrap-reselect", CALL["bootstrap"](n_boot=40), aged
    rising = {**core.AGED, "response": 2000 - core.AGED["response"]}
    fit = degradation.fit_addt(**rising, increasing=True)
    yield "fit_addt-increasing", fit, aged | {"threshold": 1300.0}
    yield "fit_addt_two_step", CALL["fit_addt_two_step"](), {"stress": 55.0}

    wear = {key: values.tolist() for key, values in calls_wear.WEAR.items()}
    wear |= {"t": [2.0, 5.0], "threshold": 12.0, "start": (2.0, 3.0), "p": 0.9}
    yield "fit_wear_chain", CALL["fit_wear_chain"](), wear
    yield "fit_wear_chain-age", CALL["fit_wear_chain"](state=False), wear | {"dependence": "age"}
    chain, passage, *_ = CALL["wear_predictions"]()
    yield "wear-chain", chain, wear
    yield "first-passage", passage, {"t": [2.0, 5.0]}

    paths = {"t": [1.0, 3.0], "threshold": 30.0, "X": [[1.0]], "unit": 1.0}
    posterior = CALL["sample_paths"](**CHAINS)
    yield "sample_paths", posterior, paths
    yield "path-readings", posterior.readings, {}
    discs = CALL["sample_paths"].copy_arrays()
    two = {"a": discs["response"], "b": discs["response"] * 2 + whole(32, 5, seed=2)}
    posterior = degradation.sample_paths(
        ["a", "b"], discs["time"], units=discs["units"], data=two, **CHAINS
    )
    yield "sample_paths-two", posterior, {"t": [1.0, 3.0], "threshold": 60.0, "characteristic": "b"}

    crack = degradation.ParisErdogan(initial_crack=[20, 25, 30], time_step=20)
    own = degradation.StateSpaceModel(
        user_code.initial, user_code.transition, user_code.log_likelihood, time_step=1.0
    )
    yield "paris-erdogan", crack, {}
    yield "state-space-model", own, {}
    for name, model, time, reading in [("crack", crack, 40, 30), ("own", own, 4, 2.5)]:
        tracker = degradation.ParticleFilter(model, n_particles=200, rng=1)
        state = tracker.update(time, reading)
        later = {"time": 2 * time, "measurement": reading + 2, "threshold": 2 * reading}
        yield f"particle-filter-{name}", tracker, later
        yield f"filter-state-{name}", state, {}
    yield "filter-history", tracker.history(), {}
    yield "remaining-life", tracker.remaining_life(9, rng=1), {"t": [10.0, 14.0]}


def hierarchical_cases():
    by_group = {**TWO_COLUMNS, "group": 1}
    yield "fit_glmm", CALL["fit_glmm"](), by_group
    yield "fit_glmm-poisson", CALL["fit_glmm_poisson"](), by_group
    table = {**TABLE, "y": whole(24, 4) + 3 * (core.GROUP % 3)}
    design = {"groups": "groups", "formula": "volts + maker", "data": table}
    yield "fit_glmm-formula", hierarchical.fit_glmm("y", family="poisson", **design), ON_TABLE
    yield "fit_recurrent", CALL["fit_recurrent"](), by_group
    fixed = CALL["fit_recurrent"](frailty_variance=0.5, ties="efron")
    yield "fit_recurrent-fixed", fixed, by_group
    fit = hierarchical.fit_recurrent("time", accumulation=False, **design)
    yield "fit_recurrent-formula", fit, ON_TABLE

    new = {key: values[4:9].tolist() for key, values in calls_curves.READINGS.items()}
    new |= {"t": [0.5, 3.0], "unit": 3.0}
    yield "fit_curves", CALL["fit_curves"](), new
    yield "fit_curves-knots", CALL["fit_curves"](knots=2, truncate=False), new

    groups, y = calls_glmm.GROUPS, calls_glmm.COUNTS["y"]
    ring = [(k, (k + 1) % 8) for k in range(8)]
    effects = {
        "iid": Effect(groups, name="f", levels=[9]),
        "rw1": Effect(groups, "rw1", name="f", weights=1 + whole(40, 2)),
        "rw2": Effect(groups, "rw2", name="f"),
        "besag": Effect(groups, "besag", edges=ring, name="f"),
    }
    families = {
        "gaussian": {"y": y, "priors": {"precision": stats.gamma(2), "coef": stats.norm(0, 9)}},
        "binomial": {"y": y, "trials": 14},
        "poisson": {"y": y, "formula": "volts", "data": {"volts": whole(40, 3)}},
        "weibull": {"y": 1 + y, "failed": np.arange(40) % 5 > 0, "priors": {"shape": 2.0}},
    }
    for (model, effect), (family, options) in zip(effects.items(), families.items(), strict=True):
        fit = hierarchical.fit_inla(effects=effect, family=family, **options)
        yield f"fit_inla-{family}-{model}", fit, {"name": "sigma[f]"}
        yield f"effect-{model}", effect, {}
        yield f"fitted-effect-{model}", fit.effects["f"], {"label": 1}
    both = [effects["iid"], Effect(np.arange(40) % 5, "rw1")]
    fit = hierarchical.fit_inla(y, effects=both, integration="ccd", marginals="gaussian")
    yield "fit_inla-ccd", fit, {"name": "sigma[f]"}
    yield "marginal", fit.marginal("sigma"), {"x": [1.0, 1.3]}


def cox_cases():
    strata = {"strata": np.arange(24) % 2, "entry": whole(24, 2), "counts": core.SAMPLE["counts"]}
    for name, options, arguments in [
        ("", core.COX, TWO_COLUMNS),
        ("-strata", core.COX | strata | {"ties": "efron"}, TWO_COLUMNS | {"strata": 1}),
        (
            "-labels",
            {"time": "time", "failed": "failed", "X": ["celsius", "maker"], "data": TABLE},
            ON_TABLE,
        ),
    ]:
        path = cox.fit_path(**options, n_lambdas=10, penalty="lasso" if name else "mmcp")
        yield f"cox-path{name}", path, {"index": 5}
        yield f"cox-model{name}", path.at(7), arguments
        yield f"cox-fit{name}", path.at(7).refit(), arguments
    used = cox.fit_path(**core.COX, n_lambdas=10)
    model = used.select("aic")
    used.summary(), model.summary()
    yield "cox-path-cached", used, {"index": 5}
    yield "cox-model-cached", model, TWO_COLUMNS
    X, y = core.COX["X"], {"failed": core.FAILED, "time": core.TIME}
    rows = {"X": X.tolist(), "y": {key: values.tolist() for key, values in y.items()}}
    yield "estimator", cox.PenalizedCox(n_lambdas=10, criterion="aic").fit(X, y), rows
    yield "estimator-unfitted", cox.PenalizedCox(penalty="lasso", n_lambdas=10), rows


def other_cases():
    for name in [
        "aircraft",
        "compare",
        "compare_graphs",
        "cross_validate",
        "features",
        "fit_batch",
        "fit_batch-groups",
        "fit_gmrf",
        "kaplan_meier",
        "k_of_m",
        "k_of_m_factors",
        "kriging_criteria",
        "kriging_design",
        "life_loglik",
        "life_test",
        "line_sampling",
        "lr_test",
        "monotone_qp",
        "monte_carlo",
        "parameter_interval",
        "pps_variance",
        "pps_variance-exact",
        "quantize",
        "simulate_pivots",
        "subset_simulation",
        "test_parameter",
        "tolerance",
        "turnbull",
        "type2_pivots",
    ]:
        yield name, CALL[name](), {"x": [2.0, 3.0]} if name == "kriging_criteria" else {}
    yield "clique-tests", CALL["compare_graphs"]().cliques, {}
    yield "stepwise_lda", CALL["stepwise_lda"](), TWO_COLUMNS
    sites = {**TWO_COLUMNS, "coords": [[0.5, 1.0], [3.0, 2.5]], "offset": [0.0, 1.0]}
    yield "fit_poisson", CALL["fit_poisson"](), sites
    matern = CALL["fit_poisson"](correlation="matern", smoothness=1.5, variance=0.4)
    yield "fit_poisson-matern", matern, sites
    selection = CALL["select_poisson"]()
    yield "select_poisson", selection, sites
    yield "spatial-path", selection.path, {}
    plans = CALL["plans_from_draws"]()
    yield "plans-from-draws", plans, {"n": 5, "c": 1}
    yield "plan", plans.plan(5, 1), {}
    prior = planning.WeibullPrior(**CALL["plans_from_draws"].arrays)
    yield "weibull-prior", prior, {}
    prior = planning.WeibullPrior(stats.gamma(2, scale=0.03), stats.gamma(20, scale=0.05))
    plans = planning.demonstration_plans(prior, **CALL["plans_from_draws"].options)
    yield "plans-from-priors", plans, {"n": 5, "c": 1}
    yield "zelen", datasets.zelen(), {}


def all_cases():
    """(name, result, arguments by parameter name)."""
    for cases in [life_cases, degradation_cases, hierarchical_cases, cox_cases, other_cases]:
        yield from cases()
