"""One search result from several. Each keeps its sums, so this equals a search of all their scans at once.

Searches of different scans add. Searches of the same scans over different ranges of masses are laid side by side.

- If the steps between their masses differ, the masses of the coarser search remain, and a warning says so.
- If they have different `search.masses`, the result covers all the ranges. A warning says where it lacks scans that
  cross a mass but were not searched there.
- Searches of the same scans that differ only in `search.masses` are joined into the search of the whole range.
- A result without the variable `sums` cannot be combined. Search its scans again.
"""

import json
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..config.load import load_config
from ..config.selection import selected_fields
from ..errors import InputError
from ..io.large_results import concatenate, open_lazily
from ..io.scans import Source
from .conclusion import finish_search
from .inference.candidates import step_table
from .likelihood.columns import SCANS
from .likelihood.stack import StackedLikelihood, Sums, check_mass_count
from .likelihood.stored_stacks import StoredStacks
from .quality.scan_table import consecutive_scan_tables

_SAME_COUPLING = ("normalisation", "halo")  # searches that differ in these do not speak of the same g
_NEEDED_VARIABLES = {"sums", "jump_sums", "step_mass", "cut_scan", "scan_mark_signs"}
_SAME_SUMS = 1e-6  # relative; two processors round differently


class _Search(NamedTuple):
    """A finished search, under the `name` that messages give it, with the `settings` that it stores."""

    name: str
    result: xr.Dataset
    settings: dict[str, Any]


def combine(results: Source | Iterable[Source]) -> xr.Dataset:
    """Return the result of one search over all the scans and masses of these `results`, in this order.

    Raise InputError if they count a scan twice, or if their couplings do not compare. See `hpdwind.combine`.
    """
    sources = [results] if isinstance(results, str | os.PathLike | xr.Dataset) else list(results)
    if not sources:
        raise InputError("there are no results to combine")
    with ExitStack() as files:
        searches = [
            _read(f"result {number}", source)
            if isinstance(source, xr.Dataset)
            else _read(str(source), files.enter_context(open_lazily(Path(source))))
            for number, source in enumerate(sources)
        ]
        config, groups = load_config(_common_settings(searches)), _group_by_scans(searches)
        scan_counts = [group[0].result.sizes["scan"] for group in groups]
        stacked = stack_datasets(list(map(_join_ranges, groups)))
        result = finish_search(config, stacked, selected_fields(config), None)
        return result.assign(_join_steps(groups, scan_counts))


def stack_datasets(datasets: Sequence[xr.Dataset]) -> StackedLikelihood:
    """Return the sum of the stacks that these `datasets` of different scans store, reading one at a time."""
    scan_table = concatenate(consecutive_scan_tables(datasets), ["scan", "cut"])
    return StoredStacks([[dataset] for dataset in datasets]).read(scan_table)


def _read(name: str, result: xr.Dataset) -> _Search:
    if "scan_name" not in result or "config" not in result.attrs:
        raise InputError(f"{name} is not the result of a search")
    if not set(result.data_vars) >= _NEEDED_VARIABLES:
        raise InputError(
            f"{name} holds no sums: it is edited, or from an older hpdwind. Search its scans again"
        )
    return _Search(name, result, json.loads(result.attrs["config"]))


def _common_settings(searches: list[_Search]) -> dict[str, Any]:
    """Return the first search's config, widened to the masses, the known lines and the fields of all."""
    first, configs = searches[0].settings, [search.settings for search in searches]
    for name, _, config in searches:
        for key in _SAME_COUPLING:
            if _without_wind(config[key]) != _without_wind(first[key]):
                raise InputError(
                    f"{name} has another {key} than {searches[0].name}, so their couplings do not compare"
                )
    lines = [line for config in configs for line in config["search"]["known_lines"]]
    distinct_lines = [line for number, line in enumerate(lines) if line not in lines[:number]]
    ranges = [masses for config in configs if (masses := load_config(config).search.masses)]
    widest = None
    if len(ranges) == len(configs):
        widest = {"min": f"{min(r.min for r in ranges)} eV", "max": f"{max(r.max for r in ranges)} eV"}
    same_field = all(config["select"] == first["select"] for config in configs)
    return first | {
        "search": first["search"] | {"known_lines": distinct_lines, "masses": widest},
        "select": first["select"] | ({} if same_field else {"field": None}),
    }


