"""The general path model in NumPyro and in JAGS, with relcore's default priors but LKJ(2).

`python -m tests.reference.paths` writes paths.json. The benchmark times the same functions. Both
peers sample every unit's b0 and logA, on standardised data, which is how they run best.
"""

import json
import subprocess
import tempfile
import time as clock
from pathlib import Path

import numpy as np

from relcore import life
from relcore._bayes.posterior import diagnose

JAGS_MODEL = """model {
  for (r in 1:n_readings) {
    y[r] ~ dnorm(u[unit[r], path[r]] + rate[unit[r], path[r]] * power[when[r], path[r]],
                 precision[path[r]])
  }
  for (p in 1:P) {
    for (j in 1:n_times) { power[j, p] <- pow(times[j], gamma[p]) }
    for (i in 1:n) { rate[i, p] <- exp(u[i, P + p] + inprod(X[i, ], effects[p, ])) }
    for (j in 1:k) { effects[p, j] ~ dnorm(0, 1 / 2.5^2) }
    gamma[p] ~ dlnorm(0, 1)
    sigma[p] ~ dexp(1)
    precision[p] <- 1 / sigma[p]^2
  }
  for (a in 1:d) {
    mu[a] ~ dnorm(0, 1 / 25)
    sd[a] ~ dexp(1)
    rest[a, 1] <- 1
    for (b in 1:(a - 1)) {
      share[a, b] ~ dbeta(2 + (d - 1 - b) / 2, 2 + (d - 1 - b) / 2)
      L[a, b] <- (2 * share[a, b] - 1) * rest[a, b]
      rest[a, b + 1] <- rest[a, b] * sqrt(1 - (2 * share[a, b] - 1)^2)
    }
    L[a, a] <- rest[a, a]
    for (b in (a + 1):d) { L[a, b] <- 0 }
  }
  for (i in 1:n) {
    EFFECTS
  }
}"""
JAGS_EFFECTS = {
    True: """m[i, 1] <- mu[1]
    for (a in 2:d) { m[i, a] <- mu[a] + sd[a] * inprod(L[a, 1:(a - 1)], e[i, 1:(a - 1)]) }
    for (a in 1:d) {
      u[i, a] ~ dnorm(m[i, a], 1 / (sd[a] * L[a, a])^2)
      e[i, a] <- (u[i, a] - m[i, a]) / (sd[a] * L[a, a])
    }""",
    False: """for (a in 1:d) {
      e[i, a] ~ dnorm(0, 1)
      u[i, a] <- mu[a] + sd[a] * inprod(L[a, 1:a], e[i, 1:a])
    }""",
}
JAGS_SCRIPT = """
suppressMessages(library(rjags))
source("data.R")
data$X <- matrix(data$X, data$n, byrow = TRUE)
starts <- lapply(1:4, function(i) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
model <- jags.model("model.txt", data, starts, n.chains = 4, n.adapt = 0, quiet = TRUE)
names <- c("mu", "sd", "effects", "gamma", "sigma", "L")
seconds <- system.time({
  adapt(model, n_warmup, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, names, n_draws, progress.bar = "none")
})[["user.self"]]
for (name in names) writeBin(as.vector(draws[[name]]), name)
cat(seconds)
"""


class Standardised:
    def __init__(self, response, time, units, X):
        response = np.reshape(response, (len(time), -1))
        _, first, units = np.unique(units, return_index=True, return_inverse=True)
        X = np.reshape(X, (len(time), -1))[first]
        self.centre, self.scale = np.nanmean(response, axis=0), np.nanstd(response, axis=0)
        self.x_centre, self.last = X.mean(axis=0), np.max(time)
        self.whitening = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(X.T, bias=True)))).T
        self.X = (X - self.x_centre) @ self.whitening
        row, self.path = np.nonzero(~np.isnan(response))
        self.y = ((response - self.centre) / self.scale)[row, self.path]
        self.times, self.when = np.unique(np.asarray(time)[row] / self.last, return_inverse=True)
        self.unit, self.P = units[row], response.shape[1]

    def named(self, mu, sd, effects, gamma, sigma, L, **_):
        P, effects = self.P, effects @ self.whitening.T
        shift = np.log(self.scale) - gamma * np.log(self.last) - effects @ self.x_centre
        above = np.triu_indices(2 * P, 1)
        return {
            "b0": self.centre + self.scale * mu[..., :P],
            "logA": mu[..., P:] + shift,
            "effects": effects,
            "gamma": gamma,
            "sigma": self.scale * sigma,
            "sd_b0": self.scale * sd[..., :P],
            "sd_logA": sd[..., P:],
            "correlation": (L @ L.swapaxes(-1, -2))[..., *above],
        }


