"""Cutting a linopy model into a first stage and one program for each scenario."""

from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.solvers.program import LIMITS, Program, Solution
from ieskit.stochastic.branches import Branches
from ieskit.stochastic.elimination import Elimination
from ieskit.stochastic.labels import Columns, by_scenario, of_scenario
from ieskit.stochastic.nodes import Nodes
from ieskit.stochastic.problem import Problem, extensive_form
from ieskit.stochastic.rows import Rows, SortedRows
from ieskit.stochastic.scaling import Scaling
from ieskit.stochastic.statement import Expression, Statement
from ieskit.support.memory import require_memory
from ieskit.support.patches import Patched

BYTES_PER_LABEL = 30  # about the least that compiling takes, for each variable and constraint
LARGE_NETWORK = 200  # equations in one step that have to be solved together


class _Cost(NamedTuple):
    """One term of the objective, with a row for each scenario or one for all."""

    kind: str
    by_column: np.ndarray
    constant: np.ndarray
    is_first_stage: bool


class Compiled:
    """A `Problem`, and what it takes to give its solutions their labels and their units back.

    `blocks` and `branches` are the scenarios before any column is eliminated. Without `rescale`, every variable and
    row keeps the unit that the model has.
    """

    def __init__(self, statement: Statement, *, rescale: bool = True) -> None:
        if statement.linopy.objective.expression.nterm and not statement.objective_sign:
            raise InputError("The linopy model has an objective of its own. State costs with model.add_cost.")
        require_memory(BYTES_PER_LABEL * (statement.linopy.nvars + statement.linopy.ncons))
        self.statement = statement
        self.columns = columns = Columns(statement)
        self.probability = statement.probability.to_numpy()
        self.rows = SortedRows(statement, columns)
        self.costs = [self._cost(kind, part) for kind, parts in statement.costs.items() for part in parts]
        if statement.objective_sign:
            self.costs += self._objective(statement.objective_sign * statement.linopy.objective.expression)
        self.own = Rows.stacked(self.rows.own, columns.width)
        self.first = Rows.stacked(self.rows.first, columns.first_stage)

        first, self.blocks = self._programs()
        implied, defining = self._implied(statement)
        stand_ins = self._stand_ins(statement)
        weights = self.probability
        step = columns.step
        variable = self._variable_of_column(statement)
        if self.rows.spanning:
            self._merge_scenarios(first)
            implied, step, variable = map(self._repeated, (implied, step, variable))
            defining, stand_ins = map(self._repeated_rows, (defining, stand_ins))
            weights = np.ones(1)

        scaling = Scaling(first, self.blocks[0], variable, rescale)
        self.unit = scaling.unit
        self.row_unit = scaling.of_rows(self.blocks[0])
        [first] = scaling.applied_to([first], scaling.of_rows(first))
        self.blocks = scaling.with_far_rows_lazy(scaling.applied_to(self.blocks, self.row_unit))
        far = scaling.far_limits(self.blocks)
        self.branches = self._branches(statement, far)

        stay = np.arange(len(implied)) < columns.first_stage
        stay[np.r_[self.branches.columns.ravel(), self.branches.tallies[self.branches.tallies >= 0]]] = True
        self.elimination = Elimination(self.blocks, implied, defining, stay, far)
        self.problem = Problem(
            first=first,
            scenarios=Patched(map(self.elimination.reduce, self.blocks), LIMITS),
            probability=weights,
            names=("all",) if self.rows.spanning else tuple(map(str, columns.scenarios)),
            decisions=columns.decision_places(),
            penalty_scale=self._penalty_scale(statement, first),
            step=step[self.elimination.kept],
            integer_recourse=columns.integer_recourse(),
            spanning=tuple(self.rows.spanning),
            units=self.unit[: columns.decisions],
            stand_ins=self.elimination.rows(stand_ins),
            nodes=self._nodes(),
        ).with_branches(self.branches.renumbered(np.searchsorted(self.elimination.kept, np.arange(len(implied)))))

    def _cost(self, kind: str, part: Expression) -> _Cost:
        terms, const = self.columns.scenario_terms(kind, part, part.const)
        by_column = np.array([matrix.sum(axis=0) for matrix in terms.matrices(self.columns.width)])
        return _Cost(kind, by_column, const.sum(axis=1), "scenario" not in part.const.dims)

    def _objective(self, objective: Any) -> list[_Cost]:
        """A plain objective has the probabilities in its coefficients. Here they are taken out again."""
        terms = self.columns.terms(objective.data, objective.const, "The objective")
        by_column = np.zeros((len(self.probability) + 1, self.columns.width))  # the first stage is the last row
        np.add.at(by_column, (terms.owner.ravel(), terms.column.ravel()), terms.coefficient.ravel())
        if by_column[:-1][self.probability == 0].any():
            raise InputError("The objective has costs for a scenario whose probability is 0.")
        own = by_column[:-1] / np.where(self.probability > 0, self.probability, 1)[:, None]
        alike = np.allclose(own, own[0], rtol=1e-12, atol=0)  # but for the rounding of that division
        return [
            _Cost("first_stage", by_column[-1:], np.zeros(1), True),
            _Cost("second_stage", own[:1] if alike else own, np.zeros(1), False),
        ]

    def _programs(self) -> tuple[Program, Sequence[Program]]:
        columns = self.columns
        priced = columns.priced & ~(columns.priced & columns.integer).any()  # only a convex block has prices

        def programs(first_stage: bool, rows: Rows, width: int, count: int) -> Iterator[Program]:
            costs = [cost for cost in self.costs if cost.is_first_stage == first_stage]
            by_column = sum((cost.by_column for cost in costs), np.zeros((1, columns.width)))
            constant = sum((cost.constant for cost in costs), np.zeros(1))
            lazy = self.belong_to(rows, {*self.statement.lazy, *self.statement.redundant.names})
            return (
                Program(
                    cost=of_scenario(by_column, s)[:width],
                    offset=float(of_scenario(constant, s)),
                    lower=of_scenario(columns.lower, s)[:width],
                    upper=of_scenario(columns.upper, s)[:width],
                    integer=columns.integer[:width],
                    priced=priced[:width],
                    lazy=lazy,
                    **rows.fields(s),
                )
                for s in range(count)
            )

        [first] = programs(True, self.first, columns.first_stage, 1)
        return first, Patched(programs(False, self.own, columns.width, len(self.probability)), LIMITS)

    def _implied(self, statement: Statement) -> tuple[np.ndarray, np.ndarray]:
        """The columns that equations determine, and those equations, unless the user has removed them.

        Those of a large network stay, since all its dense rows would not fit into memory. It is condensed when solved.
        """
        row_labels = self.own.labels
        implied = np.zeros(self.columns.width, bool)
        defining = np.zeros(len(row_labels), bool)
        for variables, equations, is_definition in statement.implied:
            labels = [np.ravel(array.isel(scenario=-1)) for array in (variables, equations)]
            variable_labels, equation_labels = (label[label >= 0] for label in labels)
            columns = self.columns.column[variable_labels]
            is_large = np.bincount(self.columns.step[columns]).max(initial=0) > LARGE_NETWORK
            if is_large and not is_definition:
                continue
            if (found := np.isin(row_labels, equation_labels)).sum() == len(variable_labels):
                implied[columns] = True
                defining |= found
        return implied, defining

    def _stand_ins(self, statement: Statement) -> np.ndarray:
        """Which of a scenario's own rows only relax the branches."""
        sizes = np.array([at.size for at in self.rows.cones.values()], int)
        cones = np.flatnonzero(np.repeat([name in statement.stand_ins for name in self.rows.cones], sizes))
        return self.belong_to(self.own, statement.stand_ins) | np.isin(self.blocks[0].cone_of_row, cones)

    def _variable_of_column(self, statement: Statement) -> np.ndarray:
        """A number for each variable. A family's potentials count as one, with the drops along resistive branches."""
        variable = self.columns.variable.copy()
        column = self.columns.column
        for family in statement.branches.values():
            drops = family.tallies.values() if family.constant is not None else ()
            potential = variable[column[int(family.start.min())]]
            for labels in (family.start, family.end, *drops):
                variable[column[labels.to_numpy()[labels >= 0]]] = potential
        return variable

    def _branches(self, statement: Statement, far: np.ndarray) -> Branches:
        column, size, width = self.columns.column, self.columns.first_stage, self.columns.width
        branches = Branches.joined([family.flattened(column, self.unit) for family in statement.branches.values()])
        if not len(branches):
            return branches
        if self.rows.spanning:
            starts = (width - size) * np.arange(len(self.probability))
            branches = Branches.joined([branches.renumbered(np.arange(width) + start) for start in starts])
        lower = np.where(far[0], -np.inf, reduce(np.minimum, (block.lower for block in self.blocks)))
        upper = np.where(far[1], np.inf, reduce(np.maximum, (block.upper for block in self.blocks)))
        return branches.within(lower, upper)

    def _merge_scenarios(self, first: Program) -> None:
        """Rows that span scenarios make them one."""
        size, count = len(first.cost), len(self.blocks)
        whole = extensive_form(
            first.rows(np.arange(0)).but(cost=np.zeros(size), offset=0.0), self.blocks, self.probability
        )
        own = Rows(
            [whole.matrix], whole.row_lower[None], whole.row_upper[None], whole.kind, np.tile(self.own.labels, count)
        )
        self.own = Rows.stacked([own, *self.rows.spanning.values()], len(whole.cost))
        spanning = np.zeros(len(self.own.kind) - len(whole.kind), bool)
        self.blocks = [whole.but(lazy=np.r_[whole.lazy, spanning], **self.own.fields(0))]

    def _repeated_rows(self, by_row: np.ndarray) -> np.ndarray:
        repeated = np.tile(by_row, len(self.probability))
        return np.r_[repeated, np.zeros(len(self.own.kind) - len(repeated), bool)]

    def _repeated(self, by_column: np.ndarray) -> np.ndarray:
        size = self.columns.first_stage
        return np.r_[by_column[:size], np.tile(by_column[size:], len(self.probability))]

    def _nodes(self) -> Nodes | None:
        if (paths := self.columns.paths) is None:
            return None
        return Nodes(self.columns.node[: self.columns.first_stage], paths.reshape(len(self.blocks), -1))

    def _penalty_scale(self, statement: Statement, first: Program) -> np.ndarray:
        size = self.columns.decisions
        scale = np.abs(first.cost[:size])
        if self.columns.staged:  # the scenarios pay for the decisions of their nodes
            scale = reduce(np.maximum, (np.abs(block.cost[:size]) for block in self.blocks), scale)
        decisions = self.columns.decision_places()
        for name in statement.penalty.keys() & decisions.keys():
            at = by_scenario(decisions[name], decisions[name])
            values = by_scenario(statement.penalty[name], decisions[name])
            scale[at[at >= 0]] = np.abs(values[at >= 0]) * self.unit[at[at >= 0]]
        return scale

    def belong_to(self, rows: Rows, names: Collection[str]) -> np.ndarray:
        """Which of the rows are those of constraints with these names."""
        constraints = (constraint for name, constraint in self.statement.constraints.items() if name in names)
        labels = np.concatenate([[], *(constraint.labels.to_numpy().ravel() for constraint in constraints)])
        return np.isin(rows.labels, labels[labels >= 0])

    def places(self, name: str) -> np.ndarray:
        """The columns of a variable that is neither implied nor fixed, in a scenario of the problem."""
        return np.searchsorted(self.elimination.kept, self.columns.where[name].to_numpy())

    def costs_so_far(self, scenario: int, solution: Solution, steps: int) -> dict[str, float]:
        """Each kind of cost in the first `steps` of one scenario. A constant is spread evenly over all steps."""
        x = self.elimination.point(self.blocks[scenario], np.asarray(solution.x)) * self.unit
        x[self.columns.step >= steps] = 0
        share = steps / (self.columns.step.max() + 1)
        costs = {cost.kind: 0.0 for cost in self.costs}
        for cost in self.costs:
            costs[cost.kind] += of_scenario(cost.by_column, scenario) @ x + share * of_scenario(cost.constant, scenario)
        return costs

    def unpack(self, solutions: Sequence[Solution], priced_rows: Sequence[str]) -> tuple[dict, dict, dict]:
        """The variables, the duals of some constraints and each kind of cost in each scenario, all by name."""
        size = self.columns.first_stage
        count = len(self.probability)
        scenarios = self.columns.scenarios
        x = np.empty((len(self.blocks), len(self.unit)))
        for number, (block, solution) in enumerate(zip(self.blocks, solutions, strict=True)):
            x[number] = self.elimination.point(block, np.asarray(solution.x)) * self.unit
        if self.rows.spanning:
            x = np.hstack([np.broadcast_to(x[0, :size], (count, size)), x[:, size:].reshape(count, -1)])
        x[:, :size] = x[0, :size]

        def labelled(values: np.ndarray, at: xr.DataArray) -> xr.DataArray:
            places = at.to_numpy() if "scenario" in at.dims else at.to_numpy()[..., None]
            picked = values[np.arange(count), places]
            np.copyto(picked, np.nan, where=places < 0)
            dims = (*(dim for dim in at.dims if dim != "scenario"), "scenario")
            return xr.DataArray(picked, {**at.indexes, "scenario": scenarios}, dims)

        variables = {}
        for name, at in self.columns.where.items():
            if name in self.statement.unreported:
                continue
            array = labelled(x, at)
            is_common = self.columns.stage[name] < 2 and name not in self.columns.staged
            variables[name] = array.isel(scenario=0, drop=True).copy() if is_common else array
        y = np.empty((len(self.blocks), len(self.row_unit)))
        for number, (block, solution) in enumerate(zip(self.blocks, solutions, strict=True)):
            y[number] = self.elimination.duals(block, np.asarray(solution.duals)) / self.row_unit
        if self.rows.spanning:
            y = y[0, : count * self.rows.own_count].reshape(count, -1)
            y = y / np.where(self.probability > 0, self.probability, np.nan)[:, None]
        row_duals = {name: labelled(y, self.rows.where[name]) for name in priced_rows if name in self.rows.where}
        costs = {cost.kind: np.zeros(count) for cost in self.costs}
        for cost in self.costs:
            each = np.einsum("sc,sc->s", x, np.broadcast_to(cost.by_column, x.shape)) + cost.constant
            # The first stage is paid once, even if rounded probabilities do not quite sum to 1.
            costs[cost.kind] += each / self.probability.sum() if cost.is_first_stage else each
        return variables, row_duals, costs
