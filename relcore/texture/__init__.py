"""Texture: co-occurrence matrices, space-time random fields, and classification by their features.

The method is that of Aretusi, Fontanella, Ippoliti and Merla (2010).
"""

from relcore.texture._cooccurrence import cooccurrence
from relcore.texture._features import Features, features
from relcore.texture._gmrf.fit import GMRFFit, fit_gmrf
from relcore.texture._gmrf.lattice import gmrf_neighbours
from relcore.texture._gmrf.simulate import simulate_gmrf
from relcore.texture._lda import LDAFit, stepwise_lda
from relcore.texture._offsets import lag_offsets, polar_offsets
from relcore.texture._quantize import Quantized, quantize

__all__ = [
    "Features",
    "GMRFFit",
    "LDAFit",
    "Quantized",
    "cooccurrence",
    "features",
    "fit_gmrf",
    "gmrf_neighbours",
    "lag_offsets",
    "polar_offsets",
    "quantize",
    "simulate_gmrf",
    "stepwise_lda",
]
