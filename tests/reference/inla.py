"""Makes inla.json from long Markov chains: `python -m tests.reference.inla [case ...]`.

JAGS samples the non-Gaussian cases. The Gaussian ones get a Gibbs sampler that draws the whole
field at once, which is far quicker than JAGS there. Seconds are processor time, without compiling.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import linalg, stats

from relcore._bayes.posterior import diagnose
from tests.hierarchical.inla_cases import CASES
from tests.hierarchical.inla_oracles import Dense, column, design, expand

DRAWS = {"gaussian": 40_000, "binomial": 100_000, "poisson": 60_000, "weibull": 120_000}
LIKELIHOODS = {
    "binomial": "y[i] ~ dbin(ilogit(eta[i]), trials[i])",
    "poisson": "y[i] ~ dpois(exp(eta[i]))",
    # With the factor shape**failures, which `zero` supplies, this is the Weibull likelihood.
    "weibull": "y[i] ~ dpois(exp(eta[i] + shape * log_time[i]))",
}
SHAPE = "shape ~ dlnorm(0, 1 / 1.5^2)\nzero ~ dnorm(0, shape^(2 * sum(y)))"
R_SCRIPT = """
suppressMessages(library(rjags))
job <- jsonlite::fromJSON("job.json")
model <- jags.model(textConnection(job$model), job$data, n.adapt = 0, quiet = TRUE,
                    inits = list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1))
