"""The paper's Method 2: ignore the uncertainty, then face it."""

from ieskit.strategy import Infeasible, Problem, Run, Subproblem, register


@register("deterministic")
def deterministic(problem: Problem, run: Run, *, scenario: str | int | None = None) -> None:
    """Commit for the mean scenario, or for the named `scenario`, then dispatch all scenarios."""
    problem.require_separable()
    day = problem.mean() if scenario is None else problem.scenarios[problem.index(str(scenario))]
    is_relaxation = scenario is None and problem.mean_is_bound
    try:
        subproblem = Subproblem(problem.first, [day], [problem.probability.sum()], deadline=run.deadline)
        plan = subproblem.solve(run.gap / 2, run.deadline)
        if plan.x is None:
            raise Infeasible
    except Infeasible:
        if scenario is None and not is_relaxation:  # a mean without a schedule proves nothing then
            return
        raise
    if is_relaxation:
        run.bound(plan.bound)
    run.evaluate(plan.x)
    run.iteration(planned_cost=plan.objective)
