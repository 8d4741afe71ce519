"""What every strategy takes, whatever its own options are."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ieskit.errors import require
from ieskit.support.files import PathLike
from ieskit.tolerances import DEFAULT_GAP


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve`, checked."""

    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    workers: int | None = None
    client: Any = None
    progress: bool = False
    callback: Callable[[dict[str, Any]], Any] | None = None
    exact: bool = False
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        def at_least(value: Any, kind: type, least: int) -> bool:
            return value is None or (isinstance(value, kind) and bool(value >= least))  # type: ignore[operator]

        rules = {
            "gap must be at least 0 and below 1: 0.01% is 1e-4.": isinstance(self.gap, numbers.Real)
            and 0 <= self.gap < 1,
            "time_limit must be a number of seconds, at least 0.": at_least(self.time_limit, numbers.Real, 0),
            "workers must be a whole number of at least 1.": at_least(self.workers, numbers.Integral, 1),
            "Give either workers or client, not both.": self.workers is None or self.client is None,
        }
        require(rules)
