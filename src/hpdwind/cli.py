"""The `hpdwind` command. Each subcommand imports what it needs, so that the others start quickly."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .caches import ensure_writable_cache
from .errors import InputError, plain_messages
from .version import __version__

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]


Data = Annotated[list[Path], typer.Argument(help="Files of scans.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Experiment = Annotated[str | None, typer.Option(help="Which experiment, if the config has several.")]
Qubits = Annotated[str | None, typer.Option(help="Which qubit scenario, if the config has several.")]
Field = Annotated[str | None, typer.Option(help="Which field: its number from 0, or its B0, like '0.05 T'.")]


def _keep_inputs(outputs: list[Path], inputs: list[Path]) -> None:
    for output in outputs:
        if output.is_dir():
            raise InputError(f"{output} is a folder; name a file to write")
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is also an input, and would be overwritten; name another output")


def main() -> None:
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


@app.command()
def init(path: Annotated[Path, typer.Argument(help="The config to write.")] = Path("config.yaml")) -> None:
    """Write a commented config, with the paper's projection."""
    from .formats.files import write_bytes
    from .pipeline.launch import project_folder

    path = path / "config.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    write_bytes(path, (project_folder() / "config" / "config.yaml").read_bytes())
    print(f"Wrote {path}. Edit it, then: hpdwind run {path}")


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(config: ConfigPath, context: typer.Context) -> None:
    """Run the workflow, into results/ under the current folder. Further arguments go to Snakemake."""
    from .pipeline.launch import launch

    launch(config, context.args)


@app.command()
def check(config: ConfigPath) -> None:
    """Validate a config. Print the masses that each field covers, the gaps, and the number of jobs."""
    from .config.load import load_config
    from .pipeline.check import describe_coverage

    print(describe_coverage(load_config(config)))


@app.command()
def simulate(
    config: ConfigPath,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A NetCDF file; or NAME.csv, for one file a scan.")
    ],
    scans: Annotated[int | None, typer.Option(help="How many scans.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the random numbers.")] = None,
    mass: Annotated[str | None, typer.Option(help="Of an axion to inject, like '73 neV'.")] = None,
    coupling: Annotated[str | None, typer.Option(help="Of that axion, like '1e-11 / GeV'.")] = None,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
) -> None:
    """Write synthetic scans. The options override the config's `simulate` and `select`."""
    from .config.load import flags, load_config
    from .pipeline.simulate import write_simulation

    _keep_inputs([output], [config])
    axion = flags(axion={"mass": mass, "coupling": coupling})["axion"] or None
    overrides = flags(
        select={"experiment": experiment, "qubits": qubits, "field": field},
        simulate={"scans": scans, "seed": seed, "axion": axion},
    )
    first, *more = write_simulation(load_config(config, overrides), output)
    print(f"Wrote {first}" + (f" to {more[-1]}" if more else ""))


@app.command()
def search(
    config: ConfigPath,
    data: Data,
    output: Output,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
    noise: Annotated[str | None, typer.Option(help="Which noise to use: auto, model or measured.")] = None,
) -> None:
    """Search scans for an axion. Writes the result as NetCDF, and its plot and diagnostics beside it as PNG."""
    from . import api

    _keep_inputs([output, *_figures_beside(output).values()], [config, *data])
    _report(api.search(config, data, experiment=experiment, qubits=qubits, field=field, noise=noise), output)


@app.command()
def combine(
    results: Annotated[list[Path], typer.Argument(help="Results of searches.")], output: Output
) -> None:
    """Join finished searches into one, as if all their scans had been searched at once."""
    from . import api

    _keep_inputs([output, *_figures_beside(output).values()], results)
    _report(api.combine(results), output)


def _figures_beside(output: Path) -> dict[str, Path]:
    plot = output.with_suffix(".png" if output.suffix != ".png" else ".plot.png")
    return {"search": plot, "diagnostics": output.with_suffix(".diagnostics.png")}


