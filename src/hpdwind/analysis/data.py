"""The scans that a user gives, read as the config says."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..config.search import Columns
from ..io.options import ReadOptions
from ..io.scans import ScanFiles, Source
from ..mpi import Comm


def open_scans(
    columns: Columns,
    sources: Source | Iterable[Source],
    counts: Sequence[int] | None = None,
    comm: Comm | None = None,
) -> ScanFiles:
    """Return the scans of files or Datasets as one sequence, which reads each scan when it is asked for.

    Parameters
    ----------
    columns
        The config's `search.columns`, for files that do not say how to read them.
    sources
        A Dataset, a file, a folder or a pattern, or several in the order of their scans.
    counts
        The number of scans in each source, if it is known. No source is then opened just to count them.
    comm
        The ranks that share the counting.
    """
    return ScanFiles(sources, build_read_options(columns), counts, comm or Comm())


def build_read_options(columns: Columns) -> ReadOptions:
    """Return the config's `search.columns` in the form that the readers take, with the start as a Unix time."""
    start: dict[str, Any] = {"start_time": columns.start_time.timestamp() if columns.start_time else None}
    return ReadOptions(**dict(columns) | start)