seconds <- system.time({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, job$monitor, job$n_draws, progress.bar = "none")
})[["user.self"]]
for (name in names(draws)) writeBin(as.vector(draws[[name]]), name)
cat(seconds)
"""


def with_jags(case, n_draws):
    """Draws of the coefficients, the effects and the hyperparameters, and the seconds taken."""
    X, y, family = design(case), column(case, case["y"]), case["family"]
    # Orthogonal columns and centred log times let the chain mix.
    Q, R = np.linalg.qr(X)
    data = {"Q": Q, "y": y, "offset": column(case, case.get("offset", 0 * y))}
    lines = [f"for (j in 1:{X.shape[1]}) {{ b[j] ~ dnorm(0, 1e-8) }}", "fixed <- Q %*% b"]
    if family == "binomial":
        data["trials"] = column(case, case.get("trials", 0 * y + 1))
    if family == "weibull":
        data |= {"y": column(case, case["failed"]), "log_time": np.log(y) - np.log(y).mean()}
        data["zero"] = 0
        lines.append(SHAPE)
    priors = [(key, prior) for key, prior in case["priors"].items() if "[" in key]
    terms = ""
    for j, (effect, (key, prior)) in enumerate(zip(case["effects"], priors, strict=True)):
        Z, random, _ = expand(case, effect)
        data[f"level{j}"] = Z.argmax(axis=1) + 1
        power = -0.5 if key.startswith("precision") else 1
        lines += [f"e{j} ~ dexp({1 / prior.mean()})", f"s{j} <- e{j}^({power})"]
        size = random.shape[1]
        if effect.model == "iid":
            lines.append(f"for (k in 1:{size}) {{ f{j}[k] <- s{j} * z{j}[k] }}")
        else:
            data[f"B{j}"] = random
            lines.append(f"f{j} <- s{j} * B{j} %*% z{j}")
        lines.append(f"for (k in 1:{size}) {{ z{j}[k] ~ dnorm(0, 1) }}")
        terms += f" + f{j}[level{j}[i]]"
    lines += [f"for (i in 1:{len(y)}) {{ eta[i] <- offset[i] + fixed[i]{terms}"]
    lines += [LIKELIHOODS[family], "}"]
    fields = [f"f{j}" for j in range(len(priors))]
    hypers = ["shape"] * (family == "weibull") + [f"s{j}" for j in range(len(priors))]
    job = {
        "model": "model {\n" + "\n".join(lines) + "\n}",
        "data": {key: np.asarray(x).tolist() for key, x in data.items()},
        "monitor": ["b", *fields, *hypers],
        "n_draws": n_draws,
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job))
        seconds = subprocess.check_output(["Rscript", "-e", R_SCRIPT], cwd=folder, text=True)
        draws = {key: np.fromfile(Path(folder, key)).reshape(n_draws, -1) for key in job["monitor"]}
    coef = np.linalg.solve(R, draws["b"].T).T
    if family == "weibull":
        coef[:, :1] -= draws["shape"] * np.log(y).mean()
    effects, hyper = (np.hstack([draws[key] for key in keys]) for keys in (fields, hypers))
    return {"coef": coef, "effects": effects, "hyper": hyper}, float(seconds)


def with_gibbs(case, n_draws, n_warmup=500):
    """The same for a Gaussian likelihood, where every precision is Gamma(1, 0.001)."""
    model, rng = Dense(case), np.random.default_rng(1)
    A, y, owner = model.A, model.y, model.owner
    gram, right, total = A.T @ A, A.T @ y, y @ y
    counts = np.append(len(y), np.bincount(owner)[1:])
    precisions, fields, hypers = np.ones(len(counts)), [], []
    start = time.process_time()
    for _ in range(n_warmup + n_draws):
        matrix = precisions[0] * gram
        matrix.flat[:: len(owner) + 1] += np.append(0, precisions[1:])[owner]
        factor = linalg.lapack.dpotrf(matrix.T, overwrite_a=True)[0]
        half = linalg.blas.dtrsv(factor, precisions[0] * right, trans=1)
        w = linalg.blas.dtrsv(factor, half + rng.standard_normal(len(owner)))
        squares = np.bincount(owner, w**2)
        squares[0] = total - 2 * w @ right + w @ gram @ w
        precisions = rng.gamma(1 + counts / 2) / (0.001 + squares / 2)
        fields.append(w)
        hypers.append(precisions**-0.5)
    seconds = time.process_time() - start
    field = np.array(fields[n_warmup:]) @ model.report.T
    draws = field[:, : model.p], field[:, model.p :], np.array(hypers[n_warmup:])
    return dict(zip(("coef", "effects", "hyper"), draws, strict=True)), seconds


def sample(case, n_draws=None):
    family = case.get("family", "gaussian")
    return (with_gibbs if family == "gaussian" else with_jags)(case, n_draws or DRAWS[family])


def mean_deviance(case, draws, n_draws=4000):
    every = max(1, len(draws["coef"]) // n_draws)
    coef, effects, hyper = (x[::every] for x in draws.values())
    y, Z = column(case, case["y"]), np.hstack([expand(case, x)[0] for x in case["effects"]])
    eta = coef @ design(case).T + effects @ Z.T + column(case, case.get("offset", 0 * y))
    own = hyper[:, :1]
    match case.get("family"):
        case "binomial":
            loglik = stats.binom.logpmf(
                y, column(case, case.get("trials", 1)), stats.logistic.cdf(eta)
            )
        case "poisson":
            loglik = stats.poisson.logpmf(y, np.exp(eta))
        case "weibull":
            law = stats.weibull_min(own, scale=np.exp(-eta / own))
            loglik = np.where(column(case, case["failed"]), law.logpdf(y), law.logsf(y))
        case _:
            loglik = -np.log(2 * np.pi * own**2) / 2 - ((y - eta) / own) ** 2 / 2
    return -2 * loglik.sum(axis=1).mean()


def describe(x, in_full):
    found = {"mean": x.mean(axis=0), "sd": x.std(axis=0)}
    if in_full:
        low, high = np.quantile(x, [0.025, 0.975], axis=0)
        found |= {"low": low, "high": high, "ess": diagnose(x[None])[1]}
    return {key: [float(f"{each:.5g}") for each in values] for key, values in found.items()}


if __name__ == "__main__":
    path = Path(__file__).with_suffix(".json")
    results = json.loads(path.read_text()) if path.exists() else {}
    for name in sys.argv[1:] or CASES:
        case = CASES[name]()
        draws, seconds = sample(case)
        results[name] = {key: describe(x, key != "effects") for key, x in draws.items()}
        results[name] |= {"n_draws": len(draws["coef"]), "seconds": round(seconds, 1)}
        results[name]["mean_deviance"] = round(mean_deviance(case, draws), 2)
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in results.items()]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
