"""Cutting a linopy model into a first stage and one program for each scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from ieskit.errors import InputError
from ieskit.problem.elimination import Elimination
from ieskit.problem.labels import FIRST_STAGE, Columns, Terms, by_scenario, collapsed, positions, side_by_side
from ieskit.problem.problem import Problem, extensive_form
from ieskit.problem.statement import Expression, Statement
from ieskit.solvers.program import HEAD, LINEAR, TAIL, Program, Solution


@dataclass
class Rows:
    """Rows for every scenario. A list or array of length 1 holds for them all."""

    matrices: list[sp.csr_array]
    lower: np.ndarray
    upper: np.ndarray
    kind: np.ndarray

    @classmethod
    def linear(cls, terms: Terms, width: int, lower: np.ndarray, upper: np.ndarray) -> "Rows":
        return cls(terms.matrices(width), collapsed(lower), collapsed(upper), np.full(lower.shape[1], LINEAR))

    @classmethod
    def stacked(cls, parts: list["Rows"], width: int) -> "Rows":
        parts = [
            cls([sp.csr_array((0, width))], np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(0, int)),
            *parts,
        ]
        count = max(len(part.matrices) for part in parts)
        return cls(
            [sp.vstack([_of(part.matrices, s) for part in parts], format="csr") for s in range(count)],
            side_by_side([part.lower for part in parts]),
            side_by_side([part.upper for part in parts]),
            np.concatenate([part.kind for part in parts]),
        )

    def fields(self, scenario: int) -> dict[str, Any]:
        limits = {"row_lower": _of(self.lower, scenario), "row_upper": _of(self.upper, scenario)}
        return {"matrix": _of(self.matrices, scenario), "kind": self.kind, "lazy": self.kind < 0, **limits}


def _of(values: Any, scenario: int) -> Any:
    return values[scenario if len(values) > 1 else 0]


class Compiled:
    """A `Problem`, and what it takes to give its solutions their labels back."""

    def __init__(self, statement: Statement) -> None:
        if statement.linopy.objective.expression.nterm:
            raise InputError("The linopy model has an objective of its own. State costs with model.add_cost.")
        self.columns = columns = Columns(statement)
        self.probability = statement.probability.to_numpy()
        self.row_where: dict[str, xr.DataArray] = {}
        self._cone_names: list[str] = []
        self._first_rows: list[Rows] = []
        self._own_rows: list[Rows] = []
        self._spanning_rows: dict[str, Rows] = {}
        self._row_labels: list[np.ndarray] = []  # linopy's label of each own row, in the first scenario
        for name, constraint in statement.constraints.items():
            self._add_constraint(name, constraint)
        for name, parts in statement.cones.items():
            self._add_cone(name, parts)
        self.costs = {kind: [self._cost(kind, part) for part in parts] for kind, parts in statement.costs.items()}

        first, self.blocks = self._programs()
        implied, defining = self._implied(statement)
        weights, step = self.probability, columns.step
        if self._spanning_rows:
            implied, defining = self._merge_scenarios(first, implied, defining)
            weights, step = np.ones(1), self._repeated(step)
        self.elimination = Elimination(self.blocks, implied, defining, columns.first_stage)
        self.problem = Problem(
            first=first,
            scenarios=tuple(self.elimination.reduce(block) for block in self.blocks),
            probability=weights,
            names=("all",) if self._spanning_rows else tuple(map(str, columns.scenarios)),
            decisions={name: at for name, at in columns.where.items() if columns.stage[name] == 0},
            penalty_scale=self._penalty_scale(statement, first),
            step=step[self.elimination.kept],
            integer_recourse=tuple(
                n for n in (*statement.linopy.binaries, *statement.linopy.integers) if columns.stage[n] == 2
            ),
            spanning=tuple(self._spanning_rows),
        )

    def _add_constraint(self, name: str, constraint: Any) -> None:
        if constraint.is_indicator:
            raise InputError(f'The constraint "{name}" is an indicator constraint. State it with a big M.')
        data, columns = constraint.data, self.columns
        labels = by_scenario(data.labels, data.labels)
        sign, rhs = by_scenario(data.sign, data.labels), by_scenario(data.rhs, data.labels)
        lower = np.where((labels >= 0) & (sign != "<="), rhs, -np.inf)
        upper = np.where((labels >= 0) & (sign != ">="), rhs, np.inf)
        terms = columns.terms(data, data.labels, name)
        if columns.has_every_scenario(data.labels) and terms.stay_in_their_scenario():
            used = labels.max(axis=0) >= 0
            self.row_where[name] = positions(data.labels, used, sum(map(len, self._row_labels)))
            terms = Terms(terms.column[:, used], terms.owner[:, used], terms.coefficient[:, used])
            self._add_own(Rows.linear(terms, columns.width, lower[:, used], upper[:, used]), labels[0, used])
        else:
            used = labels >= 0
            self._add_row_by_row(
                name, terms.column[used], terms.owner[used], terms.coefficient[used], lower[used], upper[used]
            )

    def _add_own(self, rows: Rows, labels: np.ndarray | None = None) -> None:
        self._own_rows.append(rows)
        self._row_labels.append(np.full(len(rows.kind), -1) if labels is None else labels)

    def _add_row_by_row(
        self,
        name: str,
        column: np.ndarray,
        owner: np.ndarray,
        value: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> None:
        """Sort rows by the scenarios that their variables belong to: none, one or several."""
        columns, count = self.columns, len(self.probability)
        last = owner.max(axis=1, initial=FIRST_STAGE)
        spans = ((owner != FIRST_STAGE) & (owner != last[:, None])).any(axis=1)

        def rows(keep: np.ndarray, column: np.ndarray, width: int, applies: Any = True) -> Rows:
            terms = Terms(column[None, keep], owner[None, keep], value[None, keep])
            low, high = (
                np.where(applies, lower[None, keep], -np.inf),
                np.where(applies, upper[None, keep], np.inf),
            )
            return Rows.linear(terms, width, low, high)

        self._first_rows.append(rows(last == FIRST_STAGE, column, columns.first_stage))
        if (single := (last != FIRST_STAGE) & ~spans).any():
            # Every scenario gets the row, so that they keep one matrix, but only its own gets the limits.
            self._add_own(rows(single, column, columns.width, np.arange(count)[:, None] == last[single]))
        if spans.any():
            own = columns.width - columns.first_stage
            self._spanning_rows[name] = rows(
                spans, column + own * np.maximum(owner, 0), columns.first_stage + own * count
            )

    def _scenario_terms(self, name: str, part: Expression, like: xr.DataArray) -> tuple[Terms, np.ndarray]:
        terms = self.columns.terms(part.data, like, name)
        in_order = "scenario" not in part.const.dims or self.columns.has_every_scenario(part.const)
        if not (in_order and terms.stay_in_their_scenario()) or (
            "scenario" not in like.dims and (terms.owner >= 0).any()
        ):
            raise InputError(f'"{name}" must keep the whole scenario dimension, each with its own variables.')
        return terms, collapsed(np.nan_to_num(by_scenario(part.const, like)))

    def _add_cone(self, name: str, parts: list[Expression]) -> None:
        like = xr.broadcast(*xr.align(*(part.const for part in parts), join="exact"))[0]
        entries = [self._scenario_terms(name, part, like) for part in parts]
        rows = Rows.stacked(
            [Rows.linear(terms, self.columns.width, -const, -const) for terms, const in entries],
            self.columns.width,
        )
        order = np.arange(len(rows.kind)).reshape(len(parts), -1).T.ravel()
        kind = np.where(np.arange(len(order)) % len(parts), TAIL, HEAD)
        self._cone_names += [name] * (len(order) // len(parts))
        self._add_own(
            Rows([matrix[order] for matrix in rows.matrices], rows.lower[:, order], rows.upper[:, order], kind)
        )

    def _cost(self, kind: str, part: Expression) -> tuple[np.ndarray, np.ndarray, bool]:
        """The cost of each column and the constant, by scenario, and whether this is a first-stage cost."""
        terms, const = self._scenario_terms(kind, part, part.const)
        vectors = np.array([matrix.sum(axis=0) for matrix in terms.matrices(self.columns.width)])
        return vectors, const.sum(axis=1), "scenario" not in part.const.dims

    def _programs(self) -> tuple[Program, list[Program]]:
        columns, size = self.columns, self.columns.first_stage
        cost = {stage: np.zeros((1, columns.width)) for stage in (True, False)}
        offset = {stage: np.zeros(1) for stage in (True, False)}
        for parts in self.costs.values():
            for vectors, const, is_first in parts:
                cost[is_first], offset[is_first] = cost[is_first] + vectors, offset[is_first] + const
        first = Program(
            *(cost[True][0, :size], float(offset[True][0]), columns.lower[0, :size], columns.upper[0, :size]),
            *(columns.integer[:size], columns.priced[:size]),
            **Rows.stacked(self._first_rows, size).fields(0),
        )
        rows = Rows.stacked(self._own_rows, columns.width)
        priced = columns.priced & ~(columns.priced & columns.integer).any()  # only a convex block has prices
        blocks = [
            Program(
                *(
                    _of(cost[False], s),
                    float(_of(offset[False], s)),
                    _of(columns.lower, s),
                    _of(columns.upper, s),
                ),
                *(columns.integer, priced),
                **rows.fields(s),
            )
            for s in range(len(self.probability))
        ]
        return first, blocks

    def _implied(self, statement: Statement) -> tuple[np.ndarray, np.ndarray]:
        """The columns that equations determine, and those equations, unless the user has removed them."""
        row_labels = np.concatenate([np.zeros(0, int), *self._row_labels])
        implied, defining = np.zeros(self.columns.width, bool), np.zeros(len(row_labels), bool)
        for variables, equations in statement.implied:
            labels = [np.ravel(array.isel(scenario=0)) for array in (variables, equations)]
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
        own = Rows([whole.matrix], whole.row_lower[None], whole.row_upper[None], whole.kind)
        rows = Rows.stacked([own, *self._spanning_rows.values()], len(whole.cost))
        self.blocks = [whole.but(**rows.fields(0))]
        defining = np.r_[np.tile(defining, count), np.zeros(len(rows.kind) - len(whole.kind), bool)]
        return self._repeated(implied), defining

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
        named = np.array(self._cone_names, dtype=object) == name
        return np.flatnonzero(np.tile(named, len(self.probability) if self._spanning_rows else 1))

    def unpack(self, solutions: list[Solution], priced_rows: list[str]) -> tuple[dict, dict, dict]:
        """The variables, the duals of some constraints and the expected cost of each kind, all by name."""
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
        if self._spanning_rows:
            y = y[0, : count * sum(map(len, self._row_labels))].reshape(count, -1)
            y = y / np.where(self.probability > 0, self.probability, np.nan)[:, None]
        row_duals = {name: labelled(y, self.row_where[name]) for name in priced_rows if name in self.row_where}
        costs = {
            kind: sum(
                float(
                    (x[0] @ vectors[0] + const[0])
                    if is_first
                    else self.probability @ ((x * vectors).sum(axis=1) + const)
                )
                for vectors, const, is_first in parts
            )
            for kind, parts in self.costs.items()
        }
        return variables, row_duals, costs