def _without_wind(setting: Any) -> Any:
    """Return a section of a config without the laboratory's own motion, in which two searches may differ."""
    return setting | {"lab_velocity": None} if isinstance(setting, dict) else setting


def _group_by_scans(searches: list[_Search]) -> list[list[_Search]]:
    """Group the searches that are of the same scans over different masses.

    One that repeats a range forms a group of its own, and is later refused like any scan that is given twice.
    """
    groups: dict[tuple[bytes, int], list[_Search]] = {}
    for number, search in enumerate(searches):
        scans, masses = (
            search.result.scan_mark_frequency.values.tobytes(),
            search.settings["search"].get("masses"),
        )
        is_repeat = any(
            other.settings["search"].get("masses") == masses for other in groups.get((scans, -1), [])
        )
        groups.setdefault((scans, number if is_repeat else -1), []).append(search)
    return list(groups.values())


def _join_ranges(group: list[_Search]) -> xr.Dataset:
    """Return a Dataset with the stack of a group's scans over all its ranges of masses."""
    if len(group) == 1:
        return group[0].result
    for other in group[1:]:
        if not _are_summed_alike(group[0], other):
            raise InputError(
                f"{other.name} holds the same scans as {group[0].name}, but searched with other settings. "
                "Parts of one search may differ only in search.masses"
            )
    return reduce(_lay_side_by_side, (stack_datasets([search.result]) for search in group)).as_dataset()


def _are_summed_alike(one: _Search, other: _Search) -> bool:
    """Return whether two searches of the same scans have the same grid, cuts and model of the noise."""
    same_noise = one.settings["search"]["noise"] == other.settings["search"]["noise"]
    same_signal = all(one.settings.get(key) == other.settings.get(key) for key in ("halo", "site"))
    names = "lattice_step", "lattice_reference", "scan_field", "scan_cut_samples", "scan_noise_ratio"
    return (same_noise and same_signal) and all(
        np.allclose(one.result[name], other.result[name], _SAME_SUMS, atol=0, equal_nan=True)
        for name in names
    )


def _lay_side_by_side(one: StackedLikelihood, other: StackedLikelihood) -> StackedLikelihood:
    """Return the stack of the same scans at the masses of both. Each mass comes from the one with more scans there."""
    indices = np.union1d(one.sums.indices, other.sums.indices)
    check_mass_count(len(indices))
    scans = np.full((2, len(indices)), -1.0)
    for counts, sums in zip(scans, (one.sums, other.sums), strict=True):
        counts[np.searchsorted(indices, sums.indices)] = sums.values[:, SCANS]
    from_other = indices[scans[1] > scans[0]]

    def choose(first: Sums, second: Sums) -> Sums:
        chosen = first.select(~np.isin(first.indices, from_other))
        chosen.add(second.select(np.isin(second.indices, from_other)))
        return chosen

    return replace(one, sums=choose(one.sums, other.sums), jump_sums=choose(one.jump_sums, other.jump_sums))


def _join_steps(groups: list[list[_Search]], scan_counts: list[int]) -> xr.Dataset:
    """Return the candidates' steps that the searches store, under the new numbers of their scans."""
    steps: dict[tuple[float, int], float] = {}
    for group, earlier in zip(groups, np.cumsum([0, *scan_counts[:-1]]), strict=True):
        for _, result, _ in group:
            places = zip(result.step_mass.values, result.step_scan.values + earlier, strict=True)
            steps.update(zip(places, result.step_size.values, strict=True))
    return step_table((*place, size) for place, size in steps.items())
