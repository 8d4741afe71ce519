"""The extensive form in one solver: the paper's Method 1."""

from typing import Literal

import numpy as np

from ieskit.algorithms.pricing import price_and_commit
from ieskit.strategy import Hooks, Problem, Run, Solution, extensive_form, register, solve_mixed_cone
from ieskit.strategy.milp import Milp
from ieskit.strategy.pricing import Prices, Pricing, Tuning, near_relaxation

SOLVERS_SHARE = 0.9  # of the gap, as a solver's own cost is not quite that of a full dispatch


@register("monolithic", trees=True)
def monolithic(problem: Problem, run: Run, *, solver: Literal["highs", "scip", "gurobi"] = "highs") -> str | None:
    """All of every scenario in one program. Proves the gap.

    HiGHS sees the cones as tangent planes, which are added where they are needed. SCIP and Gurobi see true cones.
    """
    if solver == "highs" and _has_dispatched_only_commitment(problem, run):
        return None
    if solver == "highs" and problem.is_linear:
        return _branch_and_cut(problem, run)
    # The solvers can go for minutes without a schedule, so they start from the first relaxation, rounded up.
    anchors = run.anchors()
    if (start := problem.round_up(np.asarray(anchors[0].x))) is not None:
        run.evaluate(start)
    run.iteration()
    if solver != "highs":
        _with_true_cones(problem, run, solver, anchors)
        return None
    nothing = np.zeros(len(problem.scenarios[0].cost), bool)
    whole = Prices(run, groups=len(problem.scenarios), tuning=Tuning(own_tree=False), priced=nothing)
    return price_and_commit(Pricing(whole, near_relaxation), Hooks(run))


def _has_dispatched_only_commitment(problem: Problem, run: Run) -> bool:
    """With nothing to decide, the scenarios' own bounds add up to the problem's."""
    if (problem.integer_recourse and not problem.is_linear) or (given := problem.only_commitment()) is None:
        return False
    dispatch = run.dispatch(given)
    doubt = [0.0 if found.x is None else found.objective - found.bound for found in dispatch.scenarios]
    run.bound(dispatch.objective - problem.probability @ doubt)
    run.iteration()
    return True


def _branch_and_cut(problem: Problem, run: Run) -> str | None:
    """Identical parts are merged at first. That is a relaxation, so now and then they have to be told apart."""
    milp = Milp(run, fold=True)
    _search(milp, run)
    if milp.is_folded and not run.should_stop():
        _search(Milp(run, fold=False), run)
    return "time_limit" if run.proven_gap > run.gap and milp.is_late else None


def _search(milp: Milp, run: Run) -> None:
    """A good schedule is sought near the relaxation first. Often that proves the gap, and otherwise it prunes."""
    if milp.is_huge:
        relaxed = milp.relax_roughly()
        milp.round_up(relaxed)
        milp.search_near(relaxed, reach=1)
    if not run.should_stop():
        relaxed = milp.relax()
        milp.round_up(relaxed)
        relaxed = milp.tighten(relaxed)
        for reach in (1, 3):
            milp.search_near(relaxed, reach)
    for share in (SOLVERS_SHARE, SOLVERS_SHARE / 4):
        if not run.should_stop() and not milp.is_late:
            milp.branch(share * run.gap)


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
