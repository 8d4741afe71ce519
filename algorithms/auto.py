"""The default: whichever strategy is fastest for the problem."""

from collections.abc import Callable

from ieskit.algorithms.ccg import ccg
from ieskit.algorithms.lshaped import lshaped
from ieskit.algorithms.monolithic import monolithic
from ieskit.algorithms.pricing import pricing
from ieskit.strategy import Problem, Run, register
from ieskit.strategy.ccg import AverseProblem, RobustProblem
from ieskit.strategy.lshaped import are_small_and_linear

FEW_INTEGERS = 30  # in the first stage: with more, a solver's cuts and heuristics beat a plain tree
MANY_SCENARIOS = 50  # without integers of their own


@register("auto", trees=True, robust=True)
def auto(problem: Problem, run: Run) -> str | None:
    """Pick the fastest strategy that proves the gap. The result names it."""
    if problem.nodes is not None:  # A tree is solved in its extensive form, with cuts in the place of a priced block.
        return pricing(problem, run) if problem.scenarios[0].priced.any() else monolithic(problem, run)
    strategy = _fastest(problem)
    run.strategy = strategy.__name__
    return strategy(problem, run)


def _fastest(problem: Problem) -> Callable[[Problem, Run], str | None]:
    is_priced = problem.scenarios[0].priced.any()
    if isinstance(problem, RobustProblem):
        return ccg
    if isinstance(problem, AverseProblem) and is_priced and problem.mean_is_bound:
        return ccg  # which keeps the rows of the tails out of the priced block
    if _is_faster_apart(problem):
        return lshaped
    if not len(problem.first.cost) and not problem.integer_recourse:
        return monolithic  # there is nothing to commit, so it is one dispatch
    if is_priced or len(problem.scenarios) > 1:
        return pricing
    return monolithic  # there is nothing to price and nothing to merge


def _is_faster_apart(problem: Problem) -> bool:
    """Whether rounds of cuts are cheap and the tree is small, while one program of all scenarios would be slow."""
    if problem.spanning or not are_small_and_linear(problem) or problem.first.integer.sum() > FEW_INTEGERS:
        return False
    if problem.integer_recourse:
        return bool(problem.binary.all()) and problem.size > 0 and len(problem.scenarios) > 1
    return len(problem.scenarios) >= MANY_SCENARIOS
