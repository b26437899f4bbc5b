"""The commands around a forecast."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..io.files import check_outputs, real_path
from .options import ConfigPath, Output
from .outputs import config_files

commands = typer.Typer()


class Cell(StrEnum):
    """The cells that `hpdwind init` offers."""

    PAPER, BUILDABLE = "paper", "buildable"


_CONFIGS = {Cell.PAPER: "config.yaml", Cell.BUILDABLE: "examples/buildable.yaml"}


@commands.command()
def init(
    path: Annotated[Path, typer.Argument(help="The config to write.")] = Path("config.yaml"),
    cell: Annotated[
        Cell, typer.Option(help="The paper's projection, or a cell that can be built.")
    ] = Cell.PAPER,
) -> None:
    """Write a commented config, with the paper's projection or with a cell that can be built."""
    from ..io.files import write_bytes
    from ..pipeline.launch import project_folder

    path = path / "config.yaml" if path.is_dir() else path
    if real_path(path).exists():
        raise InputError(f"{path} exists already; name another file")
    write_bytes(path, (project_folder() / "config" / _CONFIGS[cell]).read_bytes())
    print(f"Wrote {path}. Edit it, then: hpdwind run {path}")
    if cell is Cell.PAPER:
        print(
            "No domain can exist in the paper's steep gradient. For a real cell: hpdwind init --cell buildable"
        )


@commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(config: ConfigPath, context: typer.Context) -> None:
    """Run the workflow, into results/ under the current folder. Further arguments go to Snakemake."""
    from ..pipeline.launch import launch

    launch(config, context.args)


@commands.command()
def check(config: ConfigPath) -> None:
    """Validate a config. Print the masses that each field covers, the gaps, and the number of jobs."""
    from ..config.load import load_config
    from ..pipeline.check import describe_coverage

    print(describe_coverage(load_config(config)))


@commands.command()
def plan(
    config: ConfigPath,
    output: Output,
    most_fields: Annotated[int | None, typer.Option(help="The most fields to use; 20 by default.")] = None,
    experiment: Annotated[str | None, typer.Option(help="Plan only this experiment.")] = None,
    qubits: Annotated[
        str | None, typer.Option(help="The scenario to plan for; the first by default.")
    ] = None,
) -> None:
    """Write a config whose fields, scan lengths and times give the lowest worst limit over the masses."""
    from ..config.load import plan_config
    from ..io.results import write_yaml
    from ..sensitivity import planning

    settings = plan_config(config, most_fields, experiment, qubits)
    check_outputs([output], config_files(config, settings))
    planned = planning.plan(settings)
    write_yaml(output, planned.settings, f"Written by hpdwind plan.\n{planned.report}")
    print(planned.report)


@commands.command()
def export(
    result: Annotated[Path, typer.Argument(help="The result of a sweep or of a search.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
) -> None:
    """Write each limit curve in the AxionLimits format."""
    from ..io.axion_limits import as_curves, export_curves
    from ..io.files import read_dataset

    paths = export_curves(as_curves(read_dataset(result), str(result)), output, inputs=[result])
    print("\n".join(map(str, paths)) or f"Nothing is written from {result}")
