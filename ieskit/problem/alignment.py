"""Arrays meet variables by label, and a missing label is an error.

Left to itself, linopy 0.10 takes zero for a missing label or, if the sizes are equal, goes by position. It has
no hook for this, and its stricter mode is global. So three of its methods are wrapped here. The wrappers act on
`LabelledModel`s only, and leave every other linopy model in the process as it was.
"""

from functools import wraps
from typing import Any

import linopy
import pandas as pd
import xarray as xr
from linopy.expressions import BaseExpression

from ieskit.errors import InputError, did_you_mean


class LabelledModel(linopy.Model):
    """A linopy model in which arrays are aligned by label."""


def _by_label(array: Any, indexes: Any) -> Any:
    if isinstance(array, pd.Series) and array.index.name in indexes:
        array = xr.DataArray(array)
    if not isinstance(array, xr.DataArray):
        return array
    for dim, have in array.indexes.items():
        if dim in indexes and not have.equals(needed := indexes[dim]):
            if len(missing := needed.difference(have, sort=False)):
                hint = did_you_mean(str(missing[0]), map(str, have.difference(needed, sort=False)))
                raise InputError(
                    f'An array has no value for {dim} "{missing[0]}".{hint.replace("Did you mean", "Is it")}'
                )
            array = array.sel({dim: needed})
    return array


def _aligning(owner: type, name: str) -> None:
    method = getattr(owner, name)

    @wraps(method)
    def aligned(self: Any, *arguments: Any, **options: Any) -> Any:
        has_join = any(isinstance(value, str) for value in (*arguments[2:3], options.get("join")))  # the user's own
        if arguments and isinstance(self.model, LabelledModel) and not has_join:
            arguments = (_by_label(arguments[0], self.indexes), *arguments[1:])
        return method(self, *arguments, **options)

    setattr(owner, name, aligned)


_aligning(linopy.Variable, "to_linexpr")
_aligning(BaseExpression, "_broadcast_and_align")
_aligning(BaseExpression, "_broadcast_rhs")
