"""Life inferred from how a measured property degrades."""

from relcore.degradation._addt.bootstrap import ADDTBootstrap
from relcore.degradation._addt.fit import fit_addt
from relcore.degradation._addt.result import ADDTFit
from relcore.degradation._addt.simulate import simulate_addt
from relcore.degradation._addt.two_step import ADDTTwoStepFit, fit_addt_two_step
from relcore.degradation._particle.filter import ParticleFilter
from relcore.degradation._particle.models import ParisErdogan, StateSpaceModel
from relcore.degradation._particle.state import FilterHistory, FilterState
from relcore.degradation._paths.data import PathReadings
from relcore.degradation._paths.posterior import PathPosterior
from relcore.degradation._paths.sample import sample_paths
from relcore.degradation._paths.simulate import simulate_paths
from relcore.degradation._remaining_life import RemainingLife
from relcore.degradation._wear.chain import WearChain
from relcore.degradation._wear.fit import fit_wear_chain
from relcore.degradation._wear.result import WearChainFit, WearLife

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
    "WearLife",
    "fit_addt",
    "fit_addt_two_step",
    "fit_wear_chain",
    "sample_paths",
    "simulate_addt",
    "simulate_paths",
]
