"""The scans that a user gives, read as the config says."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..config.search import Columns
from ..io.options import ReadOptions
from ..io.scans import ScanFiles, Source


def open_scans(
    columns: Columns, sources: Source | Iterable[Source], counts: Sequence[int] | None = None
) -> ScanFiles:
    return ScanFiles(sources, build_read_options(columns), counts)


def build_read_options(columns: Columns) -> ReadOptions:
    start: dict[str, Any] = {"start_time": columns.start_time.timestamp() if columns.start_time else None}
    return ReadOptions(**dict(columns) | start)