def _report(result: "xr.Dataset", output: Path) -> None:
    from .formats.files import save_figure, write_dataset
    from .likelihood.summary import describe
    from .plots.catalogue import figure_of

    write_dataset(result, output)
    for name, path in _figures_beside(output).items():
        save_figure(figure_of(name, result), path)
    print(describe(result))


@app.command()
def inject(
    config: ConfigPath,
    data: Data,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A NetCDF file; or NAME.csv, for one file a scan.")
    ],
    coupling: Annotated[str, typer.Option(help="Of the axion, like '1e-11 / GeV'.")],
    mass: Annotated[str | None, typer.Option(help="Of the axion. Without it, a secret one is drawn.")] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Of the random numbers; a secret one by default.")
    ] = None,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
) -> None:
    """Copy scans with an axion added. Only the file NAME.key.yaml, beside the output, says what was added."""
    import secrets

    from . import units
    from .config.load import flags, load_config
    from .formats.config_file import write_yaml
    from .formats.scan_writing import write_scans
    from .formats.scans import ScanFiles
    from .physics.constants import RADIANS_PER_SECOND_PER_EV
    from .pipeline.injection import salted

    key = output.with_suffix(".key.yaml")
    _keep_inputs([output, key], [config, *data])
    settings = load_config(config, flags(select={"experiment": experiment, "qubits": qubits, "field": field}))
    mass_ev = None if mass is None else units.option(units.MASS, "--mass", mass)
    seed = secrets.randbits(52) if seed is None else seed
    scans = salted(
        settings, ScanFiles(data), mass_ev, units.option(units.COUPLING, "--coupling", coupling), seed
    )
    added = {
        "mass": units.MASS.text(scans.axions[0].mass / RADIANS_PER_SECOND_PER_EV),
        "coupling": coupling,
        "seed": seed,
    }
    write_yaml(key, added, f"The axion that hpdwind inject added to {output.name}.")
    first, *more = write_scans(output, scans, {}, shared_times=False)
    print(f"Wrote {first}" + (f" to {more[-1]}" if more else "") + f", and the key to {key}")


@app.command()
def efficiency(
    config: ConfigPath,
    data: Data,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A NetCDF file for the table.")
    ] = None,
    coupling: Annotated[
        str | None, typer.Option(help="Of the axions; twice the expected limit by default.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the random numbers.")] = 1,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
) -> None:
    """Add axions to scans at many masses, and count how many the search finds, and how many it wrongly excludes."""
    from . import units
    from .config.load import flags, load_config
    from .formats.files import write_dataset
    from .formats.scans import ScanFiles
    from .pipeline import injection

    _keep_inputs([output] if output else [], [config, *data])
    settings = load_config(config, flags(select={"experiment": experiment, "qubits": qubits, "field": field}))
    strength = None if coupling is None else units.option(units.COUPLING, "--coupling", coupling)
    table = injection.efficiency(settings, ScanFiles(data), strength, seed)
    if output:
        write_dataset(table, output)
    print(injection.describe_efficiency(table))


@app.command()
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
    from .config.load import flags, load_config
    from .formats.config_file import write_yaml
    from .pipeline import planning

    _keep_inputs([output], [config])
    overrides = flags(select={"experiment": experiment, "qubits": qubits}, plan={"most_fields": most_fields})
    planned = planning.plan(load_config(config, overrides))
    write_yaml(output, planned.settings, f"Written by hpdwind plan.\n{planned.report}")
    print(planned.report)


@app.command()
def export(
    result: Annotated[Path, typer.Argument(help="The result of a sweep or of a search.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
) -> None:
    """Write each limit curve in the AxionLimits format."""
    from .formats.axion_limits import export_curves
    from .formats.files import read_dataset

    dataset = read_dataset(result)
    if "coupling_limit" not in dataset or "mass" not in dataset.coupling_limit.dims:
        raise InputError(f"{result} holds no coupling_limit over mass")
    for path in export_curves(dataset, output):
        print(path)
