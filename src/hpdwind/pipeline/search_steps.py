"""The programs behind the search's rules: python -m hpdwind.pipeline.search_steps STEP SETTINGS ..."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..config.load import load_config
from ..config.model import Config
from ..config.selection import selected_campaign
from ..formats.files import read_dataset, write_dataset
from ..formats.scans import ScanFiles
from ..likelihood.result import describe
from ..likelihood.sums import merge_sums
from ..likelihood.survey import grid_of
from . import search as pipeline
from .frozen import SIMULATED_SCANS, thaw
from .parallel import World
from .program import run_step


def _thawed(settings: str) -> tuple[Config, list[Path]]:
    frozen = thaw(Path(settings))
    return load_config(frozen["config"]), [Path(path) for path, *_ in frozen["files"]] or [SIMULATED_SCANS]


def simulate(settings: str, output: str) -> None:
    from .simulate import write_simulation

    write_simulation(load_config(thaw(Path(settings))), Path(output))


def examine(settings: str, output: str, ranks: str) -> None:
    world, (config, files) = World.join(int(ranks)), _thawed(settings)
    surveyed = pipeline.survey_scans(config, ScanFiles(files), selected_campaign(config), world)
    if surveyed is not None:
        write_dataset(surveyed, Path(output))


def add_up(settings: str, surveyed: str, part: str, output: str, ranks: str) -> None:
    world, (config, files) = World.join(int(ranks)), _thawed(settings)
    scans, grid = ScanFiles(files), grid_of(read_dataset(Path(surveyed)))
    own = range(len(scans))[int(part) :: config.search.jobs][world.rank :: world.size]
    sums = pipeline.sum_scans(scans, own, grid, selected_campaign(config), config.search.noise == "measured")
    world.fold(sums, merge_sums)
    if world.is_root:
        write_dataset(xr.Dataset({"sums": (("mass", "column"), sums)}), Path(output))


def conclude(settings: str, surveyed: str, output: str, *parts: str) -> None:
    overview = read_dataset(Path(surveyed))
    sums = grid_of(overview).empty_sums()
    for part in parts:
        merge_sums(sums, np.asarray(read_dataset(Path(part)).sums))
    result = pipeline.conclude(_thawed(settings)[0], overview, sums)
    write_dataset(result, Path(output))
    print(describe(result))


if __name__ == "__main__":
    run_step({"simulate": simulate, "examine": examine, "add_up": add_up, "conclude": conclude})
