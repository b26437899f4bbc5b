"""Dividing the search's data into batches, one for each job. A batch's sums are kept, so a file is summed once."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.data import open_scans
from ..analysis.likelihood.columns import COLUMNS, NODES
from ..analysis.likelihood.mass_grid import choose_mass_grid, probe_templates
from ..analysis.likelihood.template import Template
from ..config.model import Config
from ..config.selection import all_fields
from ..errors import InputError
from ..io.paths import match_files
from ..physics.apparatus import Fields
from .cache import RESULTS, load_settings, sums_file

# These keys of `search` do not change the sums of a given file, so editing them keeps the stored batches.
_KEYS_OUTSIDE_A_BATCH = ("data", "jobs", "threshold", "limit", "known_lines")

# The times of one core, for the estimate of a batch's cost.
_SECONDS_PER_SCAN, _SECONDS_PER_SAMPLE = 5e-3, 2e-6  # to read and clean it
_SECONDS_PER_FRESNEL_VALUE, _SECONDS_PER_MULTIPLICATION = 1.5e-8, 1e-9
_SECONDS_PER_SLOW_MASS = 5e-6
_SECONDS_PER_SLOW_ENTRY, _MAX_SLOW_ROWS = 2e-9, 256  # of B⁻¹
_SECONDS_FOR_SHAPES = 0.7  # of a slow sweep at a new field
_INTERVAL_RANGE = np.array([1e-7, 0.1])  # the shortest and the longest time between samples, in units of T1
_COPIES_OF_SUMS = 3  # in memory: with the jumps, without them, and another rank's
_MAX_BATCH_STACKS = 10  # a few minutes of one core for short scans; many more groups make a NetCDF file slow
_MAX_STACK_SCANS, _MAX_STACK_MASSES = 10_000, 600_000  # which bound a job's memory

FileStamps = dict[str, str]
"""The path of each data file, with a text that gives its size and its time of writing."""


def batches(config: Config) -> dict[str, dict[str, Any]]:
    """Return the batches that together hold all scans of the search, in the order of the scans.

    A stored batch is reused if its settings and all of its files are unchanged. The other files form new batches.

    Returns
    -------
    dict
        The settings of each batch, under a name that is their digest. They are `config` (all that the sums depend
        on), `files` (empty for simulated scans), `part` and `parts` (which of the equal parts of those files' scans
        it takes), `stack_scans` (how many it sums before it writes them), and the estimates `scans`, `masses`,
        `all_masses` (within reach of the config's fields), `seconds` (of one core) and `megabytes` (of each rank).
    """
    settings = config.plain("select", "search", *([] if config.search.data else ["simulate"]))
    settings["search"] = {
        key: value for key, value in settings["search"].items() if key not in _KEYS_OUTSIDE_A_BATCH
    }
    del settings["confidence"]
    files = {
        str(path): f"{path.stat().st_size} bytes, written at {path.stat().st_mtime_ns}"
        for path in _data_files(config)
    }
    new, groups = dict(files), []
    for stored in _stored_batches(settings):
        if stored["files"] and stored["files"].items() <= new.items():
            groups.append(stored)
            new = {path: stamp for path, stamp in new.items() if path not in stored["files"]}
    if new or not files:
        groups += [{"config": settings} | group for group in _divide_files(config, new)]
    order = {path: index for index, path in enumerate(files)}
    groups.sort(key=lambda group: min(map(order.__getitem__, group["files"]), default=0))
    listed = [group | {"part": part} for group in groups for part in range(group["parts"])]
    return {
        hashlib.sha256(json.dumps(batch, sort_keys=True).encode()).hexdigest()[:12]: batch for batch in listed
    }


def count_masses(listed: Collection[dict[str, Any]]) -> int:
    """Return about how many masses the scans of all these batches cross."""
    return int(min(sum(batch["masses"] for batch in listed), max(batch["all_masses"] for batch in listed)))


def _data_files(config: Config) -> list[Path]:
    files = []
    for pattern in config.search.data:
        if not (matches := match_files(pattern)[0]):
            raise InputError(f"search.data: no file matches {pattern}")
        files += matches
    if repeated := [path for path, count in Counter(files).items() if count > 1]:
        raise InputError(f"search.data: {repeated[0]} is given twice")
    return files


def _stored_batches(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the batches that have been summed with these `settings`, those with the most files first."""
    found = []
    for path in sorted((RESULTS / "jobs").glob("sums_*.json")):
        try:
            batch = load_settings(path)
        except ValueError:  # the file is damaged, so the batch's data count as new
            continue
        name = path.stem.removeprefix("sums_").split("-")[0]
        is_usable = batch["config"] == settings and "stack_scans" in batch  # which an older hpdwind lacks
        if is_usable and Path(sums_file(name)).exists():
            found.append(batch)
    return sorted(found, key=lambda batch: -len(batch["files"]))


def _divide_files(config: Config, files: FileStamps) -> Iterator[dict[str, Any]]:
    """Yield groups of the `files`, or one of the simulated scans, that make at least `search.jobs` batches.

    With enough files, each group is one batch. Otherwise one group has all files, and their scans are cut into equal
    parts. Only the first file is read for the estimates; the others are judged by their size.
    """
    if files:
        first = open_scans(config.search.columns, path := next(iter(files)))
        times, scans_per_byte = first[0].times, len(first) / max(Path(path).stat().st_size, 1)
    else:
        from ..simulation.from_config import simulated_scans

        times, scans_per_byte = simulated_scans(config)[0].times, 0.0
    samples = max(len(times), 1)
    interval = float(np.median(np.diff(times))) if samples > 1 else 1.0
    scans = sum(Path(path).stat().st_size for path in files) * scans_per_byte or config.simulate.scans
    cost = estimate_cost(all_fields(config), interval, samples, is_simulated=not files)
    jobs = max(config.search.jobs, math.ceil(scans / cost.stack_scans / _MAX_BATCH_STACKS))
    if len(files) >= jobs:
        groups, parts = [list(paths) for paths in np.array_split(list(files), jobs)], 1
    else:
        count = len(open_scans(config.search.columns, files)) if files else config.simulate.scans
        groups, parts = [list(files)], min(jobs, count)
    for paths in groups:
        batch_scans = (sum(Path(path).stat().st_size for path in paths) * scans_per_byte or scans) / parts
        yield {
            "files": {str(path): files[path] for path in paths},
            "parts": parts,
            "scans": int(np.ceil(batch_scans)),
            "stack_scans": cost.stack_scans,
            "masses": cost.masses(batch_scans),
            "all_masses": cost.all_masses,
            "seconds": int(batch_scans * cost.seconds_per_scan),
            "megabytes": int(
                _COPIES_OF_SUMS * 8 * COLUMNS * cost.masses(min(batch_scans, cost.stack_scans)) / 1e6
            ),
        }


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


def estimate_cost(fields: Fields, interval: float, samples: int, is_simulated: bool) -> SearchCost:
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
