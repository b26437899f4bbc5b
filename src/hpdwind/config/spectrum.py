"""A measured noise spectrum. The file is read when the config is, and its numbers then travel with the config.

- Commas, semicolons, tabs and spaces all separate columns, and decimal commas, comments, titles and any order of the
  rows are accepted. A title such as `f [kHz]` sets the unit of the frequency. A row at 0 Hz is left out.
- A title that speaks of dB, of an amplitude density, or of T², V² or rad² is refused, and so is a density over
  1e-6/Hz. Give the power density S_y, not its square root: without a title, a smaller amplitude density cannot be
  recognised.
"""

import re
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema, field_validator

from .. import units
from ..errors import InputError
from ..io.two_columns import column_text, parse_columns
from ..physics.spectrum_table import SpectrumTable
from .base import Section, resolve_path

_EXPECTED = "a frequency in Hz and a density in 1/Hz"
_MAX_DENSITY = 1e-6  # 1/Hz; that is 0.1% of noise in a second
_MAX_FREQUENCY = 1e12  # far above any precession frequency
# Titles that speak of decibels, of an amplitude density, or of a quantity that is not fractional.
_OTHER_QUANTITY = re.compile(
    r"\bdB|√|sqrt|\brtHz|Hz\^?\(?-?(0\.5|1/2)|\bASD\b|\b[pnuµμm]?(T|V|Hz|rad)(\^?2|²)", re.I
)


class MeasuredSpectrum(Section):
    """A noise spectrum as a config stores it: the name of its file, and the numbers that were read from it."""

    file: str
    table: str
    """The rows of the file, as `SpectrumTable.pack` writes them."""

    @field_validator("table")
    @classmethod
    def _is_whole(cls, table: str) -> str:
        try:
            rows = SpectrumTable.unpack(table)
        except ValueError:
            raise ValueError("is damaged; give the spectrum's file again") from None
        if not (np.diff(rows.frequencies, prepend=0) > 0).all() or not (rows.densities >= 0).all():
            raise ValueError("is damaged; give the spectrum's file again")
        return table


def _from_file(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path):
        return value
    path = resolve_path(Path(value), info)
    return {"file": str(path), "table": _packed(path, column_text(path))}


@lru_cache(maxsize=4)
def _packed(path: Path, text: str) -> str:
    """Return the spectrum in `text`, packed. It is cached because parsing takes longer than a small forecast."""
    return parse_spectrum(path, text).pack()


Spectrum = Annotated[
    MeasuredSpectrum,
    BeforeValidator(_from_file),
    WithJsonSchema({"type": ["string", "object"], "description": f"a file with {_EXPECTED} on each line"}),
]


def parse_spectrum(path: Path, text: str) -> SpectrumTable:
    """Return the one-sided spectrum of fractional frequency noise in `text`, in Hz and 1/Hz.

    The rows may come in any order. One at 0 Hz, which a Fourier transform gives, is the mean and is left out. Errors
    name the file `path` and the line. See docs/noise.md, "A measured spectrum".
    """
    rows, titles = parse_columns(path, text, _EXPECTED)
    hertz = _frequency_unit(path, titles)
    seen: dict[float, int] = {}
    for number, (frequency, density) in rows.items():
        place = f"{path}, line {number}"
        if not 0 <= frequency < _MAX_FREQUENCY:
            raise InputError(f"{place}: {frequency:g} is no frequency of a one-sided spectrum")
        if frequency and not 0 <= density <= _MAX_DENSITY:
            hint = (
                "give it linearly, not in dB"
                if density < 0
                else "divide by the carrier squared, or swap the columns"
            )
            raise InputError(
                f"{place}: {density:g} is no density of fractional frequency noise in 1/Hz; {hint}"
            )
        if frequency in seen and rows[seen[frequency]][1] != density:
            raise InputError(
                f"{place}: the frequency of line {seen[frequency]} again; store more of its digits"
            )
        seen[frequency] = number
    kept = [rows[number] for frequency, number in sorted(seen.items()) if frequency]
    if len(kept) < 2:
        raise InputError(f"{path} holds fewer than two frequencies above zero")
    frequencies, densities = np.array(kept).T
    return SpectrumTable(hertz * frequencies, densities)


def _frequency_unit(path: Path, titles: list[str]) -> float:
    """Return the unit of the first column in Hz, from the last line above the numbers. Refuse other quantities."""
    title = titles[-1] if titles else ""
    if found := _OTHER_QUANTITY.search(title):
        raise InputError(
            f"{path}: the title {title.strip()[:60]!r} speaks of {found[0]!r}, but the second column "
            "must be the power density of the fractional frequency, in 1/Hz"
        )
    unit = re.search(r"(?:[\[(/_]|\bin\b|^\W*)\s*([mkM]?Hz|rad/s)(?![a-z])", title)
    if unit and unit[1] == "rad/s":
        raise InputError(f"{path}: give the frequency in Hz, and the density for each Hz")
    return units.unit_scale(unit[1], "Hz") if unit else 1.0


def with_file_names(settings: dict[str, Any]) -> dict[str, Any]:
    """Return stored `settings` as a user would write them, with each spectrum as the name of its file."""
    named = {
        part: settings[part] | {"spectrum": settings[part]["spectrum"]["file"]}
        for part in ("clock", "magnet")
        if "spectrum" in settings.get(part, ())
    }
    return settings | named
