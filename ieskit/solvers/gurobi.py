"""Mixed-integer cone programs, by Gurobi, for those who hold a licence."""

import gurobipy
import numpy as np
from gurobipy import GRB

from ieskit.errors import SolverError
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.program import HEAD, LINEAR, Program, Solution


def solve(program: Program, gap: float, deadline: float, start: np.ndarray | None) -> Solution:
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            x = _build(model, program)
            if start is not None and len(start):
                x[: len(start)].setAttr("Start", start)
            model.Params.MIPGap = gap
            model.Params.TimeLimit = seconds_until(deadline)
            model.Params.DualReductions = 0  # or it cannot tell infeasible from unbounded
            model.optimize()
            return _answer(model, x, program)
    except gurobipy.GurobiError as error:
        raise SolverError(f"Gurobi: {error}") from None


def _build(model: gurobipy.Model, program: Program) -> gurobipy.MVar:
    types = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(types), program.lower, program.upper, program.cost, types)
    model.ObjCon = program.offset
    linear = program.kind == LINEAR
    equal = linear & (program.row_lower == program.row_upper)
    for rows, sense, limit in (
        (equal, "=", program.row_lower),
        (linear & ~equal & (program.row_lower > -np.inf), ">", program.row_lower),
        (linear & ~equal & (program.row_upper < np.inf), "<", program.row_upper),
    ):
        model.addMConstr(program.matrix[rows], x, sense, limit[rows])
    if not linear.all():
        is_head = program.kind[~linear] == HEAD
        entries = model.addMVar(len(is_head), np.where(is_head, 0, -np.inf))
        model.addConstr(program.matrix[~linear] @ x - entries == program.row_lower[~linear])
        for head, *tail in np.split(np.array(entries.tolist(), object), np.flatnonzero(is_head)[1:]):
            model.addQConstr(gurobipy.quicksum(entry * entry for entry in tail) <= head * head)
    return x


def _answer(model: gurobipy.Model, x: gurobipy.MVar, program: Program) -> Solution:
    if model.Status == GRB.INTERRUPTED:
        raise KeyboardInterrupt
    if model.Status == GRB.INFEASIBLE:
        return Solution("infeasible", bound=np.inf)
    if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
        raise SolverError(f"Gurobi ended with the status {model.Status}.")
    done = model.Status == GRB.OPTIMAL
    bound = model.ObjBound if model.IsMIP else model.ObjVal if done else -np.inf
    bound = bound if bound > -GRB.INFINITY else -np.inf
    if not model.SolCount:
        return Solution("stopped", bound=bound)
    point = np.where(program.integer, np.round(x.X), x.X)
    return Solution("optimal" if done else "stopped", point, model.ObjVal, bound)
