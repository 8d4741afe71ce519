"""The paper's Method 1: the extensive form in one solver."""

from typing import Literal

import numpy as np

from ieskit.algorithms.gas_price import price_and_commit
from ieskit.strategy import Problem, Run, extensive_form, register, solve_mixed_cone


@register("monolithic")
def monolithic(problem: Problem, run: Run, *, solver: Literal["highs", "scip", "gurobi"] = "highs") -> None:
    """All scenarios and the whole gas network in one program. Proves the gap.

    HiGHS sees the cones as tangent planes, which are added where they are needed. SCIP and Gurobi see true cones.
    """
    # The solvers can go for minutes without a schedule, so they start from the first relaxation, rounded up.
    anchors = run.anchors()
    if (start := problem.round_up(np.asarray(anchors[0].x))) is not None:
        run.evaluate(start)
    run.iteration()
    if solver == "highs":
        nothing = np.zeros(len(problem.scenarios[0].cost), bool)
        return price_and_commit(problem, run, priced=nothing, groups=len(problem.scenarios))

    # Line limits go in once a dispatch has needed them or a solution has broken them, in every scenario alike.
    solved = anchors if run.best is None else [*anchors, *run.best.scenarios]
    used, gap = ~problem.scenarios[0].lazy | np.any([found.duals != 0 for found in solved], axis=0), 0.9 * run.gap
    while not run.should_stop():
        whole = extensive_form(problem.first, [s.rows(used) for s in problem.scenarios], problem.probability)
        start = None if run.best is None else run.best.first_stage
        solution = solve_mixed_cone(solver, whole, gap, run.deadline, start)
        run.bound(solution.bound)
        if solution.x is not None:
            run.evaluate(solution.x)
        run.iteration()
        if solution.x is None:
            break
        first, own = np.split(solution.x, [len(problem.first.cost)])
        parts = zip(problem.scenarios, np.split(own, len(problem.scenarios)), strict=True)
        broken = ~used & np.any([s.violation(np.r_[first, x]) > 0 for s, x in parts], axis=0)
        if not broken.any():
            break
        used |= broken
    return None
