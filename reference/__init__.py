"""The oracle: the same problem, stated in cvxpy and solved by a general conic solver.

It is slow, and shares no numerical code with `mqgm.solve`, so that agreement between the two is evidence.
All but `evaluate` need the extra ``mqgm[reference]``.
"""

from .evaluation import Evaluation, evaluate
from .oracle import Verification, formulate, solve, verify

__all__ = ["Evaluation", "Verification", "evaluate", "formulate", "solve", "verify"]
