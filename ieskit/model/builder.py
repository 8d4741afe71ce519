"""The few verbs in which each component is written."""

from collections import defaultdict
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from ieskit.errors import InputError, did_you_mean
from ieskit.stochastic.alignment import in_one_order
from ieskit.stochastic.linopy_internals import add_constraints, add_variables, quick_variable, sum_by_group, taken
from ieskit.stochastic.operands import by_label
from ieskit.stochastic.statement import Expression, Implied, Linear, Statement, expression
from ieskit.system.system import System


class Commitment(NamedTuple):
    """Whether each unit is on, starts and stops."""

    on: Linear
    start: Linear
    stop: Linear


class _Supply(NamedTuple):
    at: xr.DataArray
    amount: Expression
    is_built_in: bool


class Builder:
    """Adds variables, rules, supplies and costs to a model. Everything runs over time and scenario.

    `system` is the system, `step` the length of a step in hours, and `variables` those made so far.
    `first_step` and `last_step` are true just there. `commitment` has `on`, `start` and `stop` for all units, the
    fast-start ones included.
    """

    commitment: Commitment

    def __init__(
        self, statement: Statement, system: System, pipe_law: Any, directions: xr.DataArray, formulation: Any
    ) -> None:
        self.statement, self.system, self.pipe_law, self.directions = statement, system, pipe_law, directions
        self.formulation = formulation
        self._quick: dict[str, linopy.Variable] = {}
        self.step = system.step_hours
        self.time = system.time
        self.steps_gone = xr.DataArray(np.arange(len(self.time)), [self.time])
        self.first_step = self.steps_gone == 0
        self.last_step = self.steps_gone == len(self.time) - 1
        self.is_built_in = True  # of the component that is being built
        self._scenarios = statement.probability.indexes["scenario"]
        self._supplies: dict[str, list[_Supply]] = defaultdict(list)
        self._balanced: set[str] = set()

    @property
    def variables(self) -> Any:
        return self._quick if self.is_built_in else self.statement.variables

    def variable(
        self, name: str, over: xr.Dataset | xr.DataArray, lower: Any = -np.inf, upper: Any = np.inf, **options: Any
    ) -> linopy.Variable:
        """A variable for each component in `over`, each step and each scenario."""
        return self._add(name, [*over.indexes.values(), self.time, self._scenarios], lower, upper, options)

    def first_stage(
        self, name: str, over: xr.Dataset, lower: Any = 0, upper: Any = None, **options: Any
    ) -> linopy.Variable:
        """A variable for each component and step, decided before the scenario is known. It may be `binary=True`."""
        upper = upper if upper is not None else 1 if options.get("binary") else np.inf
        return self._add(name, [*over.indexes.values(), self.time], lower, upper, options)

    def auxiliary(self, name: str, where: xr.DataArray) -> linopy.Variable:
        """A first-stage share that follows from the decisions and is in no result. It is 0 except `where`."""
        self.statement.dependent.add(name)
        self.statement.unreported.add(name)
        return self._add(name, [where.indexes[dim] for dim in where.dims], 0, 1, {"mask": where})

    def _add(self, name: str, coords: list[pd.Index], lower: Any, upper: Any, options: Any) -> linopy.Variable:
        self.statement.limit_names[name] = getattr(lower, "name", None), getattr(upper, "name", None)
        variable = add_variables(self.statement.linopy, lower, upper, coords, name, **options)
        self._quick[name] = quick_variable(variable)
        return self.variables[name]

    def define(
        self, name: str, over: xr.Dataset | xr.DataArray, value: Linear, lower: Any = -np.inf, upper: Any = np.inf
    ) -> linopy.Variable:
        """A variable that equals `value`. Solvers never see it, and its limits are lazy rows."""
        variable = self.variable(name, over, lower, upper)
        equations = self.require(f"{name}_definition", variable - value == 0)
        self.statement.implied.append(Implied(variable.labels, equations.labels, is_definition=True))
        return variable

    def implies(self, equations: xr.DataArray, variables: xr.DataArray) -> None:
        """Note that these equations determine these variables. Both are given by their labels."""
        self.statement.implied.append(Implied(variables, equations))

    def require(self, name: str, rule: Any, where: xr.DataArray | None = None) -> Any:
        """A constraint, everywhere or only `where` that is true."""
        return add_constraints(self.statement.linopy, rule, name, where)

    def cone(self, name: str, tail: list[Linear], head: Linear) -> None:
        """Require ‖tail‖ ≤ head, element by element."""
        self.statement.add_cone(name, tail, head)

    def cost(self, kind: str, per_hour: Linear) -> None:
        """A cost for each hour, however long a step is."""
        self.cost_once(kind, per_hour if self.step == 1 else self.step * per_hour)

    def cost_once(self, kind: str, cost: Linear) -> None:
        """A cost for each event, such as a start."""
        if not isinstance(cost, Linear) or cost.size:
            self.statement.add_cost(kind, cost)

    def supply(self, carrier: str, at: xr.DataArray, amount: Linear) -> None:
        """Put "power", "gas", "heat" or "reserve" into the node that `at` names for each component.

        A negative amount is drawn, and an empty name is nowhere.
        """
        if (at == "").all():
            return
        amount = expression(amount)
        needed = (*at.indexes.values(), self.time, self._scenarios)
        if extra := set(amount.coord_dims) - {index.name for index in needed}:
            raise InputError(f'A supply of {carrier} has the dimension "{min(map(str, extra))}". Sum over it first.')
        amount = expression(*in_one_order([amount], {index.name: index for index in needed}))
        if len(amount.coord_dims) < len(needed):
            amount = amount + xr.DataArray(0.0, needed)
        self._supplies[carrier].append(_Supply(at, amount, self.is_built_in))

    def supplied(self, carrier: str, nodes: xr.Dataset) -> Expression:
        """All that has been put into each node."""
        [index] = nodes.indexes.values()
        parts = defaultdict(list)
        self._balanced.add(carrier)
        for at, amount, is_built_in in self._supplies[carrier]:
            if unknown := set(at.to_numpy()) - {"", *index}:
                raise InputError(f'A component supplies {carrier} to "{min(unknown)}", which is no {index.name}.')
            parts[is_built_in or not self.is_built_in].append(sum_by_group(amount, at, index))
        if parts[False]:  # The check knows nothing of users' components, so the result says what they supply.
            added = self.define(f"added_{carrier}_supply", nodes, reduce(add, parts[False]))
            parts[True].append(added.to_linexpr())
        return reduce(add, parts[True])

    def supplied_in_all(self, carrier: str) -> Expression:
        """All that has been put into any node."""
        return reduce(add, ((amount * (at != "")).sum(at.dims) for at, amount, _ in self._supplies[carrier]))

    def require_all_balanced(self) -> None:
        for carrier in self._supplies.keys() - self._balanced:
            hint = did_you_mean(carrier, self._balanced)
            raise InputError(f'A component supplies "{carrier}", and this system has no such network.{hint}')

    def previous(self, x: Linear, initial: Any = None) -> Expression:
        """x[t−1]. Before the first step stands `initial` or, where that is None or NaN, the last step."""
        rolled = taken(expression(x), "time", self.steps_gone - 1)
        if initial is None:
            return rolled
        initial = by_label(initial, dict(rolled.indexes), self.statement.linopy)
        given = self.first_step & xr.DataArray(initial).notnull()
        return rolled * ~given + xr.where(given, initial, 0)

    def following(self, x: Linear) -> Expression:
        """x[t+1], and 0 after the last step."""
        return taken(expression(x), "time", (self.steps_gone + 1) % len(self.time)) * ~self.last_step

    def recent(self, x: Linear, steps: xr.DataArray) -> Expression:
        """The sum of x over this step and those before it, `steps` in all, as far as the horizon goes back."""
        lag = xr.DataArray(pd.RangeIndex(min(int(steps.max()), len(self.time)), name="lag"))
        return self.lagged(x, lag < steps)

    def lagged(self, x: Linear, weights: xr.DataArray) -> Expression:
        """The sum of weights[lag]·x[t − lag], within the horizon."""
        return self._sum_over_lags(x, self.steps_gone - weights.lag, weights)

    def ahead(self, x: Linear, weights: xr.DataArray) -> Expression:
        """The sum of weights[lag]·x[t + 1 + lag], within the horizon."""
        return self._sum_over_lags(x, self.steps_gone + 1 + weights.lag, weights)

    def ahead_by_lag(self, x: Linear) -> Expression:
        """The sum of x[lag, t + lag], within the horizon."""
        return self._sum_over_lags(x, self.steps_gone + x.coords["lag"], 1.0)

    def _sum_over_lags(self, x: Linear, then: xr.DataArray, weights: xr.DataArray | float) -> Expression:
        within = then.clip(0, len(self.time) - 1)
        return (taken(expression(x), "time", within) * ((then == within) * weights)).sum("lag")

    def in_steps(self, hours: xr.DataArray) -> xr.DataArray:
        """Hours as a number of steps, rounded up."""
        return np.ceil(np.round(hours / self.step, 9))  # type: ignore[return-value]


