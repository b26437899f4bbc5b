"""Dividing the search's data into batches, one for each job. A batch's sums are kept, so a file is summed once."""

import hashlib
import json
import math
from collections.abc import Collection, Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.data import build_read_options
from ..analysis.likelihood.columns import COLUMNS
from ..config.model import Config
from ..config.selection import all_fields
from ..io.survey import Survey, survey_file
from ..simulation.from_config import usual_cadence
from .cache import RESULTS, StageSettings, is_current, load_settings, sums_file
from .file_stamps import FileStamps, stamp_files
from .search_cost import estimate_cost

# These keys of `search` do not change the sums of a given file, so editing them keeps the stored batches.
_KEYS_OUTSIDE_A_BATCH = ("data", "jobs", "threshold", "limit", "known_lines")

_SECONDS_PER_MEGABYTE = 0.1  # to parse text, which binary files need far less than
_COPIES_OF_SUMS = 3  # in memory: with the jumps, without them, and another rank's
_MAX_BATCH_SCANS = 100_000  # which take a few core-minutes if they are short
_MAX_BATCH_STACKS = 40  # since each group of an open NetCDF file takes 1 MB

# Each file's sums are stored apart, up to so many in a batch and so many MB. Further files share theirs.
_MAX_FILE_SETS, _MAX_STORED_MEGABYTES = 32, 250

Batch = dict[str, Any]
"""The settings of one job that sums scans.

They are `config` (all that the sums depend on), `files` (empty for simulated scans), `file_sets` (how many files in
turn have their sums stored together), `part` and `parts` (which of the equal parts of those files' scans it takes),
`stack_scans` (how many it sums before it writes them), and the estimates `scans`, `masses`, `all_masses` (within reach
of the config's fields), `seconds` (of one core) and `megabytes` (of each rank). A stored batch may also list its
`outdated` sets of files by their numbers. Their sums are not used.
"""


def batches(config: Config) -> dict[str, Batch]:
    """Return the batches that together hold all scans of the search, by their names and in the order of the scans.

    A batch that is stored with the same settings serves those of its files that are unchanged. The other files form
    new batches.
    """
    settings = config.plain("select", "search", *([] if config.search.data else ["simulate"]))
    settings["search"] = {
        key: value for key, value in settings["search"].items() if key not in _KEYS_OUTSIDE_A_BATCH
    }
    del settings["confidence"]
    files = stamp_files(config.search.data)
    new, groups = dict(files), []
    by_use = sorted(_stored_batches(settings), key=lambda each: -len(each["files"].items() & files.items()))
    for stored in by_use:
        sets = file_sets(stored)
        if outdated := [number for number, each in enumerate(sets) if not each.items() <= new.items()]:
            # Once a file has changed, the batch could not be summed again as it was.
            if len(outdated) == len(sets) or not _is_complete(stored):
                continue
            stored |= {"outdated": outdated}
        groups.append(stored)
        for path in current_files(stored):
            del new[path]
    if new or not files:
        groups += [{"config": settings} | group for group in _divide_files(config, new)]
    order = {path: index for index, path in enumerate(files)}
    groups.sort(key=lambda group: min(map(order.__getitem__, current_files(group)), default=0))
    listed = [group | {"part": part} for group in groups for part in range(group["parts"])]
    return {batch_name(batch): batch for batch in listed}


def as_summed(batch: Batch) -> Batch:
    """Return the settings with which a `batch` is summed, whatever has become of its files since."""
    return {key: value for key, value in batch.items() if key != "outdated"}


def batch_name(batch: Batch) -> str:
    """Return the name of a `batch`, which is the digest of its settings."""
    return hashlib.sha256(json.dumps(as_summed(batch), sort_keys=True).encode()).hexdigest()[:12]


def file_sets(batch: Batch) -> list[FileStamps]:
    """Return the files of a `batch`, in the sets whose sums are stored together."""
    files = iter(batch["files"].items())
    return [dict(islice(files, count)) for count in batch["file_sets"]]


def current_files(batch: Batch) -> list[str]:
    """Return those files of a `batch` whose sums are used."""
    sets = enumerate(file_sets(batch))
    return [path for number, paths in sets if number not in batch.get("outdated", ()) for path in paths]


