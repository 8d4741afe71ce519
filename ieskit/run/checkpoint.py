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
from ieskit.formats.files import PathLike, atomic, checked_archive

FORMAT = 1
HEAD = "ieskit_checkpoint"
MOST_TIME_SHARE = 0.05  # of the run, that goes to writing


@dataclass
class Progress:
    """How far a run has come. `state` is the strategy's own, and suits only the same `strategy` and `shape`."""

    strategy: str = ""
    shape: list[int] = field(default_factory=list)
    lower_bound: float = -np.inf
    best: list[float] | None = None  # the commitment, whose cost is worked out again
    history: list[dict[str, Any]] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)


class Checkpoint:
    def __init__(self, path: PathLike, fingerprint: str) -> None:
        self.path, self.fingerprint = Path(path), fingerprint
        self._next_write = 0.0

    def read(self) -> Progress:
        if not self.path.exists():
            return Progress()
        try:
            checked_archive(self.path).close()
            with np.load(self.path, allow_pickle=False) as file:
                state = dict(file)
            head = json.loads(str(state.pop(HEAD)))
            version, fingerprint = head.pop("format"), head.pop("model")
            progress = Progress(**head, state=state) if version == FORMAT else None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{self.path}: this is not an ieskit checkpoint, or it is damaged.") from None
        if progress is None:
            raise InputError(f"{self.path}: its format is {version}, and this version of ieskit reads {FORMAT}.")
        if fingerprint != self.fingerprint:
            raise InputError(f"{self.path}: this checkpoint is of another model. Delete it, or name another file.")
        return progress

    def write(self, progress: Progress, *, last: bool = False) -> None:
        if (start := time.time()) < self._next_write and not last:
            return
        head = {"format": FORMAT, "model": self.fingerprint} | {k: v for k, v in vars(progress).items() if k != "state"}
        text = json.dumps(head, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
        with atomic(self.path) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **{HEAD: np.array(text)}, **progress.state)
        self._next_write = start + (time.time() - start) / MOST_TIME_SHARE
