"""Dispatching step by step, with each step's decisions final once it has passed."""

from dataclasses import replace

import numpy as np

from ieskit.decomposition.convex import NO_ROWS, lazy_rows_used
from ieskit.decomposition.cuts import rows_touching
from ieskit.decomposition.subproblem import dispatch
from ieskit.solvers.program import Solution
from ieskit.stochastic.problem import Problem


def dispatch_in_turn(problem: Problem, first_stage: np.ndarray, gap: float) -> list[Solution]:
    """Scenario k is the whole horizon as it is foreseen in step k. It is solved with the steps before that fixed.

    The list ends early at a step that has no solution, and does not hold that one.
    """
    problem.require_separable()
    is_own = np.arange(len(problem.step)) >= len(first_stage)
    x = np.zeros(len(is_own))
    likely = NO_ROWS
    solutions = []
    for step, scenario in enumerate(problem.scenarios):
        is_past = is_own & (problem.step < step)
        # The rows of the past hold only to a solver's tolerance, and nothing can be done about them now.
        is_over = rows_touching(scenario, is_past) & ~rows_touching(scenario, is_own & ~is_past)
        rows = np.flatnonzero(~is_over)
        program = scenario.fixing(np.where(is_past, x, np.nan)).rows(rows)
        found = dispatch(program, first_stage, np.flatnonzero(np.isin(rows, likely)), gap=gap)
        if found.x is None:
            break
        x = found.x
        likely = rows[lazy_rows_used(program, found)]
        duals = np.zeros(len(is_over))
        duals[rows] = found.duals
        solutions.append(replace(found, duals=duals))
    return solutions
