"""The optional solvers that take integers and true cones together."""

from importlib import import_module

import numpy as np

from ieskit.errors import InputError
from ieskit.solvers.clock import timed
from ieskit.solvers.program import Program, Solution


@timed("milp")
def solve_mixed_cone(
    solver: str, program: Program, gap: float, deadline: float = np.inf, start: np.ndarray | None = None
) -> Solution:
    """Solve with "scip" or "gurobi". `start` has values for the leading columns."""
    if solver not in ("scip", "gurobi"):
        raise InputError(f'The solver must be "scip" or "gurobi", not "{solver}".')
    try:
        module = import_module(f"ieskit.solvers.{solver}")
    except ModuleNotFoundError as error:
        raise InputError(f"The solver {solver} is not installed. Install it with: pip install {error.name}") from None
    return module.solve(program, gap, deadline, start)
