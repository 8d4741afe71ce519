"""Mixed-integer cone programs, by SCIP."""

import numpy as np
import pyscipopt

from ieskit.errors import OutOfTime, SolverError
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.halt import watched
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution, typical_cost


def solve(program: Program, gap: float, deadline: float, start: np.ndarray | None) -> Solution:
    scale = typical_cost(program.cost)
    model, x = _build(program, scale, deadline)
    if start is not None and len(start):
        guess = model.createPartialSol()
        for variable, value in zip(x, start, strict=False):
            model.setSolVal(guess, variable, value)
        model.addSol(guess)
        model.setParam("heuristics/completesol/maxunknownrate", 1.0)  # the start is only the first stage
    model.setParams({"limits/gap": gap, "limits/time": min(seconds_until(deadline), 1e20)})
    model.setParam("misc/catchctrlc", False)
    watched(model.optimizeNogil, deadline, model.interruptSolve)
    status = model.getStatus()
    if status == "infeasible":
        return Solution("infeasible", bound=np.inf)
    if status not in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        raise SolverError(f"SCIP ended as {status}.")
    bound = -np.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound() * scale
    if not model.getNSols():
        return Solution("stopped", bound=bound)
    best = model.getBestSol()
    point = np.array([model.getSolVal(best, variable) for variable in x])
    point[program.integer] = np.round(point[program.integer])
    return Solution(
        "optimal" if status in ("optimal", "gaplimit") else "stopped", point, model.getObjVal() * scale, bound
    )


def _build(program: Program, scale: float, deadline: float) -> tuple[pyscipopt.Model, list[pyscipopt.Variable]]:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("nlp/disable", True)  # its NLP heuristics take minutes here, and cones need none
    x = [
        model.addVar(lb=_limit(lower), ub=_limit(upper), obj=cost, vtype="I" if integer else "C")
        for lower, upper, cost, integer in zip(
            program.lower, program.upper, program.cost / scale, program.integer, strict=True
        )
    ]
    model.addObjoffset(program.offset / scale)
    matrix = program.matrix
    terms = [pyscipopt.scip.Term(variable) for variable in x]
    cones = []
    for row, (kind, lower, upper) in enumerate(zip(program.kind, program.row_lower, program.row_upper, strict=True)):
        if seconds_until(deadline) == 0:
            raise OutOfTime
        entries = slice(*matrix.indptr[row : row + 2])
        value = pyscipopt.Expr(
            {terms[j]: a for j, a in zip(matrix.indices[entries], matrix.data[entries], strict=True)}
        )
        if kind != LINEAR:
            entry = model.addVar(lb=0 if kind == HEAD else None)
            model.addCons(value - entry == lower)
            if kind == HEAD:
                cones.append([entry])
            else:
                cones[-1].append(entry)
        elif lower > -np.inf or upper < np.inf:
            model.addCons(pyscipopt.ExprCons(value, _limit(lower), _limit(upper)))
    for head, *tail in cones:  # squared, because with a square root SCIP has called feasible cases infeasible
        model.addCons(pyscipopt.quicksum(entry * entry for entry in tail) <= head * head)
    return model, x


def _limit(value: float) -> float | None:
    return None if np.isinf(value) else float(value)
