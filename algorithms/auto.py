"""The default: whichever strategy is fastest for the problem."""

from ieskit.algorithms.monolithic import monolithic
from ieskit.algorithms.pricing import pricing
from ieskit.strategy import Problem, Run, register


@register("auto")
def auto(problem: Problem, run: Run) -> str | None:
    """Pick the fastest strategy that proves the gap. The result names it."""
    if problem.scenarios[0].priced.any() or len(problem.scenarios) > 1:
        run.strategy = "pricing"
        return pricing(problem, run)
    run.strategy = "monolithic"  # there is nothing to price and nothing to merge
    return monolithic(problem, run)
