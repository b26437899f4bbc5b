"""The search's data in batches, whose sums are kept. Files that a stored batch holds are not summed again."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.data import open_scans
from ..analysis.likelihood.columns import COLUMNS, NODES
from ..analysis.likelihood.mass_grid import choose_mass_grid, probe_templates
from ..config.model import Config
from ..config.selection import all_fields
from ..errors import InputError
from ..physics.apparatus import Fields
from .cache import RESULTS, load_settings, sums_file

# Keys of `search` that leave them alone.
_AFTER_THE_SUMS = ("data", "jobs", "threshold", "limit", "known_lines")

Files = dict[str, str]
"""Each path, with the size and the age of its file."""


def batches(config: Config) -> dict[str, dict[str, Any]]:
    """The settings of each batch under its name, in the order of the scans. One is a `part` of its files' scans."""
    shared = config.plain("select", "search", *([] if config.search.data else ["simulate"]))
    shared["search"] = {key: value for key, value in shared["search"].items() if key not in _AFTER_THE_SUMS}
    del shared["confidence"]
    files = {
        str(path): f"{path.stat().st_size} bytes, written at {path.stat().st_mtime_ns}"
        for path in _data_files(config)
    }
    new, groups = dict(files), []
    for stored in _stored(shared):
        if stored["files"] and stored["files"].items() <= new.items():
            groups.append(stored)
            new = {path: stamp for path, stamp in new.items() if path not in stored["files"]}
    if new or not files:
        groups += [{"config": shared} | group for group in _divided(config, new)]
    order = {path: place for place, path in enumerate(files)}
    groups.sort(key=lambda group: min(map(order.__getitem__, group["files"]), default=0))
    listed = [group | {"part": part} for group in groups for part in range(group["parts"])]
    return {
        hashlib.sha256(json.dumps(batch, sort_keys=True).encode()).hexdigest()[:12]: batch for batch in listed
    }


def _stored(shared: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Batches of these settings that have been summed, the largest first."""
    found = []
    for path in sorted((RESULTS / "jobs").glob("sums_*.json")):
        try:
            batch = load_settings(path)
        except ValueError:  # it is damaged, and its files count as new
            continue
        if (
            batch["config"] == shared
            and Path(sums_file(path.stem.removeprefix("sums_").split("-")[0])).exists()
        ):
            found.append(batch)
    yield from sorted(found, key=lambda batch: -len(batch["files"]))


def _divided(config: Config, files: Files) -> Iterator[dict[str, Any]]:
    """Into `search.jobs` batches: of whole files if there are enough, and else of equal shares of their scans."""
    if files:
        first = open_scans(config.search.columns, path := next(iter(files)))
        times, scans_a_byte = first[0].times, len(first) / max(Path(path).stat().st_size, 1)
    else:
        from ..simulation.from_config import simulated_scans

        times, scans_a_byte = simulated_scans(config)[0].times, 0.0
    jobs, samples = config.search.jobs, max(len(times), 1)
    interval = float(np.median(np.diff(times))) if samples > 1 else 1.0
    scans = sum(Path(path).stat().st_size for path in files) * scans_a_byte or config.simulate.scans
    cost = estimate_cost(all_fields(config), interval, samples, scans)
    whole_files = len(files) >= jobs
    parts = (
        1
        if whole_files
        else min(jobs, len(open_scans(config.search.columns, files)) if files else config.simulate.scans)
    )
    for paths in np.array_split(list(files), jobs) if whole_files else [list(files)]:
        own = (sum(Path(path).stat().st_size for path in paths) * scans_a_byte or scans) / parts
        yield {
            "files": {str(path): files[path] for path in paths},
            "parts": parts,
            "scans": int(np.ceil(own)),
            "seconds": int(own * samples * cost.seconds_a_sample),
            "megabytes": cost.megabytes,
        }


def match_files(pattern: Path) -> list[Path]:
    """Return the file of exactly this name if there is one, and else all that match it as a glob, sorted."""
    root = Path(pattern.anchor)
    return [pattern] if pattern.exists() else sorted(root.glob(str(pattern.relative_to(root))))


def _data_files(config: Config) -> list[Path]:
    files = []
    for pattern in config.search.data:
        if not (matches := match_files(pattern)):
            raise InputError(f"search.data: no file matches {pattern}")
        files += matches
    if repeated := [path for path, count in Counter(files).items() if count > 1]:
        raise InputError(f"search.data: {repeated[0]} is given twice")
    return files


_SECONDS_A_SCAN, _SECONDS_A_SAMPLE = 4e-3, 2e-6  # to read and clean it
_SECONDS_A_FRESNEL_VALUE, _SECONDS_A_PRODUCT = 1.5e-8, 1e-9
_INTERVALS = np.array([1e-7, 0.1])  # the shortest and the longest, in T1
_COPIES = 3  # of the sums: those with and without jumps, and another rank's


class Cost(NamedTuple):
    seconds_a_sample: float
    megabytes: int


def estimate_cost(fields: Fields, interval: float, samples: int, scans: float) -> Cost:
    """Of so many `scans` of so many `samples` each."""
    # Times in a wrong unit are for the search to refuse, and must not hold up this estimate.
    interval = float(np.clip(interval, *fields.campaigns[0].apparatus.cell.relaxation_time * _INTERVALS))
    probe, step = probe_templates(fields.campaigns[0], interval)[0], choose_mass_grid(fields, interval).step
    resonance, size, vectors = probe.resonance, probe.size, 2 * probe.speeds * len(probe.halo.components)
    masses_a_sample = float(resonance.cell.drift(resonance.mass) * interval / resonance.mass / step)
    order = min(size, vectors)
    products = size * vectors * (min(size, probe.max_lag) + order / 2) + 4 / 3 * order**3 + 3 * NODES * order
    a_mass = _SECONDS_A_FRESNEL_VALUE * (size + 1) * vectors / 2 + _SECONDS_A_PRODUCT * products
    masses = masses_a_sample * samples * (scans if fields.stepped else min(scans, len(fields.campaigns)))
    if fields.stepped:
        masses = min(
            masses, np.log(fields.values.max() / fields.values.min()) / step + masses_a_sample * samples
        )
    return Cost(
        _SECONDS_A_SCAN / samples + _SECONDS_A_SAMPLE + masses_a_sample * a_mass,
        int(_COPIES * 8 * COLUMNS * masses / 1e6),
    )
