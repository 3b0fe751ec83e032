"""What a model declares in order to have r* and bootstrap limits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._likelihood.model import Model
from relcore._native.likelihood import Smooth

Canonical = Callable[[Floats], tuple[Floats, Floats]]
"""Gives phi at a point, and its derivative in each coordinate by columns."""


class Experiment(ABC):
    """A `Model.likelihood` that also knows how its data came about. It must pickle.

    A subclass supplies `canonical` for r*, `repeat` for the bootstrap, or both.
    """

    @abstractmethod
    def __call__(self) -> Smooth:
        """The log-likelihood of the data that were seen."""

    def canonical(self, estimate: Floats) -> Canonical:
        """The parameter of the tangent exponential model (Fraser, Reid and Wu 1999).

        Entry k of phi is the derivative of the log-likelihood as the data move with coordinate k of
        the estimate, each value keeping its probability.
        """
        raise not_available("rstar")

    def repeat(self, point: Floats, key: Key, samples: slice) -> Iterator[Smooth]:
        """The log-likelihood of each data set simulated at a point. One may depend only on the
        point, the key and its own index."""
        raise not_available("bootstrap")


def not_available(method: str, reason: str = "") -> InputError:
    need = "simulate its data" if method == "bootstrap" else "say how its data vary"
    reason = reason or f"this model cannot {need}"
    return InputError(f"method={method!r} is not available, since {reason}; use method='lr'")


def experiment_of(model: Model, method: str) -> Experiment:
    if not isinstance(model.likelihood, Experiment):
        raise not_available(method)
    return model.likelihood