def at(x: Any, names: xr.DataArray) -> Any:
    """A variable or a column, looked up for each component: `at(pressure, pipes.from_node)` runs over the pipes.

    A variable is 0 for an empty name.
    """
    dim = next(dim for dim in x.indexes if dim not in ("time", "scenario"))
    if isinstance(x, xr.DataArray | xr.Dataset):
        return x.sel({dim: names}).drop_vars([dim])
    found = x.indexes[dim].get_indexer(names.to_numpy())
    if unknown := set(names.to_numpy()[found < 0]) - {""}:
        raise InputError(f'There is no {dim} "{min(unknown)}" to look up.')
    [over] = names.dims
    each = taken(expression(x), dim, xr.DataArray(found, [names.indexes[over]]))
    return each * (names != "") if (found < 0).any() else each


def finite(limit: xr.DataArray) -> xr.DataArray:
    """A limit as a coefficient. Where there is none, this is 0, and the rule must be left out by its `where`."""
    return limit.where(np.isfinite(limit), 0)


def derated(limit: xr.DataArray, share: xr.DataArray) -> xr.DataArray:
    """A share of a limit. None of no limit is 0."""
    return (limit.where(share > 0, 0) * share).rename(limit.name)


def in_any_scenario(is_so: xr.DataArray) -> xr.DataArray:
    """As the `where` of a rule, this keeps the same rows in all scenarios."""
    return is_so.any("scenario") if "scenario" in is_so.dims else is_so
