"""The linear relaxation of a master problem: some scenarios, each with its convex block replaced by its prices."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from ieskit.decomposition.cuts import Cut
from ieskit.decomposition.priced_scenario import NewRows, PricedScenario, Split, spare_rows
from ieskit.decomposition.proximal import Proximal
from ieskit.decomposition.windows import Window, cut_into_windows
from ieskit.errors import Unbounded
from ieskit.solvers.clock import seconds_until
from ieskit.solvers.highs import DEVEX, Basis, Highs
from ieskit.solvers.program import Program, Solution, typical_cost
from ieskit.stochastic.problem import extensive_form, shifted
from ieskit.tolerances import INTEGRALITY

CUT_SHARE = 0.05  # of the gap: a cut that would raise a scenario's cost by less stays out of the MILP
FEW_SCENARIOS = 20
MOST_CUT_ROUNDS = 20
WORTH_A_ROUND = 0.01  # of the gap: once rounding cuts raise the bound by less, no more are sought


class Relaxation:
    """A `Master` without its search for whole numbers: the linear program, and the rows that it adds on demand."""

    def __init__(
        self,
        first: Program,
        scenarios: Sequence[Program],
        weights: Sequence[float] | np.ndarray,
        anchors: Sequence[Solution],
        priced: np.ndarray | None = None,
        *,
        lean: bool = False,
        **solver_options: Any,
    ) -> None:
        self._first = first
        self._size = len(first.cost)
        splits = {}
        for key, (scenario, anchor) in {_pattern(s): (s, a) for s, a in zip(scenarios, anchors, strict=True)}.items():
            spare = spare_rows(scenario, anchor, self._size) if lean else np.zeros_like(scenario.lazy)
            splits[key] = Split(scenario, scenario.priced if priced is None else priced, self._size, spare)
        unit = typical_cost(scenarios[0].cost) if scenarios else 1.0
        self._parts = [PricedScenario(s, splits[_pattern(s)], a, unit) for s, a in zip(scenarios, anchors, strict=True)]
        self._starts = np.cumsum([self._size, *(len(part.program.cost) - self._size for part in self._parts)])
        self.program = extensive_form(first, [part.program for part in self._parts], weights)
        self._limits = self.program.lower, self.program.upper
        if lean:
            solver_options["simplex_dual_edge_weight_strategy"] = DEVEX
        self._solver = Highs(self.program, **solver_options)
        self._weights = weights
        self._rows_pay = True  # whether each round of added rows has raised the cost markedly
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

    def start_from(self, coarser: "Relaxation", parents: Sequence[int]) -> None:
        """Warm start from a solved master that prices the same columns. Each scenario here has a parent there.

        Each takes its parent's binding lazy rows and its part of the basis, whose duals are nearly feasible here too.
        """
        if not (basis := coarser.basis).statuses.valid:
            return
        plain, lazy = coarser._places_of_rows()
        is_binding = np.append(basis.binding_rows(), False)
        for number, parent in enumerate(parents):
            self._add(number, self._parts[number].waiting_rows(is_binding[lazy[parent]]))
        columns = [np.arange(self._size), *(np.arange(*coarser._starts[[parent, parent + 1]]) for parent in parents)]
        rows = [np.arange(len(self._first.kind)), *(plain[parent] for parent in parents)]
        for owner, added in self._added:
            if owner is None or added.lazy is None:
                rows.append(np.full(len(added.lower), -1))
            else:
                rows.append(lazy[parents[owner]][added.lazy])
        self._solver.start_from(basis, np.concatenate(columns), np.concatenate(rows))

    def set_extra_cost(self, extra: np.ndarray) -> None:
        """Add this to the cost of the decisions, in place of any earlier extra cost."""
        self._solver.set_costs(self.program.cost[: len(extra)] + extra)

    def set_proximal(self, term: Proximal | None) -> None:
        """Add this to the cost, in place of any earlier one. It must be on the same columns each time."""
        if term is not None:
            cost, lower, upper = term.pieces()
            if self._proximal is None:
                self._proximal = (len(self._solver.integer), len(cost))
                zero = np.zeros(len(term.columns))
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
        outer = self._limits
        at = np.flatnonzero(~np.isnan(values))
        self._limits = lower, upper = outer[0].copy(), outer[1].copy()
        lower[at] = np.maximum(lower[at], values[at])
        upper[at] = np.minimum(upper[at], values[at])
        self._solver.set_limits(lower[: len(values)], upper[: len(values)])
        try:
            yield
        finally:
            self._limits = outer
            self._solver.set_limits(outer[0][: len(values)], outer[1][: len(values)])

    # Solving it, and reading off the solution.

    def relax(self, gap: float, deadline: float = np.inf, tangent_rounds: int = 0) -> Solution:
        """Solve without integrality, adding the rows that turn out to be violated.

        Spare rows mostly only pick another of equally good dispatches, and with many scenarios each round of them is
        slow. So once a round has hardly raised the cost there, a solution may break them as long as it is fractional.
        """
        before = -np.inf
        while True:
            try:
                solution = self._solver.relax(deadline)
            except Unbounded:  # a limit that was left out as too far off may be all that bounds it
                if not any([self._add(n, part.waiting_rows()) for n, part in enumerate(self._parts)]):  # noqa: C419
                    raise
                continue
            if solution.x is None:
                return solution
            self._rows_pay &= solution.objective - before > CUT_SHARE * gap * abs(solution.objective)
            spare = self._rows_pay or len(self._parts) <= FEW_SCENARIOS or self.is_whole(solution.x)
            if not self._separate(solution, gap, tangent_rounds > 0, spare):
                return solution
            before = solution.objective
            tangent_rounds -= 1

    def tighten(self, relaxed: Solution, gap: float, deadline: float = np.inf, least_rise: float = 0.0) -> Solution:
        """Straight after `relax`: add rounding cuts and solve again, for as long as that raises the bound enough."""
        for _ in range(MOST_CUT_ROUNDS):
            if relaxed.x is None or seconds_until(deadline) == 0:
                break
            cuts = [part.violated_roundings(self._part(relaxed.x, n)) for n, part in enumerate(self._parts)]
            if not sum(self._add(number, rows) for number, rows in enumerate(cuts)):
                break
            before = relaxed
            if (relaxed := self.relax(gap, deadline)).status == "stopped":
                return before
            if relaxed.bound - before.bound < max(WORTH_A_ROUND * gap * abs(before.bound), least_rise):
                break
        return relaxed

    def add_rounded_rows(self) -> None:
        """Add the lazy rows that have given cuts, so that the solver can find more as it branches."""
        for number, part in enumerate(self._parts):
            self._add(number, part.waiting_rows(part.gave_cuts))

    def add_spare_rows(self) -> None:
        """Add those that a `lean` master has held back so far."""
        for number, part in enumerate(self._parts):
            self._add(number, part.waiting_rows(part.split.is_spare))

    def detour(self) -> AbstractContextManager[None]:
        """For a search that starts straight after `relax`, so that the next `relax` starts from there too."""
        return self._solver.detour()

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

    def first_stage_duals(self) -> np.ndarray:
        """Straight after `relax`: those of the first stage's own rows."""
        return self._solver.duals()[: len(self._first.kind)]

    def windows(self, relaxed: Solution, window_of: np.ndarray) -> list[Window]:
        """Straight after `relax`: the master cut apart, given the window of each of a scenario's columns."""
        assert relaxed.x is not None
        own = (np.append(window_of[part.split.kept[self._size :]], 0) for part in self._parts)
        window_of = np.concatenate([window_of[: self._size], *own])
        duals = self._solver.duals()
        self.add_spare_rows()  # their duals are 0
        whole = self.as_it_stands()
        return cut_into_windows(whole, relaxed.x, np.pad(duals, (0, len(whole.kind) - len(duals))), window_of)

    def as_it_stands(self) -> Program:
        """The `program` with the rows that have been added, and with what is fixed."""
        whole = self.program.but(lower=self._limits[0], upper=self._limits[1])
        if not (added := [rows for _, rows in self._added]):
            return whole
        matrices, lower, upper, _ = zip(*added, strict=True)
        return whole.with_rows(sp.vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper))

    @property
    def basis(self) -> Basis:
        """Straight after `relax`."""
        return self._solver.basis

    @property
    def lazy_rows_used(self) -> np.ndarray:
        """The lazy rows that some scenario has needed here, and that a dispatch is likely to need too."""
        used = (part.split.lazy[~part.waiting & ~part.split.is_spare] for part in self._parts)
        return np.unique(np.concatenate([np.zeros(0, int), *used]))

    def is_whole(self, x: np.ndarray) -> bool:
        return bool((np.abs(x - np.round(x))[self._solver.integer] <= INTEGRALITY).all())

    def point(self, x: np.ndarray, number: int) -> np.ndarray:
        """One scenario's columns at x, and NaN for those that are priced."""
        part = self._parts[number]
        return np.where(part.split.priced, np.nan, part.point(self._part(x, number)))

    def decided(self, x: np.ndarray, number: int) -> np.ndarray:
        """The first stage and one scenario's integers at x, in that scenario's columns, and NaN elsewhere."""
        values = np.where(self._parts[number].scenario.integer, np.round(self.point(x, number)), np.nan)
        values[: self._size] = np.where(self._first.integer, values[: self._size], x[: self._size])
        return values

    def cost_of(self, number: int) -> tuple[np.ndarray, float]:
        """One scenario's cost, as a coefficient for each of the master's columns and a constant."""
        program = self._parts[number].program
        cost = np.zeros(self._starts[-1])
        cost[np.r_[: self._size, self._starts[number] : self._starts[number + 1]]] = program.cost
        return cost, program.offset

    def scenario_costs(self, x: np.ndarray) -> list[np.ndarray]:
        """What each column of each scenario costs at x, with the scenario's constant last."""
        return [np.append(p.program.cost * self._part(x, n), p.program.offset) for n, p in enumerate(self._parts)]

    def _places_of_rows(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """For each scenario, where the solver has its plain rows, and each of its lazy ones or −1."""
        ends = np.cumsum([len(self._first.kind), *(len(part.program.kind) for part in self._parts)])
        lazy = [np.full(len(part.waiting), -1) for part in self._parts]
        start = ends[-1]
        for number, added in self._added:
            if number is not None and added.lazy is not None:
                lazy[number][added.lazy] = start + np.arange(len(added.lower))
            start += len(added.lower)
        return [np.arange(*pair) for pair in pairwise(ends)], lazy

    def _separate(self, solution: Solution, gap: float, tangents: bool, spare: bool = True) -> bool:
        assert solution.x is not None
        added = False
        for number, part in enumerate(self._parts):
            x = self._part(solution.x, number)
            added |= self._add(number, part.violated_lazy_rows(x, spare))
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
        self._solver.add_rows(rows.matrix, rows.lower, rows.upper)
        self._added.append((number, rows))
        return True


def _pattern(scenario: Program) -> tuple[int, bytes]:
    """Scenarios can share a `Split` if they have the same matrix and the same free columns."""
    return id(scenario.matrix), (np.isinf(scenario.lower) & np.isinf(scenario.upper)).tobytes()
