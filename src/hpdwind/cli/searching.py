"""The commands that make, read and search scans."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import api
from ..errors import warn
from ..io.files import all_or_none, check_outputs, save_figure, write_dataset
from .options import ConfigPath, Data, Experiment, Field, Output, Qubits, ScanOutput, with_column_flags
from .outputs import check_key, check_own_scans, config_files, key_comment, warn_of_surplus_scans

if TYPE_CHECKING:
    import xarray as xr

commands = typer.Typer()

_SECRET_SEED_BITS = 52  # too many to guess, and few enough for a float to hold the seed exactly


@commands.command()
def simulate(
    config: ConfigPath,
    output: ScanOutput,
    scans: Annotated[int | None, typer.Option(help="How many scans.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the random numbers.")] = None,
    mass: Annotated[str | None, typer.Option(help="The mass of an axion to inject, like '73 neV'.")] = None,
    coupling: Annotated[
        str | None, typer.Option(help="The coupling of that axion, like '1e-11 / GeV'.")
    ] = None,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
) -> None:
    """Write synthetic scans. The options override the config's `simulate` and `select`."""
    from ..config.load import flags, load_config
    from ..io.write_scans import scan_paths
    from ..simulation.from_config import write_simulation

    axion = flags(axion={"mass": mass, "coupling": coupling})["axion"] or None
    overrides = flags(
        select={"experiment": experiment, "qubits": qubits, "field": field},
        simulate={"scans": scans, "seed": seed, "axion": axion},
    )
    settings = load_config(config, overrides)
    paths = scan_paths(output, settings.simulate.scans)
    check_outputs(paths, config_files(config, settings))
    check_own_scans(paths, "simulate")
    with all_or_none(output.parent) as staging:
        write_simulation(settings, staging / output.name)
    warn_of_surplus_scans(output, settings.simulate.scans)
    print(_written(paths))


def _written(paths: list[Path]) -> str:
    """Return the line that tells the user which files of scans were written."""
    return f"Wrote {paths[0]}" + (f" to {paths[-1]}" if len(paths) > 1 else "")


@commands.command()
@with_column_flags
def inspect(
    data: Annotated[list[Path], typer.Argument(help="Files of scans, folders or patterns.")],
    config: Annotated[Path | None, typer.Option(help="A config, whose `search.columns` then apply.")] = None,
    *,
    columns: dict[str, str],
) -> None:
    """Show how files of scans are read: their columns, units, times and scans."""
    from ..analysis.data import build_read_options
    from ..config.load import load_config, validate
    from ..config.search import Columns
    from ..io.inspection import describe_file
    from ..io.paths import data_files, passed_over

    chosen = (
        load_config(config, {"search": {"columns": columns}}).search.columns
        if config
        else validate(Columns, columns)
    )
    for given in data:
        for path in data_files(given):
            print(describe_file(path, build_read_options(chosen)))
        for message in passed_over(given):
            warn(message)


@commands.command()
@with_column_flags
def search(
    config: ConfigPath,
    data: Data,
    output: Output,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
    noise: Annotated[str | None, typer.Option(help="Which noise to use: auto, model or measured.")] = None,
    *,
    columns: dict[str, str],
) -> None:
    """Search scans for an axion. Writes the result as NetCDF, and its plot and diagnostics beside it as PNG."""
    from ..config.load import search_config

    settings = search_config(config, experiment, qubits, field, columns, noise)
    check_outputs([output, *_figures_beside(output).values()], config_files(config, settings, data))
    found = api.search(
        config, data, experiment=experiment, qubits=qubits, field=field, noise=noise, columns=columns
    )
    _report(found, output)


@commands.command()
def combine(
    results: Annotated[list[Path], typer.Argument(help="Results of searches.")], output: Output
) -> None:
    """Join finished searches into one, as if all their scans had been searched at once."""
    check_outputs([output, *_figures_beside(output).values()], results)
    _report(api.combine(results), output)


def _figures_beside(output: Path) -> dict[str, Path]:
    """Return the path of each kind of figure that goes with a search result."""
    plot = ".png" if output.suffix != ".png" else ".plot.png"
    return {
        "search": output.parent / f"{output.stem}{plot}",
        "diagnostics": output.parent / f"{output.stem}.diagnostics.png",
    }


def _report(result: "xr.Dataset", output: Path) -> None:
    """Write a search result and its figures, and print its summary."""
    from ..analysis.inference.report import describe_search

    write_dataset(result, output)
    for kind, path in (figures := _figures_beside(output)).items():
        save_figure(api.plot(result, kind), path)
    print(f"{describe_search(result)}\nWrote {output}, {' and '.join(map(str, figures.values()))}")


@commands.command()
@with_column_flags
def inject(
    config: ConfigPath,
    data: Data,
    output: ScanOutput,
    coupling: Annotated[str, typer.Option(help="The axion's coupling, like '1e-11 / GeV'.")],
    mass: Annotated[
        str | None, typer.Option(help="The axion's mass. Without it, a secret one is drawn.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The seed of the random numbers; a secret one by default.")
    ] = None,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
    *,
    columns: dict[str, str],
) -> None:
    """Copy scans with an axion added. Only the file NAME.key.yaml, beside the output, says what was added."""
    from .. import units
    from ..analysis.data import open_scans
    from ..analysis.injection import salted
    from ..config.load import search_config
    from ..io.results import write_yaml
    from ..io.write_scans import scan_paths, write_scans
    from ..physics.constants import RADIANS_PER_SECOND_PER_EV

    settings = search_config(config, experiment, qubits, field, columns)
    mass_ev = None if mass is None else units.option(units.MASS, "--mass", mass)
    strength = units.option(units.COUPLING, "--coupling", coupling)
    seed = secrets.randbits(_SECRET_SEED_BITS) if seed is None else seed
    originals = open_scans(settings.search.columns, data)

    paths, key = scan_paths(output, len(originals)), output.parent / f"{output.stem}.key.yaml"
    check_outputs([*paths, key], config_files(config, settings, data))
    check_own_scans(paths, "inject")
    check_key(key, output, len(originals))

    scans = salted(settings, originals, mass_ev, strength, seed)
    added = {
        "mass": units.MASS.text(scans.axions[0].mass / RADIANS_PER_SECOND_PER_EV),
        "coupling": coupling,
        "seed": seed,
    }
    with all_or_none(output.parent) as staging:
        write_scans(staging / output.name, scans, {}, shared_times=False, command="inject")
        write_yaml(staging / key.name, added, key_comment(output))
    warn_of_surplus_scans(output, len(originals))
    print(f"{_written(paths)}, and the key to {key}")


@commands.command()
@with_column_flags
def efficiency(
    config: ConfigPath,
    data: Data,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A NetCDF file for the table.")
    ] = None,
    coupling: Annotated[
        str | None, typer.Option(help="The axions' coupling; twice the expected limit by default.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random numbers.")] = 1,
    experiment: Experiment = None,
    qubits: Qubits = None,
    field: Field = None,
    *,
    columns: dict[str, str],
) -> None:
    """Add axions to scans at many masses, and count how many the search finds, and how many it wrongly excludes."""
    from .. import units
    from ..analysis import injection
    from ..analysis.data import open_scans
    from ..config.load import search_config

    settings = search_config(config, experiment, qubits, field, columns)
    check_outputs([output] if output else [], config_files(config, settings, data))
    strength = None if coupling is None else units.option(units.COUPLING, "--coupling", coupling)
    table = injection.efficiency(settings, open_scans(settings.search.columns, data), strength, seed)
    if output:
        write_dataset(table, output)
    print(injection.describe_efficiency(table))
