"""What each stage of the workflow depends on. Editing any other setting leaves it done."""

from dataclasses import asdict
from typing import Any

from ..config.model import Config
from ..config.selection import selected_fields
from ..sensitivity.grid import ParameterGrid
from ..sensitivity.preflight import read_overlays


def sweep(config: Config) -> dict[str, Any]:
    return config.plain()


def covariances(config: Config) -> dict[str, Any]:
    return {"config": config.plain(), "points": ParameterGrid(config, config.keep_covariances).size}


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
    """With the settings of each of its batches, which name the size and the age of their files."""
    from .batches import batches

    selected_fields(config)  # an ambiguous choice should stop the run before any job
    return {"config": config.plain("select", "search"), "batches": batches(config)}
