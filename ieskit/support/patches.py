"""Holding many long vectors that are much alike as the first of them, and the few entries in which each differs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

# Putting a vector together again takes time, so it is patched only if it is long, or one of very many.
LONG, MANY = 20_000, 1_000_000  # entries in one, and in all so far
FEW = 0.3  # of the entries: where more differ, the vector is kept whole

Record = TypeVar("Record")


class _Patch(NamedTuple):
    places: np.ndarray
    values: np.ndarray


class Patched(Sequence[Record]):
    """Dataclasses whose vectors with these `names` are held as patches. Each access gives a new, read-only copy."""

    def __init__(self, records: Iterable[Record], names: Sequence[str]) -> None:
        self._records: list[Any] = []
        self._patches: list[dict[str, _Patch]] = []
        for record in records:
            first = self._records[0] if self._records else record
            found = {name: _patch(getattr(first, name), getattr(record, name), len(self)) for name in names}
            patches = {name: patch for name, patch in found.items() if patch is not None}
            shared: dict[str, Any] = {name: getattr(first, name) for name in patches}
            self._records.append(replace(record, **shared) if shared else record)  # type: ignore[type-var]
            self._patches.append({name: patch for name, patch in patches.items() if len(patch.places)})

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    @overload
    def __getitem__(self, number: int) -> Record: ...

    @overload
    def __getitem__(self, number: slice) -> list[Record]: ...

    def __getitem__(self, number: int | slice) -> Record | list[Record]:
        if isinstance(number, slice):
            return [self[each] for each in range(len(self))[number]]
        record = self._records[number]
        vectors = {name: _applied(patch, getattr(record, name)) for name, patch in self._patches[number].items()}
        return replace(record, **vectors) if vectors else record


def _patch(base: np.ndarray | None, vector: np.ndarray | None, count: int) -> _Patch | None:
    if base is None or vector is None or vector is base or len(vector) != len(base):
        return None
    if len(base) < LONG and count * len(base) < MANY:
        return None
    places = np.flatnonzero(vector != base).astype(np.int32)
    return _Patch(places, vector[places]) if len(places) <= FEW * len(base) else None


def _applied(patch: _Patch, base: np.ndarray) -> np.ndarray:
    vector = base.copy()
    vector[patch.places] = patch.values
    vector.flags.writeable = False
    return vector
