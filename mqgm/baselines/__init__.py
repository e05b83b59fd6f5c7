"""Established estimators to compare the multiple quantile graphical model with."""

from mqgm.baselines.forest import ForestDensity
from mqgm.baselines.neighborhood import NeighborhoodSelection
from mqgm.baselines.nonparanormal import Nonparanormal
from mqgm.baselines.spacejam import SpaceJam
from mqgm.baselines.spam import SpAM, SpAMClassifier

__all__ = ["ForestDensity", "NeighborhoodSelection", "Nonparanormal", "SpAM", "SpAMClassifier", "SpaceJam"]
