"""The wear chain as the paper writes it: products of transition matrices."""

import numpy as np
from scipy import stats

from relcore import datasets
from relcore.degradation import fit_wear_chain

STEPS = {"time_step": 500, "wear_step": 0.05}
LINERS = datasets.cylinder_liners()
READINGS = {"wear": LINERS["wear"], "time": LINERS["time"], "units": LINERS["liner"]}


def fit_liners(**changes):
    return fit_wear_chain(**{**READINGS, **STEPS, **changes})


def step_laws(chain, step, states):
    """SciPy's negative binomial for the rise from each state."""
    h, delta = chain.time_step, chain.wear_step
    psi = ((step + 1) * h / chain.a) ** chain.b - (step * h / chain.a) ** chain.b
    phi = chain.d * np.exp(-chain.c * states * delta)
    return psi, delta / (phi + delta)


def transition_matrix(chain, step, n_states):
    """With a last state that absorbs all higher wear."""
    k = np.arange(n_states)
    law = step_laws(chain, step, k[:, None])
    matrix = np.eye(n_states + 1)
    matrix[:-1, :-1] = stats.nbinom.pmf(k - k[:, None], *law)
    matrix[:-1, -1:] = stats.nbinom.sf(n_states - 1 - k[:, None], *law)
    return matrix


def state_vectors(chain, n_moves, n_states, step=0, state=0):
    rows = [np.eye(n_states + 1)[state]]
    for v in range(step, step + n_moves):
        rows.append(rows[-1] @ transition_matrix(chain, v, n_states))
    return np.array(rows)


def passages(wear, time, units, time_step, wear_step):
    """(step, state) before and after, for readings in order."""
    last = {}
    for w, t, unit in zip(wear, time, units, strict=True):
        now = int(t / time_step + 0.5), round(w / wear_step)
        yield *last.get(unit, (0, 0)), *now
        last[unit] = now


def loglik_by_matrices(chain, wear, time, units):
    rows = list(passages(wear, time, units, chain.time_step, chain.wear_step))
    *_, n_steps, top = np.max(rows, axis=0)
    matrices = [transition_matrix(chain, v, top + 1) for v in range(n_steps)]
    total = 0.0
    for v0, k0, v1, k1 in rows:
        vector = np.eye(top + 2)[k0]
        for matrix in matrices[v0:v1]:
            vector = vector @ matrix
        total += np.log(vector[k1])
    return total


def as_readings(wear, time):
    """From a row for each unit."""
    units, column = np.indices(wear.shape).reshape(2, -1)
    return {"wear": wear.ravel(), "time": np.asarray(time)[column], "units": units}
