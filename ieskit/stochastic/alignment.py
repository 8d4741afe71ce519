"""In our linopy models, operands meet by label. A missing label is an error, and so is NaN.

Left to itself, linopy 0.10 takes zero for a missing label or for NaN or, if the sizes are equal, goes by position. It
has no hook for this, and its stricter mode is global. So its arithmetic is wrapped. The wrappers act only on
a `labelled_model`, and leave every other linopy model in the process as it was.
"""

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any

import linopy
from linopy import LinearExpression, QuadraticExpression, Variable

from ieskit.errors import InputError, InputWarning
from ieskit.stochastic.linopy_internals import TERM, wrap
from ieskit.stochastic.operands import (
    Indexes,
    by_label,
    dimension_for,
    first_place,
    indexes_of,
    positions,
    require_numbers,
    steps_for,
)

MARK = "aligned_by_label"  # among the model's parameters, which copies and pickles keep
SELECTS_NOTHING = "has no variable in it. Does a selection match nothing?"
WITH_VARIABLES = (Variable, LinearExpression, QuadraticExpression)


def labelled_model(**settings: Any) -> linopy.Model:
    model = linopy.Model(**settings)
    model.parameters.attrs[MARK] = True
    return model


def _is_labelled(model: linopy.Model) -> bool:
    return MARK in model.parameters.attrs


def _has_own_join(arguments: Sequence, options: dict[str, Any]) -> bool:
    return any(isinstance(value, str) for value in (*arguments[1:], options.get("join")))


def _aligning(method: Callable, *, numbers: bool = False) -> Callable:
    """The method, with each of its arrays in the order of its own labels. With `numbers`, none may be NaN."""

    @wraps(method)
    def aligned(self: Any, *arguments: Any, **options: Any) -> Any:
        if _is_labelled(self.model) and not _has_own_join(arguments, options):
            indexes = dict(self.indexes)
            arguments = tuple(by_label(value, indexes, self.model) for value in arguments)
            options = {name: by_label(value, indexes, self.model) for name, value in options.items()}
        if numbers and arguments and _is_labelled(self.model):
            require_numbers(arguments[0])
        return method(self, *arguments, **options)

    return aligned


def _comparing(method: Callable) -> Callable:
    """A comparison, whose own words for a sum over nothing do not say so."""

    @wraps(method)
    def compared(self: Any, sign: Any, rhs: Any, *arguments: Any, **options: Any) -> Any:
        if _is_labelled(self.model) and not self.nterm and not isinstance(rhs, WITH_VARIABLES):
            raise InputError(f"A constraint {SELECTS_NOTHING}")
        return method(self, sign, rhs, *arguments, **options)

    return compared


def _selecting(method: Callable) -> Callable:
    """`sel`, which also takes timestamps for `time`."""

    @wraps(method)
    def selected(self: Any, indexers: Any = None, *arguments: Any, **options: Any) -> Any:
        if _is_labelled(self.model):
            indexers = _with_steps(indexers, self.model)
            options = _with_steps(options, self.model)
        return method(self, indexers, *arguments, **options)

    return selected


def _with_steps(indexers: Any, model: linopy.Model) -> Any:
    has_time = isinstance(indexers, dict) and "time" in indexers
    return indexers | {"time": steps_for(indexers["time"], model)} if has_time else indexers


def _merging(merge: Callable) -> Callable:
    """A sum of variables, or a constraint between them."""

    @wraps(merge)
    def merged(parts: Any, *more: Any, **options: Any) -> Any:
        is_plain_sum = options.get("dim", TERM) == TERM and options.get("join") is None
        if is_plain_sum and isinstance(parts, Sequence) and parts and _is_labelled(parts[0].model):
            parts = in_one_order(parts)
        return merge(parts, *more, **options)

    return merged


def in_one_order(parts: Sequence, indexes: Indexes | None = None) -> list:
    """Variables or expressions, with their labels in the order of `indexes`, or else of the first that has them."""
    indexes = dict(indexes or {})
    ordered = {}
    for number, part in sorted(enumerate(parts), key=lambda item: "name" in item[1].indexes):
        for dim, have in dict(part.indexes).items():
            if dim == "name" and indexes.keys() - {"name"}:  # a variable whose limits were a table's column
                dim = dimension_for(have, indexes, part.dims, part.model)
                part = part.rename(name=dim) if dim != "name" else part
            if not have.equals(needed := indexes.setdefault(dim, have)):
                part = part.isel({dim: _same_labels(have.rename(dim), needed)}).assign_coords({dim: needed})
        ordered[number] = part
    return [ordered[number] for number in range(len(parts))]


def _same_labels(have: Any, needed: Any) -> Any:
    try:
        positions(needed, have, "One of two expressions")
        return positions(have, needed, "One of two expressions")
    except InputError as error:
        raise InputError(
            f'{error} Select the same labels in both, or use .shift(). Or choose: a.add(b, join="outer") takes '
            'what is missing as 0, and join="override" pairs them by position.'
        ) from None


def _adding_variables(method: Callable) -> Callable:
    """`add_variables`, with its limits and its mask in the order of its `coords`."""

    @wraps(method)
    def added(self: linopy.Model, *arguments: Any, **options: Any) -> Any:
        if not _is_labelled(self):
            return method(self, *arguments, **options)
        call = inspect.signature(method).bind(self, *arguments, **options)
        if indexes := indexes_of(call.arguments.get("coords")):
            for name in call.arguments.keys() & {"lower", "upper", "mask"}:
                call.arguments[name] = by_label(call.arguments[name], indexes, self)
        return method(*call.args, **call.kwargs)

    return added


def _adding_constraints(method: Callable) -> Callable:
    """`add_constraints`, with its mask in order. Unless it `may_be_empty`, what linopy would leave out is told."""

    @wraps(method)
    def added(self: linopy.Model, lhs: Any, *arguments: Any, may_be_empty: bool = False, **options: Any) -> Any:
        if not _is_labelled(self):
            return method(self, lhs, *arguments, **options)
        if (is_masked := options.get("mask") is not None) and hasattr(lhs, "indexes"):
            options["mask"] = by_label(options["mask"], dict(lhs.indexes), self)
        constraint = method(self, lhs, *arguments, **options)
        if not may_be_empty:
            _tell_what_is_left_out(constraint, is_masked)
        return constraint

    return added


def _tell_what_is_left_out(constraint: Any, is_masked: bool) -> None:
    name, rhs, sign = constraint.name, constraint.rhs, constraint.sign
    is_stated = constraint.labels >= 0
    has_terms = (constraint.vars >= 0).any(TERM)
    if not (is_stated & has_terms).any():
        constraint.model.remove_constraints(name)
        raise InputError(f'The constraint "{name}" {SELECTS_NOTHING}')
    is_broken = ((rhs > 0) & (sign != "<=")) | ((rhs < 0) & (sign != ">="))  # by a left side of 0
    doubts = {"it has no variable": is_stated & ~has_terms & is_broken}
    if not is_masked:
        doubts["its right side is NaN"] = ~is_stated
    for why, where in doubts.items():
        if where.any():
            warnings.warn(f'"{name}" is left out where {why}, as{first_place(where)}.', InputWarning, stacklevel=3)


wrap("arithmetic with numbers", partial(_aligning, numbers=True))
wrap("other operands", _aligning)
wrap("comparisons", _comparing)
wrap("selections", _selecting)
wrap("sums", _merging)
wrap("new variables", _adding_variables)
wrap("new constraints", _adding_constraints)
