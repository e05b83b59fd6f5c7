"""Directed graphs for time series: which series drives which, after how many steps, and how."""

from mqgm.timeseries.granger import QuantileGranger
from mqgm.timeseries.tsspam import TSSpAM

__all__ = ["QuantileGranger", "TSSpAM"]
