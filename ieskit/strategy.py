"""The strategy interface. The built-in strategies use nothing else, so a user's can do all that they do.

Most strategies need only `register`, `Problem` and `Run`. The rest is for those that keep a master
problem of their own.
"""

from ieskit.errors import Infeasible, InputError, OutOfTime, Unbounded, require
from ieskit.problem.congestion import congested_columns
from ieskit.problem.convex import solve_convex, solve_relaxed
from ieskit.problem.cuts import Cut
from ieskit.problem.master import Master
from ieskit.problem.problem import Problem, extensive_form
from ieskit.problem.proximal import Proximal
from ieskit.problem.subproblem import Subproblem
from ieskit.run.registry import register
from ieskit.run.run import Dispatch, Plans, Run
from ieskit.solvers.mixed_cone import solve_mixed_cone
from ieskit.solvers.program import Program, Solution
from ieskit.tolerances import AGREEMENT

__all__ = [
    "AGREEMENT",
    "Cut",
    "Dispatch",
    "Infeasible",
    "InputError",
    "Master",
    "OutOfTime",
    "Plans",
    "Problem",
    "Program",
    "Proximal",
    "Run",
    "Solution",
    "Subproblem",
    "Unbounded",
    "congested_columns",
    "extensive_form",
    "register",
    "require",
    "solve_convex",
    "solve_mixed_cone",
    "solve_relaxed",
]
