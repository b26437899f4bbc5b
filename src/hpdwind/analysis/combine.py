"""One search result from several. Each keeps its sums, so this equals a search of all their scans at once."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..config.load import load_config
from ..config.selection import selected_fields
from ..errors import InputError
from ..io.files import open_dataset
from ..io.scans import Source
from .inference.candidates import step_table
from .likelihood.stack import StackedLikelihood, stack
from .run import finish_search

_SAME_COUPLING = ("normalisation", "halo")  # searches that differ in these do not speak of the same g


def stack_datasets(datasets: Sequence[xr.Dataset]) -> StackedLikelihood:
    """One at a time is in memory."""
    return stack(
        map(StackedLikelihood.from_dataset, datasets), sum(dataset.sizes["scan"] for dataset in datasets)
    )


def combine(results: Source | Iterable[Source]) -> xr.Dataset:
    listed = [results] if isinstance(results, str | os.PathLike | xr.Dataset) else list(results)
    if not listed:
        raise InputError("there are no results to combine")
    names = [
        f"result {number}" if isinstance(each, xr.Dataset) else str(each)
        for number, each in enumerate(listed)
    ]
    datasets = [each if isinstance(each, xr.Dataset) else open_dataset(Path(each)) for each in listed]
    try:
        for name, dataset in zip(names, datasets, strict=True):
            _check_whole(name, dataset)
        config = load_config(_common_settings(names, [json.loads(each.attrs["config"]) for each in datasets]))
        earlier = np.cumsum([0, *(dataset.sizes["scan"] for dataset in datasets)])
        steps = [
            row
            for dataset, before in zip(datasets, earlier, strict=False)
            for row in zip(
                dataset.step_mass.values,
                dataset.step_scan.values + before,
                dataset.step_size.values,
                strict=True,
            )
        ]
        return finish_search(config, stack_datasets(datasets), selected_fields(config), None).assign(
            step_table(steps)
        )
    finally:
        for source, dataset in zip(listed, datasets, strict=True):
            if source is not dataset:
                dataset.close()


def _check_whole(name: str, dataset: xr.Dataset) -> None:
    if "scan_name" not in dataset or "config" not in dataset.attrs:
        raise InputError(f"{name} is not the result of a search")
    if not {"sums", "jump_sums", "step_mass", "cut_scan", "scan_mark_signs"} <= set(dataset.data_vars):
        raise InputError(
            f"{name} holds no sums: it is edited, or from an older hpdwind. Search its scans again"
        )


def _common_settings(names: list[str], configs: list[dict[str, Any]]) -> dict[str, Any]:
    """The first search's, over the masses, the known lines and the fields of all."""
    first = configs[0]
    for name, config in zip(names, configs, strict=True):
        for key in _SAME_COUPLING:
            if _without_wind(config[key]) != _without_wind(first[key]):
                raise InputError(
                    f"{name} has another {key} than {names[0]}, so their couplings do not compare"
                )
    searches = [load_config(config).search for config in configs]
    lines = [line for config in configs for line in config["search"]["known_lines"]]
    search = first["search"] | {
        "known_lines": [line for k, line in enumerate(lines) if line not in lines[:k]]
    }
    ranges = [each.masses for each in searches if each.masses]
    search["masses"] = None
    if len(ranges) == len(searches):
        search["masses"] = {
            "min": f"{min(r.min for r in ranges)} eV",
            "max": f"{max(r.max for r in ranges)} eV",
        }
    one_field = all(config["select"] == first["select"] for config in configs)
    return first | {"search": search, "select": first["select"] | ({} if one_field else {"field": None})}


def _without_wind(setting: Any) -> Any:
    """A laboratory's own motion may differ."""
    return setting | {"lab_velocity": None} if isinstance(setting, dict) else setting
