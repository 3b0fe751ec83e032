import warnings

import pytest

from relcore import ConvergenceWarning


@pytest.fixture(autouse=True)
def allow_short_chains():
    """The catalogue's Markov chains are far too short to converge."""
    warnings.filterwarnings("ignore", "the draws may not represent", ConvergenceWarning)
