"""The best commitment for one scenario or a few, as hedging asks for it again and again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ieskit.decomposition.convex import NO_ROWS, lazy_rows_used, solve_convex, solve_relaxed
from ieskit.decomposition.master import Master
from ieskit.decomposition.proximal import Proximal
from ieskit.decomposition.working_set import Links
from ieskit.errors import OutOfTime, SolverError
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.highs import SHORT_SEARCH, Highs
from ieskit.solvers.program import LINEAR, Program, Solution
from ieskit.tolerances import INTEGRALITY, SMALLEST_GAP

MOST_ROUNDS = 200  # of cuts, for one solve that must be exact
QUICK_ROUNDS = 2  # of cuts, for one solve in a series


class Subproblem:
    """A master problem that checks its own answers by a full dispatch, and learns from them."""

    def __init__(
        self,
        first: Program,
        scenarios: Sequence[Program],
        shares: Sequence[float] | np.ndarray = (1.0,),
        anchors: Sequence[Solution] | None = None,
        deadline: float = np.inf,
    ) -> None:
        anchors = anchors or [solve_relaxed(first, scenario, deadline) for scenario in scenarios]
        self._first = first
        self._scenarios = scenarios
        self._shares = np.asarray(shares)
        self._master = Master(first, scenarios, shares, anchors, **SHORT_SEARCH)
        self._likely = lazy_rows_used(scenarios[0], anchors[0])
        self._prices = Links(scenarios[0]).prices(np.asarray(anchors[0].duals))
        self._is_whole_model = not any(s.priced.any() or (s.kind != LINEAR).any() for s in scenarios)
        self._previous: np.ndarray | None = None
        self._checked: set[bytes] = set()
        self._trusted_for = self._patience = 0
        self.dispatches: list[Solution] = []  # of the last commitment that was checked

    def solve(
        self,
        gap: float,
        deadline: float = np.inf,
        extra_cost: np.ndarray | None = None,
        fixed: np.ndarray | None = None,
        exact: bool = True,
        proximal: Proximal | None = None,
        **search: Any,
    ) -> Solution:
        """Solve to a gap, with the `search` options of `Master.solve`.

        Unless `exact`, a check that finds the prices right doubles the time to the next one.
        """
        master = self._master
        bound = -np.inf
        if extra_cost is not None:
            master.set_extra_cost(extra_cost)
        master.set_proximal(proximal)
        for done in range(MOST_ROUNDS):
            with master.fixing(fixed):
                plan = master.solve(gap, deadline, self._previous, **search)
            if plan.status == "infeasible":
                return plan
            if plan.x is None:
                raise OutOfTime
            bound = max(bound, plan.bound)
            self._previous = plan.x
            if self._is_whole_model and not exact:  # with no prices and no tangents, there is nothing to check
                break
            self._trusted_for -= 1
            if not exact and (self._trusted_for >= 0 or seconds_until(deadline) == 0):
                break
            missed = self._check(plan.x, deadline, skip_known=not exact)
            if missed <= max(gap, SMALLEST_GAP) * abs(plan.objective):
                self._trusted_for = self._patience = 2 * self._patience + 1
                break
            self._patience = 0
            if not exact and done + 1 >= QUICK_ROUNDS and missed < np.inf:
                break
        else:
            raise SolverError(f"A subproblem's cuts had not settled after {MOST_ROUNDS} rounds.")
        return replace(plan, bound=bound)

    def _check(self, x: np.ndarray, deadline: float, skip_known: bool) -> float:
        """By how much the master underestimates the cost of x."""
        master = self._master
        size = len(self._first.cost)
        integer = master.program.integer
        key = np.round(x[: len(integer)], 9)[integer | (np.arange(len(integer)) < size)].tobytes()
        known = key in self._checked
        if known and skip_known:
            return 0.0
        self._checked.add(key)
        self.dispatches = []
        for number, scenario in enumerate(self._scenarios):
            decided = scenario.fixing(master.decided(x, number))
            solution = solve_convex(decided, self._likely, deadline, prices=self._prices)
            self._likely = np.union1d(self._likely, lazy_rows_used(scenario, solution))
            self.dispatches.append(solution)
            master.learn(scenario, solution)
        if any(solution.x is None for solution in self.dispatches):
            self._checked.remove(key)
            return np.inf
        estimates = [costs.sum() for costs in master.scenario_costs(x)]
        return 0.0 if known else float(self._shares @ (np.array([s.objective for s in self.dispatches]) - estimates))


def dispatch(
    scenario: Program,
    first_stage: np.ndarray,
    likely: np.ndarray = NO_ROWS,
    deadline: float = np.inf,
    gap: float = SMALLEST_GAP,
    prices: np.ndarray | None = None,
) -> Solution:
    """The cheapest operation of one scenario at a given first stage. Its cost leaves out the first stage's."""
    fixed = scenario.fixing(first_stage)
    if fixed.integer.any() and not fixed.lazy.any() and (fixed.kind == LINEAR).all():
        return _dispatch_milp(fixed, gap, deadline)
    relaxed = solve_convex(fixed, likely, deadline, prices=prices)
    if relaxed.x is None or not fixed.integer.any():
        return relaxed
    subproblem = Subproblem(fixed.first_stage(len(first_stage)), [fixed], anchors=[relaxed])
    plan = subproblem.solve(gap, deadline)
    if plan.status == "stopped":
        raise OutOfTime
    return plan if plan.x is None else subproblem.dispatches[0]


def _dispatch_milp(program: Program, gap: float, deadline: float) -> Solution:
    """The duals are those with the integers held where they are."""
    solver = Highs(program, **SHORT_SEARCH)
    found = solver.solve(gap, deadline)
    if found.status == "infeasible":
        return replace(found, duals=np.zeros(len(program.kind)))
    if found.status == "optimal" and found.x is not None:
        whole = program.fixing(np.where(program.integer, found.x, np.nan))
        solver.set_limits(whole.lower, whole.upper)
        if (held := solver.relax(deadline)).status == "infeasible":  # a MILP's tolerance is wider than an LP's
            solver = Highs(whole, primal_feasibility_tolerance=10 * INTEGRALITY)
            held = solver.relax(deadline)
        if held.status == "optimal":
            return replace(held, bound=found.bound, duals=solver.duals())
        if held.status == "infeasible":
            raise SolverError("HiGHS gave a dispatch that is infeasible once its integers are rounded.")
    raise OutOfTime
