"""Progress bars. They appear only where a command has asked for them, and only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_wanted = ContextVar("progress bars are wanted", default=False)


def show_progress() -> None:
    _wanted.set(sys.stderr.isatty())


def progress_bar() -> "Progress":
    from rich import progress as parts
    from rich.console import Console

    return parts.Progress(
        parts.TextColumn("{task.description}", markup=False),
        parts.BarColumn(),
        parts.TaskProgressColumn(),
        parts.TimeRemainingColumn(compact=True),
        parts.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
    )


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes how much of the `total` is done."""
    if not _wanted.get():
        yield lambda done: None
        return
    with progress_bar() as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
