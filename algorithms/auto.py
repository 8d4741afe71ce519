"""The default: whichever strategy is fastest for the problem."""

from ieskit.algorithms.gas_price import gas_price
from ieskit.algorithms.monolithic import monolithic
from ieskit.strategy import Problem, Run, register


@register("auto")
def auto(problem: Problem, run: Run) -> None:
    """Pick the fastest strategy that proves the gap. The result names it."""
    if problem.scenarios[0].priced.any() or len(problem.scenarios) > 1:
        run.strategy = "gas-price"
        gas_price(problem, run)
    else:  # nothing to price and nothing to merge
        run.strategy = "monolithic"
        monolithic(problem, run)
