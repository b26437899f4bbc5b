"""The arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..io.options import flag

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]
Data = Annotated[
    list[Path],
    typer.Argument(help="Files of scans, folders or patterns. `hpdwind inspect` shows how they are read."),
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
ScanOutput = Annotated[
    Path, typer.Option("--output", "-o", help="A NetCDF file; or NAME.csv, for one file a scan.")
]
Experiment = Annotated[str | None, typer.Option(help="Which experiment, if the config has several.")]
Qubits = Annotated[str | None, typer.Option(help="Which readout scenario, if the config has several.")]
Field = Annotated[
    str | None, typer.Option(help="Only this field: its number from 0, or its B0, like '0.05 T'.")
]

_COLUMNS = {
    "time": "The time's title, its column's number from 1, or its variable.",
    "frequency": "The frequency's title, number or variable.",
    "phase": "The title, number or variable of a phase, in place of a frequency.",
    "x": "The title, number or variable of a lock-in's X, in place of a frequency.",
    "y": "The title, number or variable of its Y.",
    "amplitude": "The title, number or variable of the coil's amplitude.",
    "channel": "The name or number of the channel, in a file that holds several for each scan.",
    "time_unit": "The unit of the time, like ms, MJD or 'seconds since 1904-01-01'.",
    "frequency_unit": "The unit of the frequency, like kHz or rad/s.",
    "phase_unit": "The unit of the phase: rad, deg, cycles, or s for a time error.",
    "date_format": "The format of dates given as text, like '%d/%m/%Y %H:%M:%S.%f'.",
    "cadence": "The sampling rate, like '20 Hz'. It takes the place of the files' times.",
    "start_time": "The time of the first sample, like 2027-01-31T18:00, in UTC.",
    "reference_frequency": "The frequency that was subtracted from the readings, like '17.6 MHz'.",
    "initial_frequency": "The frequency at the first reading of a wrapped phase, to a quarter of the cadence.",
}


def with_column_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each key of `search.columns`, such as --time-unit.

    The command must have a keyword argument `columns`, which receives the flags that were set, under their keys.
    """

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {key: arguments.pop(f"column_{key}") for key in _COLUMNS}
        command(**arguments, columns={key: value for key, value in given.items() if value is not None})

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "columns"]
    flags = [
        inspect.Parameter(
            f"column_{key}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                str | None, typer.Option(flag(key), help=text, rich_help_panel="Reading the files")
            ],
        )
        for key, text in _COLUMNS.items()
    ]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
    return with_flags
