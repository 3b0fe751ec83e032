"""The calls of the small-sample tests."""

from relcore import inference, life
from tests.conventions.call import Call
from tests.conventions.calls_core import FAILED, TIME, X


def on_a_fit(function):
    def wrapper(time, failed, X, rng=None, workers=1, progress=False, **options):
        fit = life.fit(time, failed, X=X)
        return function(fit, "sigma", rng=rng, workers=workers, progress=progress, **options)

    wrapper.__name__ = wrapper.__qualname__ = function.__name__
    return wrapper


def call(function, arrays, n_boot, **options):
    """Only the long calls simulate, since NumPy may change its chi-square draws."""
    return Call(
        function,
        arrays,
        {"n_boot": 199, "rng": 1, **options},
        allowed={"sample": "mismatched"},
        too_large={"n_boot": 10**11},
        long={"method": "bartlett", "n_boot": n_boot},
        endless=lambda: {"method": "bartlett", "n_boot": 10**8},
    )


LIVES, SAMPLE = {"time": TIME, "failed": FAILED, "X": X}, {"sample": TIME}
CALLS = [
    call(on_a_fit(inference.test_parameter), LIVES, 3000, value=0.7),
    call(on_a_fit(inference.parameter_interval), LIVES, 1400, level=0.9),
    call(inference.test_lognormal_mean, SAMPLE, 70_000, value=30.0),
    call(inference.lognormal_mean_interval, SAMPLE, 70_000, level=0.9),
    call(inference.test_inverse_gaussian_shape, SAMPLE, 70_000, value=30.0),
    call(inference.inverse_gaussian_shape_interval, SAMPLE, 70_000, level=0.9),
]
