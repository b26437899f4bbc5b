"""What a user says of their data files, where the files do not say it themselves."""

from dataclasses import dataclass, replace
from typing import Any

ROLES = ("time", "frequency", "phase", "x", "y", "amplitude")
"""What a column may hold. Each is also the key by which the user names that column."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's settings for reading files, with the keys of `search.columns`. None leaves a matter to the file.

    `cadence` and the two frequencies are in Hz, and `start_time` is a Unix time. docs/data.md explains each key.
    """

    time: str | None = None
    frequency: str | None = None
    phase: str | None = None
    time_unit: str | None = None
    frequency_unit: str | None = None
    phase_unit: str | None = None
    date_format: str | None = None
    cadence: float | None = None
    start_time: float | None = None
    reference_frequency: float | None = None
    x: str | None = None
    y: str | None = None
    amplitude: str | None = None
    initial_frequency: float | None = None
    channel: str | None = None

    def within(self, path: str) -> "ReadOptions":
        """Return the options with the `path` of a group removed from the front of the names that they choose."""
        named = {role: name for role in ROLES if "/" in (name := getattr(self, role) or "")}
        own: dict[str, Any] = {role: name.lstrip("/").removeprefix(path) for role, name in named.items()}
        return replace(self, **own) if own else self

    @property
    def named_reading(self) -> str | None:
        """Return the role of the readings that the user has named: "frequency", "phase", "x", or None."""
        return next((role for role in ("frequency", "phase", "x") if getattr(self, role)), None)


def flag(key: str) -> str:
    """Return the command-line flag for a key of `search.columns`, like --time-unit for time_unit."""
    return f"--{key}-column" if key in ROLES else f"--{key.replace('_', '-')}"


def setting(key: str) -> str:
    """Return how messages name a key of `search.columns`, like "search.columns.cadence (--cadence)"."""
    return f"search.columns.{key} ({flag(key)})"
