"""What a run saves so that another can go on from there: plain arrays and JSON in one .npz file, and no pickle."""

import json
import time
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ieskit.errors import InputError
from ieskit.support.files import PathLike, atomic, checked_archive
from ieskit.support.version import version

FORMAT = 2  # Format 1 lacks `is_narrowed`.
HEAD = "ieskit_checkpoint"
MOST_TIME_SHARE = 0.05  # of the run, that goes to writing


@dataclass
class Progress:
    """How far a run has come. `state` is the strategy's own, and suits only the same `strategy` and `shape`."""

    strategy: str = ""
    shape: list[int] = field(default_factory=list)
    lower_bound: float = -np.inf
    is_narrowed: bool = False  # whether that bound is for exact flows only, and may be above the relaxation's optimum
    best: list[float] | None = None  # the commitment, whose cost is worked out again
    history: list[dict[str, Any]] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)


class Checkpoint:
    def __init__(self, path: PathLike, fingerprint: str, data_fingerprint: str) -> None:
        self.path = Path(path)
        self.head = {"format": FORMAT, "ieskit": version(), "model": fingerprint, "data": data_fingerprint}
        self._next_write = 0.0

    def read(self) -> Progress:
        if not self.path.exists():
            return Progress()
        try:
            checked_archive(self.path).close()
            with np.load(self.path, allow_pickle=False) as file:
                state = dict(file)
            head = json.loads(str(state.pop(HEAD)))
            number = head["format"]
            differs = {name for name, value in self.head.items() if head.pop(name, None) != value}
            progress = Progress(**head, state=state) if number in range(1, FORMAT + 1) else None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{self.path}: this is not an ieskit checkpoint, or it is damaged.") from None
        if progress is None:
            raise InputError(f"{self.path}: its format is {number}, and this version of ieskit reads up to {FORMAT}.")
        if differs - {"format"} == {"ieskit", "model"}:  # another release states it otherwise: only the schedule holds
            return Progress(best=progress.best, history=progress.history)
        if "model" in differs:
            raise InputError(f"{self.path}: this checkpoint is of another model. Delete it, or name another file.")
        return progress

    def write(self, progress: Progress, *, last: bool = False) -> None:
        if (start := time.time()) < self._next_write and not last:
            return
        head = self.head | {k: v for k, v in vars(progress).items() if k != "state"}
        text = json.dumps(head, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
        with atomic(self.path) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **{HEAD: np.array(text)}, **progress.state)
        self._next_write = start + (time.time() - start) / MOST_TIME_SHARE
