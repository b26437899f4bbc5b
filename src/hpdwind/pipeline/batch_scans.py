"""Summing the scans of one batch, and reading back the sums of all.

A batch's file holds the number of scans in each of its data files, and its stacks as groups. No stack reaches from one
set of files into the next, so that a set which has changed can be left out.
"""

import gc
import warnings
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

import xarray as xr

from ..analysis.data import open_scans
from ..analysis.likelihood.mass_grid import NO_GRID, MassGrid
from ..analysis.likelihood.stack import StackedLikelihood, stored_grid
from ..analysis.likelihood.stored_stacks import StoredStacks
from ..config.load import load_config
from ..config.model import Config
from ..config.selection import all_fields, selected_fields
from ..errors import InputWarning
from ..io.files import read_dataset
from ..io.large_results import open_groups, write_groups
from ..io.paths import passed_over
from ..io.scans import ScanFiles
from ..io.series import Unfinished
from ..mpi import Comm
from .batches import Batch, current_files
from .cache import SIMULATED_SCANS, sums_file


def _open(batch: Batch, config: Config, counts: list[int] | None, comm: Comm) -> ScanFiles | None:
    """Return the scans of all files of a `batch`, or None if its instruments have written none yet."""
    try:
        return open_scans(config.search.columns, list(batch["files"]) or SIMULATED_SCANS, counts, comm)
    except Unfinished:
        return None


def _quiet_config(batch: Batch) -> Config:
    """Return the config of a `batch` without its warnings, which the rule `conclude` gives once."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return load_config(batch["config"])


def count_scans(batch: Batch, comm: Comm) -> list[int]:
    """Return the number of scans in each file of a `batch`."""
    scans = _open(batch, _quiet_config(batch), None, comm)
    return scans.counts if scans else [0] * len(batch["files"])


def write_sums(
    path: Path, batch: Batch, counts: list[int] | None, comm: Comm, grid: MassGrid = NO_GRID
) -> None:
    """Sum a `batch`'s part of so many scans of each file, or of all, and let the root write the sums to the `path`.

    The `grid` is the coarsest to use.
    """
    from ..analysis.run import stack_in_parts

    gc.freeze()  # the objects of all that is imported would else be searched for garbage again and again
    config, stacks, grids = _quiet_config(batch), iter(list[xr.Dataset]()), list[MassGrid]()
    every = _open(batch, config, counts, comm)
    counts = every.counts if every else [0] * len(batch["files"])
    if every and (scans := every.part(batch["part"], batch["parts"])):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            fields = selected_fields(config), all_fields(config)
        ends = [sum(counts[:files]) - scans.numbers.start for files in accumulate(batch["file_sets"])]
        breaks = [end for end in ends if 0 < end < len(scans)]
        summed = stack_in_parts(config, scans, *fields, comm, batch["stack_scans"], breaks, grid)
        stacks = _labelled(summed, ends, grids)
    if comm.is_root:
        write_groups(path, xr.Dataset({"counts": ("file", counts)}), enumerate(stacks))
    else:
        list(stacks)  # which are none, since the root gets this rank's sums
    # Stacks add up on the coarsest of their grids, which would not resolve the peaks of later, faster scans.
    grids = comm.bcast(grids)
    if len({each.step for each in grids if each != NO_GRID}) > 1:
        write_sums(path, batch, counts, comm, grids[-1])


def _labelled(
    stacks: Iterable[StackedLikelihood | None], ends: list[int], grids: list[MassGrid]
) -> Iterator[xr.Dataset]:
    """Yield each stack with the number of its first scan, and that of its set of files, which have these `ends`.

    Its grid is appended to the `grids`.
    """
    first = 0
    for dataset in map(StackedLikelihood.as_dataset, filter(None, stacks)):
        grids.append(stored_grid(dataset))
        yield dataset.assign_attrs(first_scan=first, file_set=bisect_right(ends, first))
        first += dataset.sizes["scan"]


def open_stacks(stage: dict[str, Any]) -> StoredStacks:
    """Return the stacks of all batches of the `stage` search, but for outdated ones. They stay on the disk."""
    by_batch = []
    for name, batch in stage["batches"].items():
        stacks = open_groups(Path(sums_file(name))).values()
        by_batch.append([each for each in stacks if each.file_set not in batch.get("outdated", ())])
    if not any(by_batch):
        raise Unfinished("search.data: no file holds samples that can be read yet")
    return StoredStacks(by_batch)


def summed_scans(stage: dict[str, Any], config: Config) -> ScanFiles:
    """Return the scans of `open_stacks` in their order, with the warnings of what the `config`'s data leave out."""
    counts: dict[str, int] = {}
    for name, batch in stage["batches"].items():
        if batch["part"] == 0:  # the other parts are of the same files
            stored = read_dataset(Path(sums_file(name))).counts.values.tolist()
            own = dict(zip(batch["files"] or [SIMULATED_SCANS], stored, strict=True))
            counts |= {path: own[path] for path in current_files(batch)} if batch["files"] else own
    scans = open_scans(config.search.columns, counts, list(counts.values()))
    scans.warnings += [each for pattern in config.search.data for each in passed_over(pattern)]
    return scans
