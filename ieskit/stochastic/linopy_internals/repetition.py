"""Holding once what all scenarios have in common, so that a model's memory follows its data.

Coefficients that are the same in every scenario are numpy views that repeat one copy. A variable's labels do differ,
but only by the scenario's number. So they are repeated too, in a code that stands for "this label plus that number",
and are written out only when linopy asks for them.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

SCENARIO = "scenario"
ABSENT = -1  # linopy's label for no variable. The codes lie below it


def coded(labels: np.ndarray, dims: Sequence[Hashable]) -> np.ndarray:
    """A variable's labels as one repeated code, if they rise by 1 from scenario to scenario. Otherwise as they are."""
    if not dims or dims[-1] != SCENARIO or not labels.size:
        return labels
    first = labels[..., :1]
    if (first < 0).any() or (labels != first + np.arange(labels.shape[-1], dtype=labels.dtype)).any():
        return labels
    return np.broadcast_to(ABSENT - 1 - first, labels.shape)


def decoded(labels: np.ndarray, dims: Sequence[Hashable]) -> np.ndarray:
    """The labels that any codes stand for. `dims` are the leading axes."""
    if SCENARIO not in dims:
        return labels
    axis = dims.index(SCENARIO)
    once = _first(labels, axis) if is_repeated(labels, axis) else labels
    if not (is_code := once < ABSENT).any():
        return labels
    number = np.arange(labels.shape[axis], dtype=labels.dtype).reshape(-1, *[1] * (labels.ndim - axis - 1))
    written = is_code * number
    written += np.where(is_code, ABSENT - 1 - once, once)
    return written


def is_repeated(array: np.ndarray, axis: int) -> bool:
    return array.strides[axis] == 0 or array.shape[axis] == 1 or not array.size


def for_all_scenarios(
    function: Callable[..., np.ndarray], arrays: Sequence[np.ndarray], dims: Sequence[Hashable], out: Sequence[Hashable]
) -> np.ndarray:
    """`function(*arrays)`, worked out for one scenario if they only repeat it. It turns the axes `dims` into `out`."""
    if SCENARIO not in dims or SCENARIO not in out:
        return function(*arrays)
    axis, axis_out = dims.index(SCENARIO), out.index(SCENARIO)
    if not all(is_repeated(array, axis) for array in arrays):
        return function(*arrays)
    once = function(*(_first(array, axis) for array in arrays))
    return np.broadcast_to(once, (*once.shape[:axis_out], arrays[0].shape[axis], *once.shape[axis_out + 1 :]))


def _first(array: np.ndarray, axis: int) -> np.ndarray:
    return array[(*[slice(None)] * axis, slice(1))]
