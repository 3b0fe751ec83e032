from tests.support import run_python


def fresh_process(statement):
    def job():
        assert run_python("-c", statement).returncode == 0

    return job


def test_import(race):
    """At most a fifth more than the peer, which is a ratio of 0.83."""
    ours, peer = map(fresh_process, ("from relcore import life", "import numpy, scipy.special"))
    race.against("from relcore import life", ours, "numpy, scipy.special", peer, floor=0.83, goal=1)
