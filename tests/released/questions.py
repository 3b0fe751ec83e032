"""The questions to ask of each result: every public field and method, and what else takes it."""

import inspect

from tests.conventions.test_promises import describe
from tests.released.answers import public_name

MEMBERS = [line.partition("(")[0].rpartition(".") for line in describe() if " = " not in line]
REQUIRED = {
    "t": [10.0, 30.0],
    "p": [0.1, 0.5],
    "k": 4,
    "m": 5,
    "content": 0.9,
    "size": 3,
    "n_units": 3,
    "dependence": "state",
}
OPTIONAL = {"rng": 1, "n_boot": 10}
# Each is asked as well, of a method that has the argument and takes that value.
VARIANTS = [
    {"method": "lr", "level": 0.9},
    {"method": "wald", "level": 0.9},
    {"method": "bias-corrected"},
    {"of": "population"},
    {"kind": "cox-snell"},
]
BY_HAND = {
    "Interval.map": "x.map(np.exp)",
    "ParameterInterval.map": "x.map(np.exp)",
    "Marginal.map": "x.map(np.exp)",
    "Marginal.expect": "x.expect(np.square)",
    "LifeFit.to_scipy": "x.to_scipy({X}).sf(20.0)",
    "ParisErdogan.initial": "x.initial(3, np.random.default_rng(1))",
    "ParisErdogan.transition": "x.transition(np.full(2, 20.0), 0, 20, np.random.default_rng(1))",
    "ParisErdogan.log_likelihood": "x.log_likelihood(np.array([20.0, 30.0]), 25.0)",
    "ParisErdogan.measure": "x.measure(50.0, rng=1)",
    "PenalizedCox.fit": "x.fit(np.array({X}), {y}).coef_",
    "PenalizedCox.set_params": "x.set_params(gamma=4.0).get_params()",
    "Pivots.coverage": "x.coverage(4, 5, low=-3.0, X={X})",
    "Pivots.tolerance_coverage": "x.tolerance_coverage(0.9, low=-3.0, X={X})",
    "DemonstrationPlans.cheapest": "x.cheapest(max_consumer_risk=0.5)",
    "DemonstrationPlans.where": "x.where(max_consumer_risk=0.5)",
    "CoxModel.concordance": "x.concordance()",
    "CoxFit.concordance": "x.concordance()",
}
# Drawing is slow, so each plot is asked of a few cases.
PLOTS = {
    "fit-weibull": ["probability(x)", "probability(x, method='lr')", "pvalue_curve(x, 'sigma')"],
    "fit-intervals": ["probability(x)"],
    "fit-columns": ["life_stress(x)", "probability(x)"],
    "kaplan_meier": ["probability(x)"],
    "turnbull": ["probability(x)"],
    "fit_mixed": ["group_effects(x)"],
    "fit_glmm": ["group_effects(x)"],
    "fit_recurrent": ["group_effects(x)", "recurrent_survival(x, [1.0, 2.0])"],
    "sample_mixed": ["trace(x)", "autocorrelation(x)", "posterior_reliability(x, 1.0)"],
    "sample_mixture": ["mixture_clusters(x)", "posterior_residuals(x)"],
    "fit_addt-spline": ["addt_paths(x)", "addt_profile(x)", "addt_residuals(x)"],
    "fit_addt-exponential": ["addt_arrhenius(x, threshold=700)", "addt_profile(x)"],
    "bootstrap-spline": ["addt_paths(x)", "addt_arrhenius(x, threshold=700)"],
    "fit_addt_two_step": ["addt_arrhenius(x)"],
    "type2_pivots": ["coverage_contours(x, 4, 5)", "coverage_curve(x, 4, 5)"],
    "cross_validate": ["cox_cross_validation(x)"],
    "cox-path": ["cox_path(x)"],
    "fit_curves": ["curves(x)", "curves(x, unit=3)"],
    "sample_paths": ["degradation_paths(x)", "path_reliability(x, 1.0, threshold=30)"],
    "particle-filter-crack": ["filter_history(x)"],
    "compare_graphs": ["graph_cliques(x)"],
    "fit_inla-poisson-rw2": ["inla_effect(x, 'f')", "inla_marginal(x, 'sigma[f]')"],
    "kriging_design": ["kriging_error(x)"],
    "plans-from-draws": ["plan_pareto(x)", "plan_tradeoff(x)"],
    "line_sampling": ["rare_importance(x)"],
    "subset_simulation": ["rare_levels(x)"],
    "remaining-life": ["remaining_life(x)"],
    "select_poisson": ["spatial_bic(x)", "spatial_path(x)"],
    "fit_poisson": ["spatial_map(x)"],
    "pps_variance": ["survey_replicates(x)"],
    "fit_wear_chain": ["wear_moments(x)", "wear_paths(x)"],
}
FURTHER = {
    "fit-weibull": [
        "inference.parameter_interval(x, 'sigma')",
        "inference.test_parameter(x, 'sigma', 0.7).pvalue",
    ],
    "fit-columns": ["life.lr_test(x).statistic"],
    "summary": ["x", "x.html"],
    "status": ["x.name", "x.value"],
    "aircraft": ["dict(x)", "x.citation"],
    "zelen": ["dict(x)", "x.citation"],
    "InputError": ["x.args"],
    "NoEstimateError": ["x.args"],
    "ConvergenceWarning": ["x.args"],
    "estimator": ["x.coef_", "x.n_features_in_"],
}


def calls(member, method, arguments):
    """The plain call, then its variants."""
    parameters = inspect.signature(method).parameters
    given = {}
    for name, parameter in parameters.items():
        is_required = parameter.default is parameter.empty
        if name in OPTIONAL | arguments and (is_required or name not in ("group", "unit", "start")):
            given[name] = (OPTIONAL | arguments)[name]
        elif is_required and name in REQUIRED:
            given[name] = REQUIRED[name]
    subjects = [{name: arguments[name]} for name in ("group", "unit") if name in arguments]
    for variant in [{}, *VARIANTS, *subjects]:
        changes = [k for k in variant if k in parameters and k != "level"]
        if not variant or any(variant[k] != parameters[k].default for k in changes):
            chosen = given | {k: v for k, v in variant.items() if k in parameters}
            yield f"x.{member}({', '.join(f'{k}={v!r}' for k, v in chosen.items())})"


def questions(case, result, arguments):
    cls = type(result)
    if hasattr(result, "chains"):
        arguments = {"name": next(iter(result.draws))} | arguments
    for member in [member for owner, _, member in MEMBERS if owner == public_name(cls)]:
        if by_hand := BY_HAND.get(f"{cls.__name__}.{member}"):
            yield by_hand.format_map({"X": None} | arguments)
        elif inspect.isfunction(getattr(cls, member, None)):
            yield from calls(member, getattr(result, member), arguments)
        else:
            yield f"x.{member}"
    for call in PLOTS.get(case, []):
        yield from (f"{part}(plot.{call[:-1]}, ax=ax))" for part in ("lines", "bands"))
    yield from FURTHER.get(case, [])