def count_masses(listed: Collection[Batch]) -> int:
    """Return about how many masses the scans of all these batches cross."""
    return int(min(sum(batch["masses"] for batch in listed), max(batch["all_masses"] for batch in listed)))


def _stored_batches(settings: dict[str, Any]) -> Iterator[Batch]:
    """Yield the batches of files that have been summed with these `settings`."""
    for path in sorted((RESULTS / "jobs").glob("sums_*.json")):
        try:
            batch = load_settings(path)
        except ValueError:  # the file is damaged, so the batch's data count as new
            continue
        has_files = batch.get("file_sets")  # which an older hpdwind lacks
        if batch["config"] == settings and has_files and Path(sums_file(batch_name(batch))).exists():
            yield batch


def _is_complete(stored: Batch) -> bool:
    """Return whether the sums of all parts of a `stored` batch are whole, and of this version of hpdwind."""
    parts = {batch_name(each := stored | {"part": part}): each for part in range(stored["parts"])}
    return all(
        is_current(sums_file(name), StageSettings(f"sums_{name}", each).path) for name, each in parts.items()
    )


def _divide_files(config: Config, files: FileStamps) -> Iterator[Batch]:
    """Yield groups of the `files`, or one of the simulated scans, that make at least `search.jobs` batches.

    With enough files, each group is one batch. Otherwise one group has all files, and their scans are cut into equal
    parts. Only the head of the largest file is read for the estimates; the others are judged by their size.
    """
    fields, sizes = all_fields(config), {path: Path(path).stat().st_size for path in files}
    survey = Survey(0, 0)
    if files:
        largest = Path(max(sizes, key=lambda path: sizes[path]))
        survey = survey_file(largest, build_read_options(config.search.columns))
    interval = survey.interval or 1 / (config.search.columns.cadence or usual_cadence(config))
    samples = survey.scan_samples or float(fields.campaigns[0].apparatus.scan_duration) / interval
    cost = estimate_cost(fields, interval, samples, is_simulated=not files)

    def count_scans(paths: Iterable[str]) -> float:
        in_files = sum(max(sizes[path] * survey.samples / samples, 1) for path in paths)
        return in_files or config.simulate.scans

    batch_scans = min(_MAX_BATCH_SCANS, _MAX_BATCH_STACKS * cost.stack_scans)
    jobs = max(config.search.jobs, math.ceil(count_scans(files) / batch_scans))
    if len(files) >= jobs:
        groups, parts = [[*files][first:end] for first, end in pairwise(_even_edges(len(files), jobs))], 1
    else:
        groups, parts = [list(files)], min(jobs, math.ceil(count_scans(files)))
    for paths in groups:
        scans, megabytes = count_scans(paths) / parts, [sizes[path] / 1e6 for path in paths]
        stack_megabytes = 8 * COLUMNS * cost.masses(min(scans, cost.stack_scans)) / 1e6
        yield {
            "files": {path: files[path] for path in paths},
            "file_sets": _divide_for_storing(len(paths), 0 if fields.stepped else stack_megabytes),
            "parts": parts,
            "scans": math.ceil(scans),
            "stack_scans": cost.stack_scans,
            "masses": cost.masses(scans),
            "all_masses": cost.all_masses,
            "seconds": int(scans * cost.seconds_per_scan + _SECONDS_PER_MEGABYTE * sum(megabytes)),
            "megabytes": int(_COPIES_OF_SUMS * stack_megabytes + survey.memory * max(megabytes, default=0)),
        }


def _even_edges(count: int, parts: int) -> list[int]:
    return [count * part // parts for part in range(parts + 1)]


def _divide_for_storing(files: int, megabytes: float) -> list[int]:
    """Return how many of so many `files` go into each set, if the sums of one set take so many `megabytes`.

    The last file is always a set of its own, since an instrument may still be writing it.
    """
    most = int(np.clip(_MAX_STORED_MEGABYTES / max(megabytes, 1), 2, _MAX_FILE_SETS))
    return [1] * files if files <= most else [*np.diff(_even_edges(files - 1, most - 1)).tolist(), 1]
