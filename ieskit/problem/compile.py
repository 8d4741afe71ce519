"""Cutting a linopy model into a first stage and one program for each scenario."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.problem.elimination import Elimination
from ieskit.problem.labels import Columns, by_scenario, of_scenario
from ieskit.problem.problem import Problem, extensive_form
from ieskit.problem.rows import Rows, SortedRows
from ieskit.problem.statement import Expression, Statement
from ieskit.solvers.program import Program, Solution


class _Cost(NamedTuple):
    """One term of the objective, with a row for each scenario or one for all."""

    kind: str
    by_column: np.ndarray
    constant: np.ndarray
    is_first_stage: bool


class Compiled:
    """A `Problem`, and what it takes to give its solutions their labels back."""

    def __init__(self, statement: Statement) -> None:
        if statement.linopy.objective.expression.nterm and not statement.objective_sign:
            raise InputError("The linopy model has an objective of its own. State costs with model.add_cost.")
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
        weights, step = self.probability, columns.step
        if self.rows.spanning:
            implied, defining = self._merge_scenarios(first, implied, defining)
            weights, step = np.ones(1), self._repeated(step)
        self.elimination = Elimination(self.blocks, implied, defining, columns.first_stage)
        self.problem = Problem(
            first=first,
            scenarios=tuple(self.elimination.reduce(block) for block in self.blocks),
            probability=weights,
            names=("all",) if self.rows.spanning else tuple(map(str, columns.scenarios)),
            decisions={name: at for name, at in columns.where.items() if columns.stage[name] == 0},
            penalty_scale=self._penalty_scale(statement, first),
            step=step[self.elimination.kept],
            integer_recourse=tuple(
                n for n in (*statement.linopy.binaries, *statement.linopy.integers) if columns.stage[n] == 2
            ),
            spanning=tuple(self.rows.spanning),
        )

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

    def _programs(self) -> tuple[Program, list[Program]]:
        columns = self.columns
        priced = columns.priced & ~(columns.priced & columns.integer).any()  # only a convex block has prices

        lazy_labels = [self.statement.constraints[name].labels.to_numpy().ravel() for name in self.statement.lazy]

        def programs(first_stage: bool, rows: Rows, width: int, count: int) -> list[Program]:
            costs = [cost for cost in self.costs if cost.is_first_stage == first_stage]
            by_column = sum((cost.by_column for cost in costs), np.zeros((1, columns.width)))
            constant = sum((cost.constant for cost in costs), np.zeros(1))
            lazy = np.isin(rows.labels, np.concatenate([[], *lazy_labels])) & (rows.labels >= 0)
            return [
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
            ]

        [first] = programs(True, self.first, columns.first_stage, 1)
        return first, programs(False, self.own, columns.width, len(self.probability))

    def _implied(self, statement: Statement) -> tuple[np.ndarray, np.ndarray]:
        """The columns that equations determine, and those equations, unless the user has removed them."""
        row_labels = self.own.labels
        implied, defining = np.zeros(self.columns.width, bool), np.zeros(len(row_labels), bool)
        for variables, equations in statement.implied:
            labels = [np.ravel(array.isel(scenario=-1)) for array in (variables, equations)]
            variable_labels, equation_labels = (label[label >= 0] for label in labels)
            if (found := np.isin(row_labels, equation_labels)).sum() == len(variable_labels):
                implied[self.columns.column[variable_labels]] = True
                defining |= found
        return implied, defining

    def _merge_scenarios(
        self, first: Program, implied: np.ndarray, defining: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rows that span scenarios make them one."""
        size, count = len(first.cost), len(self.blocks)
        whole = extensive_form(
            first.rows(np.arange(0)).but(cost=np.zeros(size), offset=0.0), self.blocks, self.probability
        )
        own = Rows(
            [whole.matrix], whole.row_lower[None], whole.row_upper[None], whole.kind, np.tile(self.own.labels, count)
        )
        rows = Rows.stacked([own, *self.rows.spanning.values()], len(whole.cost))
        spanning = np.zeros(len(rows.kind) - len(whole.kind), bool)
        self.own, self.blocks = rows, [whole.but(lazy=np.r_[whole.lazy, spanning], **rows.fields(0))]
        return self._repeated(implied), np.r_[np.tile(defining, count), spanning]

    def _repeated(self, by_column: np.ndarray) -> np.ndarray:
        size = self.columns.first_stage
        return np.r_[by_column[:size], np.tile(by_column[size:], len(self.probability))]

    def _penalty_scale(self, statement: Statement, first: Program) -> np.ndarray:
        scale = np.abs(first.cost[: self.columns.decisions])
        for name, values in statement.penalty.items():
            at = self.columns.where[name]
            scale[at.to_numpy().ravel()] = np.abs(by_scenario(values, at)[0])
        return scale

    def places(self, name: str) -> np.ndarray:
        """The columns of a variable that is neither implied nor fixed, in a scenario of the problem."""
        return np.searchsorted(self.elimination.kept, self.columns.where[name].to_numpy())

    def cones(self, name: str) -> np.ndarray:
        """The numbers of the cones with this name, in a scenario of the problem."""
        named = np.repeat(
            [key == name for key in self.rows.cones], np.array([at.size for at in self.rows.cones.values()], int)
        )
        return np.flatnonzero(np.tile(named, len(self.probability) if self.rows.spanning else 1))

    def unpack(self, solutions: list[Solution], priced_rows: list[str]) -> tuple[dict, dict, dict]:
        """The variables, the duals of some constraints and each kind of cost in each scenario, all by name."""
        points, duals = [np.asarray(s.x) for s in solutions], [np.asarray(s.duals) for s in solutions]
        size, count, scenarios = self.columns.first_stage, len(self.probability), self.columns.scenarios
        x = np.array([self.elimination.point(block, point) for block, point in zip(self.blocks, points, strict=True)])
        x = np.hstack([np.broadcast_to(x[0, :size], (count, size)), x[:, size:].reshape(count, -1)])

        def labelled(values: np.ndarray, at: xr.DataArray) -> xr.DataArray:
            picked = np.where(at.to_numpy()[..., None] >= 0, values.T[at.to_numpy()], np.nan)
            return xr.DataArray(picked, {**at.indexes, "scenario": scenarios}, (*at.dims, "scenario"))

        variables = {}
        for name, at in self.columns.where.items():
            array = labelled(x, at)
            variables[name] = array.isel(scenario=0, drop=True) if self.columns.stage[name] < 2 else array
        y = np.array([self.elimination.duals(block, dual) for block, dual in zip(self.blocks, duals, strict=True)])
        if self.rows.spanning:
            y = y[0, : count * self.rows.own_count].reshape(count, -1)
            y = y / np.where(self.probability > 0, self.probability, np.nan)[:, None]
        row_duals = {name: labelled(y, self.rows.where[name]) for name in priced_rows if name in self.rows.where}
        costs = {cost.kind: np.zeros(count) for cost in self.costs}
        for cost in self.costs:
            each = (x * cost.by_column).sum(axis=1) + cost.constant
            # The first stage is paid once, even if rounded probabilities do not quite sum to 1.
            costs[cost.kind] += each / self.probability.sum() if cost.is_first_stage else each
        return variables, row_duals, costs
