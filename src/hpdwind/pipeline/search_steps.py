"""The programs behind the search's rules: python -m hpdwind.pipeline.search_steps STEP SETTINGS ..."""

import warnings
from pathlib import Path

from ..config.load import load_config
from ..config.selection import all_fields, selected_fields
from ..errors import InputWarning
from ..io.files import open_dataset
from ..likelihood.summary import describe
from . import search as pipeline
from .combine import joined_tally
from .data import open_scans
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
    files, columns = list(batch["files"]) or [SIMULATED_SCANS], config.search.columns
    counts = world.map(lambda path: len(open_scans(columns, path)), files) if world.size > 1 else None
    scans = open_scans(columns, files, counts).part(batch["part"], batch["parts"])
    if tally := pipeline.tally_scans(config, scans, *fields, world):
        deliver(tally.as_dataset().assign(counts=("file", scans.counts)), output, settings)


def conclude(settings: str, output: str) -> None:
    stage = thaw(settings)
    config, batches = load_config(stage["config"]), stage["batches"]
    parts = [open_dataset(Path(sums_file(name))) for name in batches]
    firsts = [
        (batch, part) for batch, part in zip(batches.values(), parts, strict=True) if batch["part"] == 0
    ]
    files = [path for batch, _ in firsts for path in batch["files"]] or [SIMULATED_SCANS]
    scans = open_scans(
        config.search.columns, files, [count for _, part in firsts for count in part.counts.values.tolist()]
    )
    result = pipeline.conclude(config, joined_tally(parts), selected_fields(config), scans)
    deliver(result, output, settings)
    print(describe(result))


if __name__ == "__main__":
    run_step({"simulate": simulate, "add_up": add_up, "conclude": conclude})
