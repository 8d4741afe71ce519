"""The errors that ieskit raises on purpose."""

import logging
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

MOST_PROBLEMS_SHOWN = 50

logging.getLogger("ieskit").addHandler(logging.NullHandler())  # quiet, unless the application sets up logging


class IeskitError(Exception):
    """The base of every error that ieskit raises on purpose."""


class InputError(IeskitError, ValueError):
    """A file, table or option is wrong. `problems` lists everything that was found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        lines = self.problems[:MOST_PROBLEMS_SHOWN]
        if hidden := len(self.problems) - len(lines):
            lines.append(f"... and {hidden} more")
        return "\n".join(lines)


class SolverError(IeskitError, RuntimeError):
    """A solver gave neither an answer nor a proof that there is none."""


class Unbounded(SolverError):
    """The objective has no lower limit."""


class OutOfMemory(IeskitError, MemoryError):
    """The work would not fit into the memory that this process may use."""


class OutOfTime(IeskitError):
    """The time limit came in the middle of a step. A strategy that lets this through ends as `time_limit`."""


class Infeasible(IeskitError):
    """It is proven that no commitment has a dispatch. A strategy that lets this through ends as `infeasible`."""


class InputWarning(UserWarning):
    """The input was read, but may not say what its author meant."""


def is_lack_of_memory(error: BaseException) -> bool:
    """Under a limit on the address space, a thread's stack or a library may be the first thing not to fit."""
    signs = ("can't start new thread", "failed to map segment", "bad_alloc", "SUPERLU_MALLOC", "Cannot allocate memory")
    is_caused = error.__cause__ is not None and is_lack_of_memory(error.__cause__)
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in signs) or is_caused


def require(rules: Mapping[str, object]) -> None:
    """Raise an InputError with each sentence whose rule does not hold."""
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(*broken)


def some(names: Iterable[object], most: int = 5) -> str:
    """A list for a message, cut short if it is long."""
    listed = list(dict.fromkeys(map(str, names)))
    return ", ".join(listed[:most]) + f" and {len(listed) - most} more" * (len(listed) > most)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or nothing."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1)
    return f' Did you mean "{spellings[close[0]]}"?' if close else ""
