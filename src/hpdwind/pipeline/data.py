"""The scans that a user gives, read as the config says."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..config.search import Columns
from ..io.options import Choices
from ..io.scans import ScanFiles, Source


def choices_of(columns: Columns) -> Choices:
    start: dict[str, Any] = {"start_time": columns.start_time.timestamp() if columns.start_time else None}
    return Choices(**dict(columns) | start)


def open_scans(
    columns: Columns, sources: Source | Iterable[Source], counts: Sequence[int] | None = None
) -> ScanFiles:
    return ScanFiles(sources, choices_of(columns), counts)
