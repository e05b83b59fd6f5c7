"""Each kind of term, reduced to the solver's one form. A kind is one file, which registers itself."""

from mqgm.admm.blocks import basis, kernel, spline
from mqgm.admm.blocks.block import Block, Sample, reduce

__all__ = ["Block", "Sample", "basis", "kernel", "reduce", "spline"]
