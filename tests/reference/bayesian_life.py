"""The two Bayesian life models in JAGS.

`python -m tests.reference.bayesian_life` writes bayesian_life.json. The benchmark times the same
functions. Covariates are centred, which is how JAGS runs best.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

from relcore import datasets
from tests.reference.paths import describe
from tests.support import shared_data

SCRIPT = """
suppressMessages(library(rjags))
job <- jsonlite::fromJSON("job.json")
inits <- lapply(1:4, function(i) c(job$inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
model <- jags.model("model.txt", job$data, inits, n.chains = 4, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, job$n_warmup, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, job$names, job$n_draws, progress.bar = "none")
})[["user.self"]]
for (name in job$names) writeBin(as.vector(draws[[name]]), name)
cat(seconds)
"""
# A Poisson zero with the mean 20 - loglik gives the likelihood without imputing censored times.
MIXED = """model {
  for (i in 1:n) {
    z[i] <- shape * (y[i] - inprod(X[i, ], coef) - group_effects[group[i]])
    zero[i] ~ dpois(20 + exp(z[i]) - failed[i] * (z[i] + log(shape)))
  }
  for (g in 1:8) { v[g] ~ dnorm(0, 1); group_effects[g] <- sigma_group * v[g] }
  for (j in 1:3) { coef[j] ~ dnorm(0, 1 / 100) }
  shape ~ dgamma(1, 0.2)
  sigma_group ~ dexp(1)
}"""
MIXED_PRIORS = {
    "coef": stats.norm(0, 10),
    "shape": stats.gamma(1, scale=5),
    "sigma_group": stats.expon(),
}
# The Dirichlet process by stick breaking. The last of 16 sticks has a mean of 3e-5.
MIXTURE = """model {
  for (i in 1:n) {
    k[i] ~ dcat(weight)
    z[i] <- shape[k[i]] * (y[i] - slope * x[i] - location[k[i]])
    zero[i] ~ dpois(20 + exp(z[i]) - failed[i] * (z[i] + log_shape[k[i]]))
  }
  left[1] <- 1
  for (j in 1:15) {
    v[j] ~ dbeta(1, 1)
    weight[j] <- left[j] * v[j]
    left[j + 1] <- left[j] - weight[j]
  }
  weight[16] <- left[16]
  for (j in 1:16) {
    shape[j] ~ dgamma(2, 2)
    scale[j] ~ dgamma(0.5, 0.044)
    location[j] <- log(scale[j])
    log_shape[j] <- log(shape[j])
  }
  slope ~ dnorm(0, 1e-4)
}"""
PAPERS_PRIORS = {
    "shape": stats.gamma(2, scale=1 / 2),
    "scale": stats.gamma(0.5, scale=1 / 0.044),
    "slopes": stats.norm(0, 100),
}
KEVLAR_TIMES = np.array([0.02, 0.5, 3.0])


def run_jags(model, data, inits, names, n_warmup, n_draws):
    """Four chains' draws, and the processor's seconds for them, less compilation."""
    data = data | {"n": len(data["y"]), "zero": np.zeros(len(data["y"]))}
    job = {"data": data, "inits": inits, "names": names, "n_warmup": n_warmup, "n_draws": n_draws}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job, default=np.ndarray.tolist))
        Path(folder, "model.txt").write_text(model)
        run = subprocess.run(
            ["Rscript", "-"], input=SCRIPT, cwd=folder, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
        draws = {name: np.fromfile(Path(folder, name)).reshape(4, n_draws, -1) for name in names}
    return draws, float(run.stdout.split()[-1])


def capacitors():
    table = datasets.zelen()
    X = np.column_stack([(table["volts"] - 275) / 50, (table["celsius"] - 175) / 5])
    return {"time": table["time"], "failed": table["failed"], "groups": table["stand"], "X": X}


def vessels():
    """In thousands of hours, against the centred log of the stress."""
    table = shared_data("kevlar_vessels_no_spool.csv")
    x = np.log(table["stress_mpa"].to_numpy())
    time, failed = table["time_h"].to_numpy() / 1000, table["failed"].to_numpy()
    return {"time": time, "failed": failed, "X": x - x.mean()}


def mixed_in_jags(test, n_draws):
    data = {"y": np.log(test["time"]), "failed": 1 * test["failed"]}
    data["group"] = np.unique(test["groups"], return_inverse=True)[1] + 1
    data["X"] = np.column_stack([np.ones(len(test["X"])), test["X"]])
    names = ["coef", "shape", "sigma_group", "group_effects"]
    return run_jags(MIXED, data, {"coef": [7, 0, 0], "shape": 2}, names, 500, n_draws)


def mixture_in_jags(test, n_draws):
    data = {"y": np.log(test["time"]), "failed": test["failed"], "x": test["X"]}
    names = ["slope", "k", "weight", "shape", "scale"]
    draws, seconds = run_jags(MIXTURE, data, {"slope": -25}, names, 500, n_draws)
    weight, shape, scale = (draws[name][..., None] for name in names[2:])
    return {
        "slope": draws["slope"][..., 0],
        "n_clusters": 1.0 + np.count_nonzero(np.diff(np.sort(draws["k"])), axis=-1),
        "cdf": (weight * stats.weibull_min.cdf(KEVLAR_TIMES, shape, scale=scale)).sum(axis=2),
    }, seconds


if __name__ == "__main__":
    results = {
        "capacitors": describe(mixed_in_jags(capacitors(), 25_000)[0]),
        "vessels": describe(mixture_in_jags(vessels(), 4000)[0]),
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(results) + "\n")
