"""Progress bars. They appear only where a command has asked for them, and only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_wanted = ContextVar("progress bars are wanted", default=False)


def show_progress() -> None:
    """Turn on the bars of `progress`, if standard error is a terminal. Commands call this; the library does not."""
    _wanted.set(sys.stderr.isatty())


def progress_bar(terminal: IO[str], time_left: str | None = None) -> "Progress":
    """Return a Rich progress bar that draws on `terminal`, and vanishes when it is closed.

    `time_left` is a Rich format string for the remaining time, such as "{task.fields[left]}". Without it, the bar
    estimates that time from its own pace.
    """
    from rich import progress as parts
    from rich.console import Console
    from rich.table import Column

    return parts.Progress(
        parts.BarColumn(bar_width=20),
        parts.TaskProgressColumn(),
        parts.TextColumn(time_left) if time_left else parts.TimeRemainingColumn(compact=True),
        parts.TextColumn("left"),
        parts.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
        console=Console(file=terminal),
        transient=True,
        expand=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a bar with this `description`, and yield a function to call with how much of the `total` is done.

    Nothing is shown unless `show_progress` has turned the bars on, nor within the block of another bar.
    """
    if not _wanted.get():
        yield lambda done: None
        return
    wanted = _wanted.set(False)  # one bar at a time
    try:
        with progress_bar(sys.stderr) as bar:
            task = bar.add_task(description, total=total)
            yield lambda done: bar.update(task, completed=done)
    finally:
        _wanted.reset(wanted)
