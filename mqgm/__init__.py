"""Multiple quantile graphical models."""

from mqgm.problem import BasisTerm, KernelTerm, Problem, Solution, SplineTerm

__all__ = ["BasisTerm", "KernelTerm", "Problem", "Solution", "SplineTerm"]
