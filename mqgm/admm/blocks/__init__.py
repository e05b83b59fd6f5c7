"""Each kind of term, reduced to the solver's one form. A kind is one file, which registers itself."""

from mqgm.admm.blocks import basis, kernel, spline
from mqgm.admm.blocks.block import EPSILON, Block, Sample, reduce

__all__ = ["EPSILON", "Block", "Sample", "basis", "kernel", "reduce", "spline"]
