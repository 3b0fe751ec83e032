"""Answers of the release that were wrong, and that a stored result therefore no longer gives.

A row is (case, method): reason. The case is a name in cases.py, where * matches anything. The
method is text that the question contains, such as "x.group_effects_interval(" or
"bands(plot.probability(". Keep both as narrow as the correction. The question must still get an
answer, and the right value needs a test of its own.
"""

CORRECTED: dict[tuple[str, str], str] = {
    ("subset_simulation", question): "the limits were too narrow, and missed on the low side"
    for question in ("x.interval(", "x.summary(", "plot.rare_levels(")
}
CORRECTED["fit_addt-*", "x.bootstrap("] = "the default 95% limits covered as little as 30-80%"

BY_GROUP = "x.group_effects_interval(", "plot.group_effects(", "group="
FRAILTIES = "x.frailties_interval(", "plot.group_effects("
CORRECTED |= {
    (case, question): "limits for a group ignored the error of the group variance"
    for case, questions in {
        "fit_mixed*": BY_GROUP,
        "fit_glmm*": (*BY_GROUP, "x.ranking("),
        "fit_recurrent": FRAILTIES,
        "fit_recurrent-formula": FRAILTIES[:1],
    }.items()
    for question in questions
}
CORRECTED |= {
    ("fit*", "x.summary(method='lr'"): "the p-values were Wald's, beside likelihood-ratio limits",
    ("fit-*", "bands(plot.probability(x, ax"): "the Wald band disagreed with the limits of cdf",
    ("turnbull", "bands(plot.probability("): "the band was too narrow between inspections",
}
