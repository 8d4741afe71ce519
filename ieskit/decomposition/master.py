"""A MILP over some scenarios, with each one's convex block replaced by its prices."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.cuts import Cut
from ieskit.decomposition.priced_scenario import NewRows, PricedScenario, Split
from ieskit.decomposition.proximal import Proximal
from ieskit.decomposition.windows import Window, cut_into_windows
from ieskit.errors import Unbounded
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.highs import Highs
from ieskit.solvers.program import LINEAR, Program, Solution, typical_cost
from ieskit.stochastic.problem import extensive_form, shifted
from ieskit.tolerances import INTEGRALITY

CUT_SHARE = 0.05  # of the gap: a cut that would raise a scenario's cost by less stays out of the MILP
GRACE = 1.2  # times the gap: a search whose answer the added rows moved no further is not run again
DIVE_SHARE = 0.2  # of the runs of fractional decisions, that one step of a dive rounds up
ROUNDING_NODES = 200  # branch-and-bound nodes for a search around the relaxation


class Master:
    """The first stage and some `scenarios`, whose costs count with their `weights`.

    It is a relaxation, so its bounds are proven ones, and it becomes exact where it matters as it `learn`s
    from cone solves. `anchors` has a first one for each scenario: a feasible solve of it, or of another with
    the same matrix and costs. `priced` overrides which columns are left out; cones that stay in get tangents.
    A solution's `x` begins with the first stage.
    """

    def __init__(
        self,
        first: Program,
        scenarios: Sequence[Program],
        weights: Sequence[float] | np.ndarray,
        anchors: Sequence[Solution],
        priced: np.ndarray | None = None,
    ) -> None:
        self._first, self._size = first, len(first.cost)
        distinct = {id(s.matrix): s for s in scenarios}
        splits = {key: Split(s, s.priced if priced is None else priced) for key, s in distinct.items()}
        unit = typical_cost(scenarios[0].cost) if scenarios else 1.0
        self._parts = [
            PricedScenario(s, splits[id(s.matrix)], a, unit) for s, a in zip(scenarios, anchors, strict=True)
        ]
        self._starts = np.cumsum([self._size, *(len(part.program.cost) - self._size for part in self._parts)])
        self.program = extensive_form(first, [part.program for part in self._parts], weights)
        self._limits = self.program.lower, self.program.upper
        self._solver, self._weights = Highs(self.program), weights
        # The rows that came later, each piece with the number of its scenario.
        self._added: list[tuple[int | None, NewRows]] = []
        self._proximal: tuple[int, int] | None = None  # where its columns start, and how many there are
        for number, (part, anchor) in enumerate(zip(self._parts, anchors, strict=True)):
            self._add(number, part.floors_of_cones())
            self._add(number, part.binding_cones(anchor))
            self._add(number, part.lazy_rows_of(anchor))

    # Changing it.

    def learn(self, scenario: Program, solution: Solution) -> None:
        """Take in a cone solve of `scenario`. Its cut serves every scenario with the same matrix and costs."""
        cut = None
        for number, part in enumerate(self._parts):
            if part.scenario.matrix is scenario.matrix and part.scenario.cost is scenario.cost:
                cut = cut or Cut(scenario, solution, part.split.priced, part.split.inner_rows)
                if part.split.priced.any():
                    part.remember(cut)
            if part.scenario is scenario:
                self._add(number, part.binding_cones(solution))

    def set_extra_cost(self, extra: np.ndarray) -> None:
        """Add this to the cost of the decisions, in place of any earlier extra cost."""
        self._solver.set_costs(self.program.cost[: len(extra)] + extra)

    def set_proximal(self, term: Proximal | None) -> None:
        """Add this to the cost, in place of any earlier one. It must be on the same columns each time."""
        if term is not None:
            cost, lower, upper = term.pieces()
            if self._proximal is None:
                self._proximal, zero = (len(self._solver.integer), len(cost)), np.zeros(len(term.columns))
                self.add_columns(cost, lower)
                self._add(None, NewRows(term.rows(self._proximal[0]), zero, zero))
            self._solver.set_costs(cost, self._proximal[0])
            self._solver.set_limits(lower, upper, self._proximal[0])
        elif self._proximal is not None:
            self._solver.set_costs(np.zeros(self._proximal[1]), self._proximal[0])

    def add_columns(self, cost: np.ndarray, lower: np.ndarray) -> None:
        """Add continuous columns after all the others."""
        self._solver.add_columns(cost, lower)

    def add_rows(self, matrix: sp.csr_array, lower: np.ndarray) -> None:
        """Require matrix·x ≥ lower."""
        self._add(None, NewRows.at_least(matrix, lower))

    @contextmanager
    def fixing(self, values: np.ndarray | None) -> Iterator[None]:
        """Fix the leading columns meanwhile, except where `values` is NaN. Bounds then hold for that only."""
        if values is None:
            yield
            return
        outer, at = self._limits, np.flatnonzero(~np.isnan(values))
        self._limits = lower, upper = outer[0].copy(), outer[1].copy()
        lower[at], upper[at] = np.maximum(lower[at], values[at]), np.minimum(upper[at], values[at])
        self._solver.set_limits(lower[: len(values)], upper[: len(values)])
        try:
            yield
        finally:
            self._limits = outer
            self._solver.set_limits(outer[0][: len(values)], outer[1][: len(values)])

    # Solving it.

    def relax(self, gap: float, deadline: float = np.inf, tangent_rounds: int = 0) -> Solution:
        """Solve without integrality, adding the rows that turn out to be violated."""
        while True:
            try:
                solution = self._solver.relax(deadline)
            except Unbounded:  # a limit that was left out as too far off may be all that bounds it
                if not any([self._add(n, part.waiting_rows()) for n, part in enumerate(self._parts)]):  # noqa: C419
                    raise
                continue
            if solution.x is None or not self._separate(solution, gap, tangent_rounds > 0):
                return solution
            tangent_rounds -= 1

    def at(self, x: np.ndarray, gap: float, deadline: float = np.inf) -> Solution:
        """The best solution with the integer values that x has. It proves no bound."""
        with self.fixing(np.where(self.program.integer[: len(x)], np.round(x[: len(self.program.cost)]), np.nan)):
            found = self.relax(gap, deadline)
            if found.x is not None and not self.is_whole(found.x):  # x leaves the scenarios' integers open
                found = self._branch(gap, deadline, None, nodes=ROUNDING_NODES)
            return replace(found, bound=-np.inf)

    def detour(self) -> AbstractContextManager[None]:
        """For a search that starts straight after `relax`, so that the next `relax` starts from there too."""
        return self._solver.detour()

    def dive(self, relaxed: Solution, gap: float, deadline: float = np.inf) -> Solution | None:
        """Round a `relaxed` solution up, a little at a time. None once that has cost more than the gap.

        A unit that is on for a fraction in many steps in a row is what some scenario leans on. Once it is on in
        full, the relaxation lets go of other units, so the longest runs of fractions go first.
        """
        fixed, found = np.full(self._size, np.nan), relaxed
        while found.x is not None and _within(GRACE * gap, found, relaxed.bound):
            x = found.x[: self._size]
            fractional = np.flatnonzero(self._first.integer & (np.abs(x - np.round(x)) > INTEGRALITY))
            if not len(fractional):
                return replace(found, bound=relaxed.bound) if self.is_whole(found.x) else None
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
    ) -> Solution:
        """Search near a `relaxed` solution, whose bound stands. This is often all that a MILP needs.

        What the relaxation leaves whole is fixed, except next to a fractional decision or where `start` differs.
        """
        assert relaxed.x is not None
        if self.is_whole(relaxed.x):
            return relaxed
        x, integer = relaxed.x[: self._size], self._first.integer
        loose = integer & (np.abs(x - np.round(x)) > INTEGRALITY)
        if start is not None:
            known = min(len(start), self._size)
            loose[:known] |= integer[:known] & (start[:known].round() != x[:known].round())
        loose[1:], loose[:-1] = loose[1:] | loose[:-1], loose[:-1] | loose[1:]
        with self.fixing(np.where(integer & ~loose, np.round(x), np.nan)):
            best = None if start is None else self.at(start, gap, deadline)
            if best is None or not _within(gap, best, relaxed.bound):
                best = self._branch(gap, deadline, best, nodes=nodes or ROUNDING_NODES)
        return replace(best, status="optimal" if _within(gap, best, relaxed.bound) else "stopped", bound=relaxed.bound)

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
    ) -> Solution:
        """Solve to a relative gap or the `wanted_bound`, from the commitment `start` if it is feasible.

        With `rounding_gap`, a search near the relaxation comes first, and is accepted within that gap.
        Without `heuristics` all the effort goes into the bound, which suits a very good start. That and a
        limit on the `nodes` apply only once there is a feasible solution to fall back on.
        """
        relaxed = self.relax(gap, deadline)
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

    def first_stage_slopes(self) -> np.ndarray:
        """Straight after `relax`: how each scenario's weighted cost changes with the first stage, one row each."""
        duals = self._solver.duals()
        slopes = np.array(
            [w * part.program.cost[: self._size] for w, part in zip(self._weights, self._parts, strict=True)]
        )
        start = 0
        pieces = [(None, self._first.matrix), *enumerate(part.program.matrix for part in self._parts)]
        for number, matrix in pieces + [(number, rows.matrix) for number, rows in self._added]:
            if number is not None:
                slopes[number] -= duals[start : start + matrix.shape[0]] @ matrix[:, : self._size]
            start += matrix.shape[0]
        return slopes

    def windows(self, relaxed: Solution, window_of: np.ndarray) -> list[Window]:
        """Straight after `relax`: the master cut apart, given the window of each of a scenario's columns."""
        assert relaxed.x is not None
        whole, added = self.program, [rows for _, rows in self._added]
        lower = np.concatenate([whole.row_lower, *(rows.lower for rows in added)])
        whole = whole.but(
            lower=self._limits[0],
            upper=self._limits[1],
            matrix=sp.vstack([whole.matrix, *(rows.matrix for rows in added)], format="csr"),
            row_lower=lower,
            row_upper=np.concatenate([whole.row_upper, *(rows.upper for rows in added)]),
            kind=np.full(len(lower), LINEAR),
            lazy=np.zeros(len(lower), bool),
        )
        own = (np.append(window_of[part.split.kept[self._size :]], 0) for part in self._parts)
        return cut_into_windows(whole, relaxed.x, self._solver.duals(), np.concatenate([window_of[: self._size], *own]))

    @property
    def lazy_rows_used(self) -> np.ndarray:
        """The lazy rows that some scenario has needed here, and that a dispatch is likely to need too."""
        return np.unique(np.concatenate([np.zeros(0, int), *(part.split.lazy[~part.waiting] for part in self._parts)]))

    def is_whole(self, x: np.ndarray) -> bool:
        return bool((np.abs(x - np.round(x))[self._solver.integer] <= INTEGRALITY).all())

    def point(self, x: np.ndarray, number: int) -> np.ndarray:
        """One scenario's columns at x, and NaN for those that are priced."""
        part = self._parts[number]
        values = np.full(len(part.scenario.cost), np.nan)
        values[part.split.kept] = self._part(x, number)[:-1]
        return values

    def decided(self, x: np.ndarray, number: int) -> np.ndarray:
        """The first stage and one scenario's integers at x, in that scenario's columns, and NaN elsewhere."""
        values = np.where(self._parts[number].scenario.integer, np.round(self.point(x, number)), np.nan)
        values[: self._size] = np.where(self._first.integer, values[: self._size], x[: self._size])
        return values

    def cost_of(self, number: int) -> tuple[np.ndarray, float]:
        """One scenario's cost, as a coefficient for each of the master's columns and a constant."""
        program, cost = self._parts[number].program, np.zeros(self._starts[-1])
        cost[np.r_[: self._size, self._starts[number] : self._starts[number + 1]]] = program.cost
        return cost, program.offset

    def scenario_costs(self, x: np.ndarray) -> list[np.ndarray]:
        """What each column of each scenario costs at x, with the scenario's constant last."""
        return [np.append(p.program.cost * self._part(x, n), p.program.offset) for n, p in enumerate(self._parts)]

    def _branch(self, gap: float, deadline: float, best: Solution | None, **effort: Any) -> Solution:
        """Branch and bound, again whenever its answer breaks rows that were held back, and that matters."""
        best, bound = best or Solution("stopped"), -np.inf
        while True:
            found = self._solver.solve(gap, deadline, start=best.x, **effort)
            bound, status = max(bound, found.bound), found.status
            changed = found.x is not None and self._separate(found, gap, tangents=True)
            if changed and found.x is not None and seconds_until(deadline) > 0:
                found = self.at(found.x, gap, deadline)
                best = best if best.x is None else self.at(best.x, gap, deadline)
            best = min(best, found, key=lambda solution: solution.objective)
            if _within(GRACE * gap, best, bound):
                return replace(best, status="optimal", bound=min(bound, best.objective))
            if (
                not changed
                or (status != "optimal" and "good_enough" not in effort and best.x is not None)
                or seconds_until(deadline) == 0
                or bound >= effort.get("wanted_bound", np.inf)
            ):
                return replace(best, status=status, bound=min(bound, best.objective))
            if effort.get("nodes") is None and bound > -np.inf:  # the bound stands, so do not prove it again
                effort["good_enough"] = bound + gap * abs(bound) * (1 + GRACE) / 2

    def _separate(self, solution: Solution, gap: float, tangents: bool) -> bool:
        assert solution.x is not None
        added = False
        for number, part in enumerate(self._parts):
            x = self._part(solution.x, number)
            added |= self._add(number, part.violated_lazy_rows(x))
            added |= self._add(number, part.violated_cut(x, CUT_SHARE * gap * abs(solution.objective)))
            if tangents and len(part.split.cones):
                added |= self._add(number, part.violated_cones(x))
        return added

    def _part(self, x: np.ndarray, number: int) -> np.ndarray:
        return np.r_[x[: self._size], x[self._starts[number] : self._starts[number + 1]]]

    def _add(self, number: int | None, rows: NewRows | None) -> bool:
        if rows is None:
            return False
        if number is not None:
            rows = rows._replace(matrix=shifted(rows.matrix, self._size, self._starts[number], self._starts[-1]))
        self._solver.add_rows(*rows)
        self._added.append((number, rows))
        return True


def _within(gap: float, solution: Solution, bound: float) -> bool:
    return solution.x is not None and solution.objective - bound <= gap * abs(solution.objective)
