"""The `hpdwind` command. Each subcommand imports what it needs, so that the others start quickly."""

from pathlib import Path
from typing import Annotated

import typer

from . import __version__
from .errors import InputError, plain_messages

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]


def main() -> None:
    with plain_messages():
        app()


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Axion-wind forecasts and searches for the precessing domain of superfluid helium-3."""


@app.command()
def init(path: Annotated[Path, typer.Argument(help="The config to write.")] = Path("config.yaml")) -> None:
    """Write a commented config, with the paper's projection."""
    from .files import write_bytes
    from .workflow.launch import project_folder

    path = path / "config.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    write_bytes(path, (project_folder() / "config" / "config.yaml").read_bytes())
    print(f"Wrote {path}. Edit it, then: hpdwind run {path}")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(config: ConfigPath, context: typer.Context) -> None:
    """Run the workflow, into results/ under the current folder. Further arguments go to Snakemake."""
    from .workflow.launch import launch

    launch(config, context.args)


@app.command()
def check(config: ConfigPath) -> None:
    """Validate a config. Print the masses that each field covers, the gaps, and the number of jobs."""
    from .config.load import load_config
    from .sweep.coverage import describe_coverage

    print(describe_coverage(load_config(config)))


@app.command()
def export(
    result: Annotated[Path, typer.Argument(help="The result of a sweep or of a search.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
) -> None:
    """Write each limit curve in the AxionLimits format."""
    from .axion_limits import export_curves
    from .files import read_dataset

    dataset = read_dataset(result)
    if "coupling_limit" not in dataset or "mass" not in dataset.coupling_limit.dims:
        raise InputError(f"{result} holds no coupling_limit over mass")
    for path in export_curves(dataset, output):
        print(path)
