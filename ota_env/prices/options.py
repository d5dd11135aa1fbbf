"""What a user can say about a file that does not speak for itself."""

from dataclasses import dataclass, fields
from typing import Any

from ota_env.basics.errors import InputError, check_choice


@dataclass(frozen=True)
class ReadOptions:
    time_column: str | int | None = None
    symbol: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    timezone: str | None = None
    sheet: str | None = None
    text_encoding: str | None = None
    every: Any = None

    def __post_init__(self) -> None:
        allowed = {"date_order": ["dmy", "mdy", "ymd"], "decimal": [".", ","], "duplicates": ["first", "last", "mean"]}
        for name, choices in allowed.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)

    @classmethod
    def of(cls, given: dict[str, Any]) -> "ReadOptions":
        if unknown := sorted(given.keys() - set(READ_KEYS)):
            raise InputError(f"unknown argument {unknown[0]!r}; check its spelling")
        return cls(**given)


READ_KEYS = [field.name for field in fields(ReadOptions)]


def settle(option: str, hint: str = "") -> str:
    """The end of a message about an ambiguity: the option that settles it, on the command line and in Python."""
    return f"settle it with --{option.replace('_', '-')}{' ' * bool(hint)}{hint} ({option}= in Python)"
