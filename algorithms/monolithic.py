"""The extensive form in one solver: the paper's Method 1."""

from typing import Literal

import numpy as np

from ieskit.algorithms.pricing import price_and_commit
from ieskit.strategy import Hooks, Problem, Run, Solution, extensive_form, register, solve_mixed_cone
from ieskit.strategy.pricing import Prices, Pricing, near_relaxation

SOLVERS_SHARE = 0.9  # of the gap, as a solver's own cost is not quite that of a full dispatch


@register("monolithic")
def monolithic(problem: Problem, run: Run, *, solver: Literal["highs", "scip", "gurobi"] = "highs") -> str | None:
    """All of every scenario in one program. Proves the gap.

    HiGHS sees the cones as tangent planes, which are added where they are needed. SCIP and Gurobi see true cones.
    """
    # The solvers can go for minutes without a schedule, so they start from the first relaxation, rounded up.
    anchors = run.anchors()
    if (start := problem.round_up(np.asarray(anchors[0].x))) is not None:
        run.evaluate(start)
    run.iteration()
    if solver != "highs":
        _with_true_cones(problem, run, solver, anchors)
        return None
    nothing = np.zeros(len(problem.scenarios[0].cost), bool)
    whole = Prices(run, groups=len(problem.scenarios), priced=nothing)
    return price_and_commit(Pricing(whole, near_relaxation), Hooks(run))


def _with_true_cones(problem: Problem, run: Run, solver: str, anchors: list[Solution]) -> None:
    """A lazy row goes in once a dispatch has needed it or a solution has broken it, in every scenario alike."""
    solved = anchors if run.best is None else [*anchors, *run.best.scenarios]
    used = ~problem.scenarios[0].lazy | np.any([found.duals != 0 for found in solved], axis=0)
    gap = SOLVERS_SHARE * run.gap
    while not run.should_stop():
        whole = extensive_form(problem.first, [s.rows(used) for s in problem.scenarios], problem.probability)
        start = None if run.best is None else run.best.first_stage
        solution = solve_mixed_cone(solver, whole, gap, run.deadline, start)
        run.bound(solution.bound)
        if solution.x is not None:
            run.evaluate(solution.x)
        run.iteration()
        if solution.x is None:
            return
        broken = ~used & _broken_rows(problem, solution.x)
        if not broken.any():
            return
        used |= broken


def _broken_rows(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The rows that a solution of the extensive form breaks in any scenario."""
    first, own = np.split(x, [len(problem.first.cost)])
    parts = zip(problem.scenarios, np.split(own, len(problem.scenarios)), strict=True)
    return np.any([scenario.violation(np.r_[first, part]) > 0 for scenario, part in parts], axis=0)
