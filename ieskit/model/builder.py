"""The few verbs in which each piece of physics is written."""

from collections import defaultdict
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.problem.statement import Expression, Linear, Statement, expression
from ieskit.system.system import System

NODE_DIMS = {"power": "bus", "gas": "gas_node"}


class Builder:
    """Adds variables, rules, supplies and costs to a statement. Everything runs over time and scenario."""

    def __init__(self, statement: Statement, system: System) -> None:
        self.statement, self.system = statement, system
        self.step = system.step_hours
        self.time = system.time
        self.first_step = xr.DataArray(self.time == self.time[0], [self.time])
        self.last_step = xr.DataArray(self.time == self.time[-1], [self.time])
        self._supplies: dict[str, list[tuple[xr.DataArray, Expression]]] = defaultdict(list)

    def variable(
        self, name: str, over: xr.Dataset | xr.DataArray, lower: Any = -np.inf, upper: Any = np.inf, **options: Any
    ) -> linopy.Variable:
        """A variable for each component in `over`, each step and each scenario."""
        coords = [*over.indexes.values(), self.time, self.statement.probability.indexes["scenario"]]
        return self.statement.add_variables(lower, upper, coords, name, **options)

    def first_stage(self, name: str, over: xr.Dataset, lower: Any, upper: Any, **options: Any) -> linopy.Variable:
        """A variable for each component and step, decided before the scenario is known."""
        return self.statement.add_variables(lower, upper, [*over.indexes.values(), self.time], name, **options)

    def define(
        self, name: str, over: xr.Dataset, value: Linear, lower: Any = -np.inf, upper: Any = np.inf
    ) -> linopy.Variable:
        """A variable that equals `value`. Solvers never see it, and its limits are lazy rows."""
        variable = self.variable(name, over, lower, upper)
        self.implies(self.require(f"{name}_definition", variable - value == 0).labels, variable.labels)
        return variable

    def implies(self, equations: xr.DataArray, variables: xr.DataArray) -> None:
        """Note that these equations determine these variables. Both are given by their labels."""
        self.statement.implied.append((variables, equations))

    def require(self, name: str, rule: Any, where: xr.DataArray | None = None) -> Any:
        return self.statement.add_constraints(rule, name=name, mask=where)

    def cost(self, kind: str, per_hour: Linear) -> None:
        """A cost for each hour, however long a step is."""
        self.statement.add_cost(kind, per_hour if self.step == 1 else self.step * per_hour)

    def supply(self, carrier: str, at: xr.DataArray, amount: Linear) -> None:
        """Put power or gas into the node that `at` names for each component. An empty name is nowhere."""
        self._supplies[carrier].append((at, expression(amount)))

    def supplied(self, carrier: str, nodes: pd.Index) -> Expression:
        """All that has been put into each node."""
        return linopy.merge([_sum_by_node(amount, at, nodes) for at, amount in self._supplies[carrier]], cls=Expression)

    def previous(self, x: Linear, initial: Any = None) -> Expression:
        """x[t−1]. Before the first step stands `initial` or, without it, the last step."""
        rolled = _rearranged(x, "time", np.roll(np.arange(len(self.time)), 1), self.time)
        return rolled if initial is None else rolled * ~self.first_step + initial * self.first_step

    def following(self, x: Linear) -> Expression:
        """x[t+1], and 0 after the last step."""
        return _rearranged(x, "time", np.roll(np.arange(len(self.time)), -1), self.time) * ~self.last_step


def at(x: Linear, nodes: xr.DataArray) -> Expression:
    """A nodal quantity for each component: `at(pressure, pipes.from_node)` runs over the pipes."""
    dim = next(dim for dim in NODE_DIMS.values() if dim in x.indexes)
    return _rearranged(x, dim, x.indexes[dim].get_indexer(nodes.to_numpy()), nodes.indexes[nodes.dims[0]])


def _rearranged(x: Linear, dim: str, positions: np.ndarray, labels: pd.Index) -> Expression:
    data = expression(x).data.drop_vars(dim).isel({dim: positions})
    return Expression(
        data.rename_dims({dim: labels.name} if dim != labels.name else {}).assign_coords({labels.name: labels}), x.model
    )


def _sum_by_node(amount: Expression, where: xr.DataArray, nodes: pd.Index) -> Expression:
    """As a group-by and a reindex, which take several times the time and memory."""
    node = nodes.get_indexer(where.to_numpy())
    placed = np.flatnonzero(node >= 0)
    rank = pd.Series(node[placed]).groupby(node[placed]).cumcount().to_numpy()
    members = np.full((len(nodes), rank.max(initial=0) + 1), -1)
    members[node[placed], rank] = placed
    dim = str(where.dims[0])
    dims = [dim, "time", "scenario"]

    def gathered(array: xr.DataArray, absent: float) -> np.ndarray:
        values = array.transpose(*dims, ...).to_numpy()[members]
        values[members < 0] = absent
        return np.moveaxis(values, 1, 3).reshape(len(nodes), *values.shape[2:4], -1)

    dims_out = (nodes.name, "time", "scenario", "_term")
    data = xr.Dataset(
        {
            "vars": (dims_out, gathered(amount.vars, -1)),
            "coeffs": (dims_out, gathered(amount.coeffs, 0)),
            "const": (dims_out[:3], gathered(amount.const, 0).sum(axis=3)),
        },
        {nodes.name: nodes, "time": amount.indexes["time"], "scenario": amount.indexes["scenario"]},
    )
    return Expression(data, amount.model)
