"""Life inferred from how a measured property degrades."""

from relcore.degradation._addt import fit_addt
from relcore.degradation._addt_bootstrap import ADDTBootstrap
from relcore.degradation._addt_fit import ADDTFit
from relcore.degradation._addt_simulate import simulate_addt
from relcore.degradation._addt_two_step import ADDTTwoStepFit, fit_addt_two_step
from relcore.degradation._particle_filter import ParticleFilter
from relcore.degradation._particle_models import ParisErdogan, StateSpaceModel
from relcore.degradation._particle_state import FilterHistory, FilterState
from relcore.degradation._paths import sample_paths
from relcore.degradation._paths_data import PathReadings
from relcore.degradation._paths_posterior import PathPosterior
from relcore.degradation._paths_simulate import simulate_paths
from relcore.degradation._remaining_life import RemainingLife
from relcore.degradation._wear import fit_wear_chain
from relcore.degradation._wear_chain import WearChain
from relcore.degradation._wear_fit import WearChainFit

__all__ = [
    "ADDTBootstrap",
    "ADDTFit",
    "ADDTTwoStepFit",
    "FilterHistory",
    "FilterState",
    "ParisErdogan",
    "ParticleFilter",
    "PathPosterior",
    "PathReadings",
    "RemainingLife",
    "StateSpaceModel",
    "WearChain",
    "WearChainFit",
    "fit_addt",
    "fit_addt_two_step",
    "fit_wear_chain",
    "sample_paths",
    "simulate_addt",
    "simulate_paths",
]
