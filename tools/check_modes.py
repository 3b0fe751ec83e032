"""Compare fits of modes and mixtures with SciPy's optimiser from many starts, on random samples.

From the project's root: python -m tools.check_modes [samples of each kind] [starts]
"""

import sys
from collections import Counter

from tests.life import parts_oracle as oracle

n_samples, n_starts = map(int, [*sys.argv[1:], *["200", "20"][len(sys.argv) - 1 :]])
for kind in oracle.KINDS:
    verdicts = [oracle.compare(kind, seed, n_starts) for seed in range(n_samples)]
    odd = {seed: verdict for seed, verdict in enumerate(verdicts) if verdict not in oracle.AGREED}
    print(kind, dict(Counter(verdicts)), odd, flush=True)
