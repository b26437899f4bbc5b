"""The settings that each stage of the workflow depends on. Editing any other setting leaves that stage done.

A rule names its stage in `project.settings(...)`. "The forecast's settings" are all keys of the config but the
sections of `config.model.FURTHER_SECTIONS`. Each function returns plain data, which is then frozen as JSON.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ..config.model import Config
from ..config.selection import selected_fields
from ..sensitivity.grid import ParameterGrid
from ..sensitivity.preflight import read_overlays

_MASSES_PER_JOB = 1_000_000  # whose limits take about a minute


def select_settings(stage: str, config: Config) -> dict[str, Any]:
    """Return the settings of a `stage` that the config alone decides. A study's stage is named GROUP_NAME."""
    by_name = {"sweep": sweep, "covariances": covariances, "simulation": simulation, "search": search}
    return by_name[stage](config) if stage in by_name else study(config, *stage.split("_", 1))


def jobs(config: Config, reused_shards: Iterable[str]) -> dict[str, Any]:
    """Return the forecast's settings and `mpi`, with the names of the stored shards that need no job."""
    return {"config": config.plain("mpi"), "reused": sorted(reused_shards)}


def sweep(config: Config) -> dict[str, Any]:
    """Return the forecast's settings, by which the shards are merged."""
    return config.plain()


def covariances(config: Config) -> dict[str, Any]:
    """Return the forecast's settings, with the number of points whose covariance is kept."""
    return {"config": config.plain(), "points": ParameterGrid(config, config.keep_covariances).size}


def overlays(config: Config) -> dict[str, Any]:
    """Return the curves in the files of `overlays`, so that an edit to such a file redraws the figure."""
    return {"overlays": list(map(asdict, read_overlays(config)))}


def study(config: Config, group: str, name: str) -> dict[str, Any]:
    """Return the forecast's settings, the section `group`.`name`, and the keys that the whole group shares.

    The `group` is studies, crosschecks or validation. All three may use `studies.benchmark`.
    """
    data = config.plain("studies", group)
    for section in {"studies", group}:
        kept = ("benchmark", "seed", "amplitude_factor", *([name] if section == group else []))
        data[section] = {key: value for key, value in data[section].items() if key in kept}
    return data


def simulation(config: Config) -> dict[str, Any]:
    """Return the forecast's settings, `select`, `simulate` and the filter of `search`."""
    from ..simulation.from_config import simulation_settings

    return simulation_settings(config)


def search(config: Config) -> dict[str, Any]:
    """Return the forecast's settings, `select` and `search`, with the settings of each batch of scans.

    A batch is a stage too, named sums_NAME. It states the size and the time of writing of each of its files.
    `masses` estimates how many the scans cross, and `limit_jobs` is the number of jobs that set their limits.
    """
    from .batches import batches, count_masses

    selected_fields(config)  # an ambiguous choice should stop the run before any job
    listed = batches(config)
    masses = count_masses(listed.values())
    return {
        "config": config.plain("select", "search"),
        "batches": listed,
        "masses": masses,
        "limit_jobs": 1 + masses // _MASSES_PER_JOB,
    }
