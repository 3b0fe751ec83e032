"""How often do Wald limits for a Weibull shape cover, over a million small tests, on Dask?

The replicates run on the cluster in chunks, so no process ever holds all the samples. Give
`Client` a scheduler's address to use other machines. --quick cuts the replicates.
"""

import sys

from distributed import Client, LocalCluster

from relcore import planning

N_SIM = 20_000 if "--quick" in sys.argv else 1_000_000
TEST = {"coef": [5.0], "sigma": 0.5, "stop_after": 10}

if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "1GiB"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        study = planning.life_test(
            30, **TEST, n_sim=N_SIM, rng=1, workers=client.get_executor(), progress=True
        )
    print(study.summary())
