"""The sensitivity curves as a CSV file and as a table on the terminal."""

import csv
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import mass_text
from ..variables import limit_name, median_limit_factor, stored_normalisation, swept_dimensions
from .files import atomic_path, write_bytes


def write_curves(result: xr.Dataset, path: Path) -> None:
    """Write a forecast's limits as CSV, with one row for each experiment, scenario, swept setting and mass.

    The limits are in 1/GeV. Their cells are empty at a mass that no scan crosses.
    """
    swept, normalisation = swept_dimensions(result), result.attrs["normalisation"]
    curves = itertools.product(*(result[name].values.tolist() for name in ("experiment", "qubits", *swept)))
    masses = list(
        zip(map(repr, result.mass.values.tolist()), map(repr, result.frequency.values.tolist()), strict=True)
    )
    titles = [f"{name} [{result[name].units}]".removesuffix(" [1]") for name in (*swept, "mass", "frequency")]
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(
            [
                "experiment",
                "qubits",
                *titles,
                "coupling_limit [1/GeV]",
                "median_limit [1/GeV]",
                "normalisation",
            ]
        )
        limits = np.stack([result.coupling_limit.values, result.median_limit.values], axis=-1)
        for labels, curve in zip(curves, limits.reshape(-1, len(masses), 2), strict=True):
            cells = [("", "") if fisher != fisher else (fisher, median) for fisher, median in curve.tolist()]
            names = list(map(_as_text, labels))
            writer.writerows(
                (*names, *mass, *pair, normalisation) for mass, pair in zip(masses, cells, strict=True)
            )


def _as_text(label: object) -> object:
    """Return a label with an apostrophe before it, if a spreadsheet would otherwise take it for a formula."""
    return (
        f"'{label}" if isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@")) else label
    )


def print_summary(result: xr.Dataset) -> None:
    """Print a table of a forecast: the masses, best and worst limit and cadences of each experiment and scenario."""
    over = ", over the whole sweep" if swept_dimensions(result) else ""
    is_weaker = median_limit_factor(result)
    table = Table(
        title=f"Expected {limit_name(result)} on g_aNN in 1/GeV{over}, in {stored_normalisation(result).label}",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
    )
    for heading in (
        "experiment",
        "qubits",
        "masses",
        "best",
        "worst",
        "cadence [Hz]",
        *(["median_limit"] if is_weaker else []),
    ):
        table.add_column(heading, overflow="fold")
    for experiment, qubits in itertools.product(result.experiment.values, result.qubits.values):
        curve = result.sel(experiment=experiment, qubits=qubits)
        limits = curve.coupling_limit
        masses = result.mass.values[np.isfinite(limits.values).reshape(-1, result.mass.size).any(axis=0)]
        cells = ["none"]
        if masses.size:
            cadences = f"{float(curve.cadence.min()):.3g} to {float(curve.cadence.max()):.3g}"
            mass_range = mass_text(masses[0], masses[-1], digits=3)
            cells = [mass_range, f"{float(limits.min()):.2e}", f"{float(limits.max()):.2e}", cadences]
            if factor := median_limit_factor(curve):
                cells.append(f"× {factor:.2g}")
        table.add_row(*map(Text, [str(experiment), str(qubits), *cells]))
    console = Console()
    console.width = console.width if console.is_terminal else 120
    console.print(table)
    for line in result.attrs.get("broken_bounds", "").splitlines():
        console.print(Text(f"The domain cannot exist. {line}"))
    if is_weaker:
        console.print(
            "These Fisher limits assume many scans, whose mean is known. "
            "median_limit is weaker by up to the factor shown: quote that."
        )


def write_yaml(path: Path, settings: dict[str, Any], comment: str) -> None:
    """Write `settings` as YAML in their own order, whole or not at all, below the lines of the `comment`."""
    body = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    write_bytes(path, ("".join(f"# {line}\n" for line in comment.splitlines()) + body).encode())
