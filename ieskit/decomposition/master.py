"""The master problem, a MILP, and the ways to search it: by diving, near its relaxation, or outright."""

from dataclasses import replace
from typing import Any

import numpy as np

from ieskit.decomposition.relaxation import Relaxation
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.program import Solution, are_fractional

GRACE = 1.2  # times the gap: a search whose answer the added rows moved no further is not run again
DIVE_SHARE = 0.2  # of the runs of fractional decisions, that one step of a dive rounds up
ROUNDING_NODES = 200  # branch-and-bound nodes for a search around the relaxation


class Master(Relaxation):
    """The first stage and some `scenarios`, whose costs count with their `weights`.

    It is a relaxation, so its bounds are proven ones, and it becomes exact where it matters as it `learn`s
    from cone solves. `anchors` has a first one for each scenario: a feasible solve of it, or of another with
    the same matrix and costs. `priced` overrides which columns are left out; cones that stay in get tangents.
    A `lean` one holds back the rows that are slack at the anchors until they are broken, which speeds up a large
    linear program. A solution's `x` begins with the first stage.
    """

    def solve(
        self,
        gap: float,
        deadline: float = np.inf,
        start: np.ndarray | None = None,
        *,
        rounding_gap: float | None = None,
        heuristics: bool = True,
        nodes: int | None = None,
        wanted_bound: float = np.inf,
        cuts: bool = False,
    ) -> Solution:
        """Solve to a relative gap or the `wanted_bound`, from the commitment `start` if it is feasible.

        With `rounding_gap`, a search near the relaxation comes first, and is accepted within that gap.
        Without `heuristics` all the effort goes into the bound, which suits a very good start. That and a
        limit on the `nodes` apply only once there is a feasible solution to fall back on. With `cuts`, the
        relaxation is first tightened by rounding cuts, which stay.
        """
        relaxed = self.relax(gap, deadline)
        if cuts:
            relaxed = self.tighten(relaxed, gap, deadline)
        if relaxed.x is None or self.is_whole(relaxed.x):
            return relaxed
        if rounding_gap is not None:
            best = self.round(relaxed, gap, deadline, start, nodes)
        else:
            best = Solution("stopped") if start is None else self.at(start, gap, deadline)
        if _within(max(gap, rounding_gap or 0), best, relaxed.bound):
            return replace(best, status="optimal", bound=relaxed.bound)
        effort = {} if best.x is None else {"heuristics": heuristics, "nodes": nodes, "wanted_bound": wanted_bound}
        found = self._branch(gap if best.x is None else max(gap, rounding_gap or 0), deadline, best, **effort)
        return replace(found, bound=max(found.bound, relaxed.bound))

    def dive(self, relaxed: Solution, gap: float, deadline: float = np.inf, cutoff: float = -np.inf) -> Solution | None:
        """Round a `relaxed` solution up, a little at a time. None once that has cost more than the gap.

        Below the `cutoff` it goes on all the same, and the answer then has the status "stopped".
        A decision that is a fraction in many steps in a row is what some scenario leans on. Once it is 1, the
        relaxation lets go of others, so the longest runs of fractions go first.
        """
        fixed = np.full(self._size, np.nan)
        found = relaxed
        while found.x is not None:
            if not (is_near := _within(GRACE * gap, found, relaxed.bound)) and found.objective >= cutoff:
                break
            x = found.x[: self._size]
            fractional = np.flatnonzero(self._first.integer & are_fractional(x))
            if not len(fractional):
                plan = replace(found, status="optimal" if is_near else "stopped", bound=relaxed.bound)
                return plan if self.is_whole(found.x) else None
            runs = sorted(np.split(fractional, np.flatnonzero(np.diff(fractional) > 1) + 1), key=len)
            longest = np.concatenate(runs[int((1 - DIVE_SHARE) * len(runs)) :])
            fixed[longest] = np.ceil(x[longest])
            with self.fixing(fixed):
                found = self.relax(gap, deadline)
        return None

    def round(
        self,
        relaxed: Solution,
        gap: float,
        deadline: float = np.inf,
        start: np.ndarray | None = None,
        nodes: int | None = None,
        reach: int = 1,
    ) -> Solution:
        """Search near a `relaxed` solution, whose bound stands. This is often all that a MILP needs.

        What the relaxation leaves whole is fixed, except within `reach` places of a decision that is fractional, or
        on which `start` differs.
        """
        assert relaxed.x is not None
        if self.is_whole(relaxed.x):
            return relaxed
        x = relaxed.x[: self._size]
        integer = self._first.integer
        loose = integer & are_fractional(x)
        if start is not None:
            known = min(len(start), self._size)
            loose[:known] |= integer[:known] & (start[:known].round() != x[:known].round())
        for _ in range(reach):
            loose[1:], loose[:-1] = loose[1:] | loose[:-1], loose[:-1] | loose[1:]
        with self.fixing(np.where(integer & ~loose, np.round(x), np.nan)):
            best = None if start is None else self.at(start, gap, deadline)
            if best is None or not _within(gap, best, relaxed.bound):
                best = self._branch(gap, deadline, best, nodes=nodes or ROUNDING_NODES)
        return replace(best, status="optimal" if _within(gap, best, relaxed.bound) else "stopped", bound=relaxed.bound)

    def at(self, x: np.ndarray, gap: float, deadline: float = np.inf) -> Solution:
        """The best solution with the integer values that x has. It proves no bound."""
        with self.fixing(np.where(self.program.integer[: len(x)], np.round(x[: len(self.program.cost)]), np.nan)):
            found = self.relax(gap, deadline)
            if found.x is not None and not self.is_whole(found.x):  # x leaves the scenarios' integers open
                found = self._branch(gap, deadline, None, nodes=ROUNDING_NODES)
            return replace(found, bound=-np.inf)

    def _branch(self, gap: float, deadline: float, best: Solution | None, **effort: Any) -> Solution:
        """Branch and bound, again whenever its answer breaks rows that were held back, and that matters."""
        best = best or Solution("stopped")
        bound = -np.inf
        if effort.get("nodes") is None:  # a long search must not be run again for a row that it lacked
            self.add_spare_rows()
        while True:
            found = self._solver.solve(gap, deadline, start=best.x, **effort)
            bound = max(bound, found.bound)
            status = found.status
            has_new_rows = found.x is not None and self._separate(found, gap, tangents=True)
            if has_new_rows and found.x is not None and seconds_until(deadline) > 0:  # price both under those rows
                found = self.at(found.x, gap, deadline)
                best = best if best.x is None else self.at(best.x, gap, deadline)
            best = min(best, found, key=lambda solution: solution.objective)
            if _within(GRACE * gap, best, bound):
                return replace(best, status="optimal", bound=min(bound, best.objective))

            was_cut_short = status != "optimal" and "good_enough" not in effort and best.x is not None
            has_wanted_bound = bound >= effort.get("wanted_bound", np.inf)
            if not has_new_rows or was_cut_short or has_wanted_bound or seconds_until(deadline) == 0:
                return replace(best, status=status, bound=min(bound, best.objective))
            if effort.get("nodes") is None and bound > -np.inf:  # the bound stands, so do not prove it again
                effort["good_enough"] = bound + gap * abs(bound) * (1 + GRACE) / 2


def _within(gap: float, solution: Solution, bound: float) -> bool:
    return solution.x is not None and solution.objective - bound <= gap * abs(solution.objective)
