"""What the strategies' objects of tuning constants have in common."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Self

from ieskit.errors import InputError


@dataclass(frozen=True, kw_only=True, repr=False)
class Constants:
    """Numbers that steer a search. They change its speed and what it finds, but never make a bound false."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int and not (isinstance(value, Integral) and int(value) >= 1):
                raise InputError(f"The constant {field.name} must be a whole number of at least 1, not {value!r}.")
            if not (isinstance(value, Real) and float(value) >= 0):
                raise InputError(f"The constant {field.name} must be a number of at least 0, not {value!r}.")

    @classmethod
    def chosen(cls, option: Any) -> Self:
        """From a strategy's option `tuning`, which is None for the defaults."""
        if not isinstance(option, cls | None):
            package = cls.__module__.removesuffix(".tuning")
            raise InputError(f"The option tuning must be an {package}.Tuning, not {option!r}.")
        return option or cls()

    def __repr__(self) -> str:
        changed = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        return f"Tuning({', '.join(f'{name}={getattr(self, name)}' for name in changed)})"
