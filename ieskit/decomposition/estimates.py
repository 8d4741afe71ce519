"""What each of many scenarios costs at one first stage, if the prices of its convex block are those of an anchor."""

from collections.abc import Sequence

import numpy as np

from ieskit.decomposition.cuts import Cut, rows_touching
from ieskit.decomposition.series import solve_series, with_limits_of
from ieskit.solvers.program import LINEAR, Program, Solution

Costs = list[np.ndarray | None]  # what each column of each scenario costs, with a constant last; None if infeasible


def estimate(scenarios: Sequence[Program], first_stage: np.ndarray, anchor: Solution, deadline: float) -> Costs:
    """The scenarios share their matrix and their costs. Cones are left out, and so are the columns that are priced."""
    one = scenarios[0]
    inner_rows = rows_touching(one, one.priced)
    rows = np.flatnonzero(~inner_rows & (one.kind == LINEAR))
    columns = np.flatnonzero(~one.priced)
    cut = Cut(one, anchor, one.priced, inner_rows)
    like = one.but(cost=one.cost + cut.slope).rows(rows).columns(columns)
    programs = [with_limits_of(scenario.fixing(first_stage), like, rows, columns) for scenario in scenarios]
    return [
        None if found.x is None else np.append(like.cost * found.x, scenario.offset + cut.constant(scenario))
        for scenario, found in zip(scenarios, solve_series(programs, deadline), strict=True)
    ]
