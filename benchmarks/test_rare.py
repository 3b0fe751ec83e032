"""Both sides get the same vectorised NumPy limit state, and the same number of samples.

OpenTURNS' line sampling is handed the direction that its FORM finds, within the timed call.
`python -m benchmarks.test_rare` prints the precision per call of both, over repeated runs.
"""

import contextlib
import importlib.util
import warnings

import numpy as np
import pytest

from relcore import ConvergenceWarning, rare
from relcore._base.summary import make_summary
from tests.rare.problems import CRACK, linear, paraboloid

HAS_PEER = importlib.util.find_spec("openturns") is not None
PROBLEMS = {
    "crack": CRACK,
    "linear, 100 inputs": linear(100, 1e-9),
    "paraboloid, 10 inputs": paraboloid(10, 4, 0.2),
}
SAMPLES = {"subset_simulation": 10_000, "line_sampling": 1000, "monte_carlo": 100_000}


def openturns(method, problem, n_samples):
    """The probability, its stated error, and the number of calls."""
    import openturns as ot
    from openturns import experimental

    def marginal(frozen):
        if frozen.dist.name == "lognorm":
            return ot.LogNormal(np.log(frozen.kwds["scale"]), frozen.args[0])
        if frozen.dist.name == "expon":
            return ot.Exponential(1 / frozen.kwds["scale"])
        return ot.Normal(*(frozen.args or (0, 1)))

    def evaluate(x):
        calls.append(len(x))
        with np.errstate(all="ignore"):
            return problem.limit_state(np.asarray(x))[:, None]

    ot.Log.Show(ot.Log.ERROR)
    calls, d = [], len(problem.inputs)
    if all(each.dist.name == "norm" and not each.args for each in problem.inputs):
        inputs = ot.Normal(d)
    else:
        inputs = ot.JointDistribution([marginal(each) for each in problem.inputs])
    function = ot.PythonFunction(d, 1, func_sample=evaluate)
    steps = 1e-5 * np.array(inputs.getStandardDeviation())
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(steps, function.getEvaluation()))
    output = ot.CompositeRandomVector(function, ot.RandomVector(inputs))
    event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)
    block = min(n_samples, 10_000)
    if method == "subset_simulation":
        algorithm = ot.SubsetSampling(event)
        # The largest block that it takes: one step of every chain.
        block = n_samples // 10
    elif method == "monte_carlo":
        algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    else:
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(inputs.getMean())
        form = ot.FORM(solver, event)
        form.run()
        direction = form.getResult().getStandardSpaceDesignPoint()
        # Its best settings here: one root a line, on one side, and no turning of the direction.
        strategy = ot.RiskyAndFast(ot.Brent(1e-5, 1e-5, 0, 100), 10.0)
        kind = getattr(ot, "LineSampling", None) or experimental.LineSampling
        algorithm, block = kind(event, direction, strategy), 1
        algorithm.setSearchOppositeDirection(False)
        algorithm.setAdaptiveImportantDirection(False)
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(n_samples // block)
    algorithm.setMaximumCoefficientOfVariation(-1.0)
    algorithm.setMaximumStandardDeviation(-1.0)
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), result.getStandardDeviation(), sum(calls)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("method", ["subset_simulation", "line_sampling"])
def test_beside_openturns(race, method, name):
    problem, n = PROBLEMS[name], SAMPLES[method]

    def ours():
        return problem(getattr(rare, method), n_samples=n, rng=1)

    result = ours()
    assert abs(result.probability - problem.probability) < 4 * result.mc_error
    peer = (lambda: openturns(method, problem, n)) if HAS_PEER else None
    race.against(f"{method}, {name}", ours, "OpenTURNS", peer, floor=2, goal=5)


def test_plain_monte_carlo(race):
    problem, n = linear(10, 1e-3), SAMPLES["monte_carlo"]
    race.against(
        "monte_carlo, linear, 10 inputs",
        lambda: problem(rare.monte_carlo, n_samples=n, rng=1),
        "OpenTURNS",
        (lambda: openturns("monte_carlo", problem, n)) if HAS_PEER else None,
        floor=2,
        goal=5,
    )


def precision_per_call(method, name, n_samples, n_runs):
    """The relative root-mean-square error times the root of the calls: the lower the better."""
    problem, rows = PROBLEMS[name], []
    ours = [problem(getattr(rare, method), n_samples=n_samples, rng=i) for i in range(n_runs)]
    theirs = []
    for _ in range(n_runs):
        # A run is lost when its estimate of the variance comes out negative.
        with contextlib.suppress(TypeError):
            theirs.append(openturns(method, problem, n_samples))
    for library, runs in (
        ("relcore", [(each.probability, each.mc_error, each.n_calls) for each in ours]),
        ("OpenTURNS", theirs),
    ):
        estimates, stated, calls = np.array(runs).T
        error = np.sqrt(np.mean((estimates / problem.probability - 1) ** 2))
        stated = np.sqrt(np.mean(stated**2)) / problem.probability
        figures = (f"{x:.3g}" for x in (error, stated, error * np.sqrt(calls.mean())))
        rows.append((library, len(runs), round(calls.mean()), *figures))
    headings = ("", "runs", "calls", "error", "stated error", "error x root of calls")
    table = dict(zip(headings, zip(*rows, strict=True), strict=True))
    return make_summary(f"{method}, {name}", {"samples": n_samples}, table)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name, runs in zip(PROBLEMS, (200, 80, 200), strict=True):
        print(precision_per_call("subset_simulation", name, 2000, runs), end="\n\n", flush=True)
        print(precision_per_call("line_sampling", name, 1000, 30), end="\n\n", flush=True)
