"""Dividing the search's data into batches, one for each job. A batch's sums are kept, so a file is summed once."""

import hashlib
import json
import math
from collections.abc import Collection, Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.data import build_read_options
from ..analysis.likelihood.columns import COLUMNS, NODES
from ..analysis.likelihood.mass_grid import choose_mass_grid, probe_templates
from ..analysis.likelihood.template import Template
from ..config.model import Config
from ..config.selection import all_fields
from ..errors import InputError
from ..io.paths import match_files
from ..io.survey import Survey, survey_file
from ..physics.apparatus import Fields
from ..simulation.from_config import usual_cadence
from .cache import RESULTS, StageSettings, is_current, load_settings, sums_file

# These keys of `search` do not change the sums of a given file, so editing them keeps the stored batches.
_KEYS_OUTSIDE_A_BATCH = ("data", "jobs", "threshold", "limit", "known_lines")

# The times of one core, for the estimate of a batch's cost.
_SECONDS_PER_SCAN, _SECONDS_PER_SAMPLE = 5e-3, 2e-6  # to read and clean it
_SECONDS_PER_MEGABYTE = 0.1  # to parse text, which binary files need far less than
_SECONDS_PER_FRESNEL_VALUE, _SECONDS_PER_MULTIPLICATION = 1.5e-8, 1e-9
_SECONDS_PER_SLOW_MASS = 5e-6
_SECONDS_PER_SLOW_ENTRY, _MAX_SLOW_ROWS = 2e-9, 256  # of B⁻¹
_SECONDS_FOR_SHAPES = 0.7  # of a slow sweep at a new field
_INTERVAL_RANGE = np.array([1e-7, 0.1])  # the shortest and the longest time between samples, in units of T1
_COPIES_OF_SUMS = 3  # in memory: with the jumps, without them, and another rank's
_MAX_BATCH_STACKS = 10  # a few minutes of one core for short scans; many more groups make a NetCDF file slow
_MAX_STACK_SCANS, _MAX_STACK_MASSES = 10_000, 600_000  # which bound a job's memory

# Each file's sums are stored apart, up to so many in a batch and so many MB. Further files share theirs.
_MAX_FILE_SETS, _MAX_STORED_MEGABYTES = 32, 250

FileStamps = dict[str, str]
"""The path of each data file, with a text that gives its size and its time of writing."""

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
    files = _stamp_files(config)
    new, groups = dict(files), []
    for stored in sorted(
        _stored_batches(settings), key=lambda each: -len(each["files"].items() & files.items())
    ):
        sets = file_sets(stored)
        if outdated := [number for number, each in enumerate(sets) if not each.items() <= new.items()]:
            if len(outdated) == len(sets) or not _is_complete(
                stored
            ):  # it could not be summed again as it was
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


def _stamp_files(config: Config) -> FileStamps:
    stamps: FileStamps = {}
    for pattern in config.search.data:
        if not (matches := match_files(pattern)):
            raise InputError(f"search.data: no file matches {pattern}")
        for path in matches:
            if str(path) in stamps:
                raise InputError(f"search.data: {path} is given twice")
            stamps[str(path)] = f"{(status := path.stat()).st_size} bytes, written at {status.st_mtime_ns}"
    return stamps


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
        survey = survey_file(
            Path(max(sizes, key=sizes.__getitem__)), build_read_options(config.search.columns)
        )
    interval = survey.interval or 1 / (config.search.columns.cadence or usual_cadence(config))
    samples = survey.scan_samples or float(fields.campaigns[0].apparatus.scan_duration) / interval
    cost = estimate_cost(fields, interval, samples, is_simulated=not files)

    def count_scans(paths: Iterable[str]) -> float:
        in_files = sum(max(sizes[path] * survey.samples / samples, 1) for path in paths)
        return in_files or config.simulate.scans

    jobs = max(config.search.jobs, math.ceil(count_scans(files) / cost.stack_scans / _MAX_BATCH_STACKS))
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


class SearchCost(NamedTuple):
    """The time that one core takes for a scan, the masses that it crosses, and `all_masses` that any scan can cross.

    With `is_stepped` fields, each scan may cross new masses.
    """

    seconds_per_scan: float
    masses_per_scan: float
    all_masses: int
    is_stepped: bool

    def masses(self, scans: float) -> int:
        """Return how many masses so many `scans` cross at most."""
        return int(min(scans * self.masses_per_scan, self.all_masses))

    @property
    def stack_scans(self) -> int:
        """How many scans a job sums before it writes them. At fixed fields, fewer would cross as many masses."""
        if self.is_stepped and self.masses(_MAX_STACK_SCANS) > _MAX_STACK_MASSES:
            return math.ceil(_MAX_STACK_MASSES / self.masses_per_scan)
        return _MAX_STACK_SCANS


def estimate_cost(fields: Fields, interval: float, samples: float, is_simulated: bool) -> SearchCost:
    """Estimate the cost of searching scans at these `fields`, each of `samples` that are `interval` seconds apart.

    A laboratory steps its field by little, so that its slow scans share their shapes. Simulated ones lie far apart.
    """
    # Times in a wrong unit are for the search to refuse, and must not hold up this estimate.
    apparatus = fields.campaigns[0].apparatus
    interval = float(np.clip(interval, *apparatus.decay.lifetime * _INTERVAL_RANGE))
    probe, step = probe_templates(fields.campaigns[0], interval)[0], choose_mass_grid(fields, interval).step
    seconds = _SECONDS_PER_SCAN + _SECONDS_PER_SAMPLE * samples
    if fields.stepped:
        masses = np.ptp(np.log(apparatus.frequency_range)) / step
        all_masses = masses + np.ptp(np.log(fields.values)) / step
        seconds += _SECONDS_FOR_SHAPES * (is_simulated and probe.is_slow)
    else:
        mass = probe.resonance.mass
        masses = probe.resonance.cell.drift(mass) * interval * samples / mass / step
        all_masses = masses * len(fields.campaigns)
    return SearchCost(
        float(seconds + masses * _seconds_per_mass(probe)), float(masses), int(all_masses), fields.stepped
    )


def _seconds_per_mass(probe: Template) -> float:
    """Return the time of the Fresnel integrals and of the matrix algebra at one mass of one scan."""
    if probe.is_slow:
        return _SECONDS_PER_SLOW_MASS + _SECONDS_PER_SLOW_ENTRY * min(probe.size, _MAX_SLOW_ROWS) ** 2
    size, vectors = probe.size, 2 * probe.speeds * len(probe.halo.components)
    order = min(size, vectors)
    multiplications = (
        size * vectors * (min(size, probe.max_lag) + order / 2) + 4 / 3 * order**3 + 3 * NODES * order
    )
    return (
        _SECONDS_PER_FRESNEL_VALUE * (size + 1) * vectors / 2 + _SECONDS_PER_MULTIPLICATION * multiplications
    )
