"""Whole systems: block diagrams, networks, fault trees, standby, and stress against strength."""

from relcore.system._blocks import k_of_n, network, parallel, series
from relcore.system._open_psa import read_open_psa
from relcore.system._standby import Standby, standby
from relcore.system._stress_strength import stress_strength
from relcore.system._structure import Structure
from relcore.system._system import System

__all__ = [
    "Standby",
    "Structure",
    "System",
    "k_of_n",
    "network",
    "parallel",
    "read_open_psa",
    "series",
    "standby",
    "stress_strength",
]