def with_jags(test, *, centred, n_warmup=500, n_draws=5000):
    """Four chains' draws, and the processor's seconds for them, less compilation."""
    s = Standardised(**test)
    (n, k), P = s.X.shape, s.P
    data = {"y": s.y, "unit": s.unit + 1, "path": s.path + 1, "when": s.when + 1, "X": s.X}
    data |= {"times": s.times, "n_times": len(s.times), "n_readings": len(s.y)}
    data |= {"n": n, "k": k, "P": P, "d": 2 * P}
    entries = (f"{key} = c({', '.join(map(str, np.ravel(x)))})" for key, x in data.items())
    text = f"data <- list({', '.join(entries)})\nn_warmup <- {n_warmup}\nn_draws <- {n_draws}\n"
    shapes = {"mu": [2 * P], "sd": [2 * P], "effects": [P, k], "gamma": [P], "sigma": [P]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.R").write_text(text)
        Path(folder, "model.txt").write_text(JAGS_MODEL.replace("EFFECTS", JAGS_EFFECTS[centred]))
        run = subprocess.run(
            ["Rscript", "-"], input=JAGS_SCRIPT, cwd=folder, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
        draws = {
            name: np.moveaxis(
                np.fromfile(Path(folder, name)).reshape(*shape, n_draws, 4, order="F"),
                [-1, -2],
                [0, 1],
            )
            for name, shape in (shapes | {"L": [2 * P] * 2}).items()
        }
    return s.named(**draws), float(run.stdout.split()[-1])


def with_numpyro(test, *, centred, n_warmup=500, n_draws=1000, target_accept=0.8):
    """As `with_jags`."""
    import jax
    import numpyro
    from numpyro import distributions as dist
    from numpyro.infer import hmc, util

    numpyro.enable_x64()
    s = Standardised(**test)
    (n, k), P = s.X.shape, s.P
    log_times = np.log(np.where(s.times > 0, s.times, 1))[:, None]

    def model():
        mu = numpyro.sample("mu", dist.Normal(0, 5).expand([2 * P]))
        sd = numpyro.sample("sd", dist.Exponential().expand([2 * P]))
        effects = numpyro.sample("effects", dist.Normal(0, 2.5).expand([P, k]))
        gamma = numpyro.sample("gamma", dist.LogNormal().expand([P]))
        sigma = numpyro.sample("sigma", dist.Exponential().expand([P]))
        factor = sd[:, None] * numpyro.sample("L", dist.LKJCholesky(2 * P, 2.0))
        if centred:
            u = numpyro.sample("u", dist.MultivariateNormal(mu, scale_tril=factor).expand([n]))
        else:
            u = mu + numpyro.sample("e", dist.Normal().expand([n, 2 * P])) @ factor.T
        rate = jax.numpy.exp(u[:, P:] + s.X @ effects.T)
        power = jax.numpy.exp(log_times * gamma) * (s.times > 0)[:, None]
        mean = u[s.unit, s.path] + rate[s.unit, s.path] * power[s.when, s.path]
        numpyro.sample("y", dist.Normal(mean, sigma[s.path]), obs=s.y)

    # One compiled function for a whole chain keeps compilation out of the time.
    start, potential, constrain, _ = util.initialize_model(jax.random.PRNGKey(0), model)
    begin, step = hmc.hmc(potential)
    dense = [("mu", "effects", "gamma")]
    states = [
        begin(start.z, n_warmup, dense_mass=dense, target_accept_prob=target_accept, rng_key=key)
        for key in jax.random.split(jax.random.PRNGKey(1), 4)
    ]

    def chain(state):
        def advance(state, _):
            state = step(state)
            return state, constrain(state.z)

        return jax.lax.scan(advance, state, length=n_warmup + n_draws)[1]

    compiled = jax.jit(chain).lower(states[0]).compile()
    began = clock.process_time()
    chains = [jax.block_until_ready(compiled(state)) for state in states]
    seconds = clock.process_time() - began
    draws = {key: np.array([each[key][n_warmup:] for each in chains]) for key in chains[0]}
    return s.named(**draws), seconds


def describe(draws):
    """Means and mean absolute deviations, with their Monte Carlo errors."""
    table = {}
    for name, x in draws.items():
        distance = np.abs(x - x.mean(axis=(0, 1)))
        columns = x.mean(axis=(0, 1)), diagnose(x)[3], distance.mean(axis=(0, 1))
        table[name] = [np.ravel(each).tolist() for each in (*columns, diagnose(distance)[3])]
    return table


if __name__ == "__main__":
    from tests.degradation.paths_support import discs, patchy_test
    from tests.support import shared_data

    table = shared_data("carbon_film_resistor.csv").to_numpy().T
    resistors = {"response": table[3], "time": table[2], "units": table[0]}
    resistors["X"] = life.arrhenius(table[1])
    results = {
        "discs": describe(with_jags(discs(), centred=False, n_draws=25_000)[0]),
        "resistors": describe(
            with_numpyro(resistors, centred=False, n_draws=2000, target_accept=0.9)[0]
        ),
        "patchy": describe(
            with_numpyro(patchy_test(), centred=False, n_draws=2500, target_accept=0.9)[0]
        ),
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(results) + "\n")
