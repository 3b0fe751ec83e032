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
