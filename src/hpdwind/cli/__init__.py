"""The `hpdwind` command. Each subcommand imports what it needs, so that the others start quickly.

`forecasting` holds the commands around a forecast, and `searching` those around scans. They take their common
arguments from `options`, check what they will write with `outputs` and `io.files.check_outputs`, and leave the science
to the other packages. A command's docstring is its help text. A new command needs a test in tests/cli/.
"""

from typing import Annotated

import typer

from ..caches import ensure_writable_cache
from ..errors import plain_messages
from ..progress import show_progress
from ..version import __version__
from . import forecasting, searching

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.add_typer(forecasting.commands)
app.add_typer(searching.commands)


def main() -> None:
    """Run the command line, with warnings and foreseeable errors printed as plain lines."""
    with plain_messages():
        app()


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Axion-wind forecasts and searches for the precessing domain of superfluid helium-3."""
    if context.invoked_subcommand != "run":  # which has a fallback of its own
        ensure_writable_cache()
        show_progress()
