"""What each stage of the workflow depends on. Editing any other setting leaves it done."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..config.model import Config
from ..config.selection import selected_campaign
from ..errors import InputError
from .layout import Layout
from .review import read_overlays

_SAMPLES_IN_A_SCAN = 20_000  # the benchmark's; it only sizes the jobs for simulated scans


def sweep(config: Config) -> dict[str, Any]:
    return config.plain()


def covariances(config: Config) -> dict[str, Any]:
    return {"config": config.plain(), "points": Layout(config, config.keep_covariances).size}


def overlays(config: Config) -> dict[str, Any]:
    """With their contents, so that an edited file redraws the figure."""
    return {"overlays": list(map(asdict, read_overlays(config)))}


def study(config: Config, group: str, name: str) -> dict[str, Any]:
    """Each study, cross-check and validation sees only its own section."""
    data = config.plain("studies", group)
    for section in {"studies", group}:
        shared = ("benchmark", "seed", "amplitude_factor", *([name] if section == group else []))
        data[section] = {key: value for key, value in data[section].items() if key in shared}
    return data


def simulation(config: Config) -> dict[str, Any]:
    return config.plain("select", "simulate")


def search(config: Config) -> dict[str, Any]:
    """With the size and age of each data file, so that new data are searched again."""
    selected_campaign(config)  # an ambiguous choice should stop the run before any job
    files = {str(path): path.stat() for path in _data_files(config)}
    return {
        "config": config.plain("select", "search"),
        "files": {
            path: f"{status.st_size} bytes, written at {status.st_mtime_ns}" for path, status in files.items()
        },
        "bytes": sum(status.st_size for status in files.values())
        or 8 * config.simulate.scans * _SAMPLES_IN_A_SCAN,
    }


def _data_files(config: Config) -> list[Path]:
    files = []
    for pattern in config.search.data:
        root = Path(pattern.anchor)
        matches = [pattern] if pattern.exists() else sorted(root.glob(str(pattern.relative_to(root))))
        if not matches:
            raise InputError(f"search.data: no file matches {pattern}")
        files += matches
    if repeated := [path for path, count in Counter(files).items() if count > 1]:
        raise InputError(f"search.data: {repeated[0]} is given twice")
    return files
