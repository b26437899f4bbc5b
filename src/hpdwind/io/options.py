"""What a user says of their data files, where the files do not say it themselves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """As in the config's `search.columns`. Frequencies are in Hz, and `start_time` is a Unix time."""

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


def flag(key: str) -> str:
    return f"--{key}-column" if key in ("time", "frequency", "phase") else f"--{key.replace('_', '-')}"


def setting(key: str) -> str:
    """How messages name one of the options."""
    return f"search.columns.{key} ({flag(key)})"
