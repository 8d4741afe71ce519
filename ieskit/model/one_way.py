"""Two opposite flows of which only one can run at a time: a link's two ways, or charging and discharging.

Running both wastes energy, which pays only when there is too much of it. So the binaries that forbid it are held
back, and a component gets them once a dispatch has run both.
"""

import linopy
import numpy as np
import xarray as xr

from ieskit.errors import InputError
from ieskit.stochastic.statement import Statement
from ieskit.tolerances import BOTH_WAYS


class OneWay:
    """Given a dispatch, adds the rule for the components that break it. Returns whether there were any.

    `limits` has the names of the two variables, each with the most that it can be while the other is 0.
    """

    def __init__(self, statement: Statement, limits: dict[str, xr.DataArray], where: xr.DataArray) -> None:
        self.statement, self.limits, self.waiting = statement, limits, where

    def __call__(self, dispatch: xr.Dataset) -> bool:
        one, other = (dispatch[name] > BOTH_WAYS for name in self.limits)
        return self._add(self.waiting & (one & other).any(["time", "scenario"]))

    def state_all(self) -> None:
        self._add(self.waiting)

    def _add(self, where: xr.DataArray) -> bool:
        if not where.any():
            return False
        [dim] = where.dims
        chosen = {dim: np.flatnonzero(where)}
        (first, first_max), (second, second_max) = ((name, most.isel(chosen)) for name, most in self.limits.items())
        if (is_open := first_max + second_max == np.inf).any():
            name = is_open[dim][is_open][0].item()
            raise InputError(f'The {dim} "{name}" needs finite limits, to keep {first} and {second} apart.')
        suffix = f"_{len(self.statement.variables)}"  # the rule may be added several times, for other components
        one, other = (self.statement.variables[name] for name in self.limits)
        runs = self._binary(f"{first}_runs{suffix}", one, where)
        one, other, runs = (variable.isel(chosen) for variable in (one, other, runs))
        self.statement.add_constraints(one - first_max * runs <= 0, name=f"{first}_only{suffix}")
        self.statement.add_constraints(other + second_max * runs <= second_max, name=f"{second}_only{suffix}")
        self.waiting = self.waiting & ~where
        return True

    def _binary(self, name: str, like: linopy.Variable, where: xr.DataArray) -> linopy.Variable:
        return self.statement.add_variables(coords=like.labels.coords, name=name, mask=where, binary=True)
