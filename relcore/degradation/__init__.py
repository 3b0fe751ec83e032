"""Life inferred from how a measured property degrades."""

from relcore.degradation._addt import fit_addt
from relcore.degradation._addt_bootstrap import ADDTBootstrap
from relcore.degradation._addt_fit import ADDTFit
from relcore.degradation._addt_simulate import simulate_addt
from relcore.degradation._addt_two_step import ADDTTwoStepFit, fit_addt_two_step
from relcore.degradation._paths import sample_paths
from relcore.degradation._paths_data import PathReadings
from relcore.degradation._paths_posterior import PathPosterior
from relcore.degradation._paths_simulate import simulate_paths

__all__ = [
    "ADDTBootstrap",
    "ADDTFit",
    "ADDTTwoStepFit",
    "PathPosterior",
    "PathReadings",
    "fit_addt",
    "fit_addt_two_step",
    "sample_paths",
    "simulate_addt",
    "simulate_paths",
]
