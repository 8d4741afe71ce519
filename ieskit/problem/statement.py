"""A linopy model, with what linopy cannot say: cones, named costs, and hints for the algorithms."""

from collections.abc import Sequence
from typing import Any

import linopy
import xarray as xr

from ieskit.errors import InputError

Expression = linopy.LinearExpression
Linear = linopy.Variable | Expression


def expression(linear: Linear) -> Expression:
    return linear.to_linexpr() if isinstance(linear, linopy.Variable) else linear


class Statement:
    """A two-stage model. A variable without a `scenario` dimension belongs to the first stage."""

    def __init__(self, probability: xr.DataArray) -> None:
        self.probability = probability
        self.linopy = linopy.Model(force_dim_names=True)
        self.costs: dict[str, list[Expression]] = {}
        self.cones: dict[str, list[Expression]] = {}
        # The hints. None of them changes the optimum.
        self.implied: list[tuple[xr.DataArray, xr.DataArray]] = []  # labels of variables, and of their equations
        self.priced: set[str] = set()  # variables of the convex block that a MILP may replace with cuts
        self.dependent: set[str] = set()  # first-stage variables that follow from the others
        self.penalty: dict[str, xr.DataArray] = {}  # the cost scale of each first-stage decision

    @property
    def variables(self) -> linopy.Variables:
        """The linopy variables, by name."""
        return self.linopy.variables

    @property
    def constraints(self) -> linopy.Constraints:
        """The linopy constraints, by name."""
        return self.linopy.constraints

    def add_variables(self, *args: Any, **kwargs: Any) -> linopy.Variable:
        """As `linopy.Model.add_variables`."""
        return self.linopy.add_variables(*args, **kwargs)

    def add_constraints(self, *args: Any, **kwargs: Any) -> Any:
        """As `linopy.Model.add_constraints`. Every strategy honours the constraint."""
        return self.linopy.add_constraints(*args, **kwargs)

    def add_cost(self, kind: str, cost: Linear) -> None:
        """Add to the objective, summed over every dimension and weighted by probability over `scenario`."""
        if not isinstance(cost, Linear):
            raise InputError(f'The cost "{kind}" must be a linear expression.')
        self.costs.setdefault(kind, []).append(expression(cost))

    def add_cone(self, name: str, tail: Sequence[Linear], head: Linear) -> None:
        """Require ‖tail‖ ≤ head, element by element."""
        if name in self.cones:
            raise InputError(f'There is a cone "{name}" already.')
        self.cones[name] = [expression(part) for part in (head, *tail)]
