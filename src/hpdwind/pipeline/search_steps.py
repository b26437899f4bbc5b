"""The programs behind the search's rules: python -m hpdwind.pipeline.search_steps STEP SETTINGS ..."""

import warnings
from pathlib import Path

from ..config.load import load_config
from ..config.selection import all_fields, selected_fields
from ..errors import InputWarning
from ..formats.files import open_dataset
from ..formats.scans import ScanFiles
from ..likelihood.summary import describe
from . import search as pipeline
from .combine import joined_tally
from .frozen import SIMULATED_SCANS, deliver, sums_file, thaw, write_receipt
from .parallel import World
from .program import run_step


def simulate(settings: str, output: str) -> None:
    from .simulate import write_simulation

    write_simulation(load_config(thaw(settings)), Path(output))
    write_receipt(output, settings)


def add_up(settings: str, output: str, ranks: str) -> None:
    world, batch = World.join(int(ranks)), thaw(settings)
    config = load_config(batch["config"])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `conclude` gives them, once
        fields = selected_fields(config), all_fields(config)
    scans = ScanFiles(list(batch["files"]) or [SIMULATED_SCANS]).part(batch["part"], batch["parts"])
    if tally := pipeline.tally_scans(config, scans, *fields, world):
        deliver(tally.as_dataset(), output, settings)


def conclude(settings: str, output: str) -> None:
    stage = thaw(settings)
    config, batches = load_config(stage["config"]), stage["batches"]
    tally = joined_tally([open_dataset(Path(sums_file(name))) for name in batches])
    files = [path for batch in batches.values() if batch["part"] == 0 for path in batch["files"]]
    result = pipeline.conclude(config, tally, selected_fields(config), ScanFiles(files or [SIMULATED_SCANS]))
    deliver(result, output, settings)
    print(describe(result))


if __name__ == "__main__":
    run_step({"simulate": simulate, "add_up": add_up, "conclude": conclude})
