"""The programs behind the search's rules: python -m hpdwind.pipeline.search_steps STEP SETTINGS ..."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..config.load import load_config
from ..config.model import Config
from ..config.selection import selected_campaign
from ..formats.files import read_dataset
from ..formats.scans import ScanFiles
from ..likelihood.result import describe
from ..likelihood.sums import merge_sums
from ..likelihood.survey import grid_of
from . import search as pipeline
from .frozen import SIMULATED_SCANS, deliver, thaw, write_receipt
from .parallel import World
from .program import run_step


def _config(settings: str) -> Config:
    return load_config(thaw(settings)["config"])


def _scans(settings: str) -> ScanFiles:
    """Named in the settings, since thousands of files would not fit on a command line."""
    return ScanFiles(list(thaw(settings)["files"]) or [SIMULATED_SCANS])


def simulate(settings: str, output: str) -> None:
    from .simulate import write_simulation

    write_simulation(load_config(thaw(settings)), Path(output))
    write_receipt(output, settings)


def examine(settings: str, output: str, ranks: str) -> None:
    world, config = World.join(int(ranks)), _config(settings)
    surveyed = pipeline.survey_scans(config, _scans(settings), selected_campaign(config), world)
    if surveyed is not None:
        deliver(surveyed, output, settings)


def add_up(settings: str, surveyed: str, part: str, output: str, ranks: str) -> None:
    world, config = World.join(int(ranks)), _config(settings)
    scans, grid = _scans(settings), grid_of(read_dataset(Path(surveyed)))
    own = range(len(scans))[int(part) :: config.search.jobs][world.rank :: world.size]
    sums = pipeline.sum_scans(scans, own, grid, selected_campaign(config), config.search.noise == "measured")
    world.fold(sums, merge_sums)
    if world.is_root:
        deliver(xr.Dataset({"sums": (("mass", "column"), sums)}), output, settings)


def conclude(settings: str, surveyed: str, output: str, *parts: str) -> None:
    overview = read_dataset(Path(surveyed))
    sums = grid_of(overview).empty_sums()
    for part in parts:
        merge_sums(sums, np.asarray(read_dataset(Path(part)).sums))
    result = pipeline.conclude(_config(settings), overview, sums)
    deliver(result, output, settings)
    print(describe(result))


if __name__ == "__main__":
    run_step({"simulate": simulate, "examine": examine, "add_up": add_up, "conclude": conclude})
