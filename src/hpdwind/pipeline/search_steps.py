"""The programs behind the search's rules: python -m hpdwind.pipeline.search_steps STEP SETTINGS ..."""

import warnings
from pathlib import Path

from ..analysis.combine import stack_datasets
from ..analysis.data import open_scans
from ..analysis.inference.report import describe_search
from ..analysis.run import finish_search, stack_scans
from ..config.load import load_config
from ..config.selection import all_fields, selected_fields
from ..errors import InputWarning
from ..io.files import open_dataset
from ..mpi import Comm
from .cache import SIMULATED_SCANS, load_settings, sums_file, write_checksum, write_result
from .program import run_step


def simulate(settings: str, output: str) -> None:
    from ..simulation.from_config import write_simulation

    write_simulation(load_config(load_settings(settings)), Path(output))
    write_checksum(output, settings)


def add_up(settings: str, output: str, ranks: str) -> None:
    comm, batch = Comm.join(int(ranks)), load_settings(settings)
    config = load_config(batch["config"])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `conclude` gives them, once
        fields = selected_fields(config), all_fields(config)
    files, columns = list(batch["files"]) or [SIMULATED_SCANS], config.search.columns
    counts = comm.map(lambda path: len(open_scans(columns, path)), files) if comm.size > 1 else None
    scans = open_scans(columns, files, counts).part(batch["part"], batch["parts"])
    if stacked := stack_scans(config, scans, *fields, comm):
        write_result(stacked.as_dataset().assign(counts=("file", scans.counts)), output, settings)


def conclude(settings: str, output: str) -> None:
    stage = load_settings(settings)
    config, batches = load_config(stage["config"]), stage["batches"]
    parts = [open_dataset(Path(sums_file(name))) for name in batches]
    firsts = [
        (batch, part) for batch, part in zip(batches.values(), parts, strict=True) if batch["part"] == 0
    ]
    files = [path for batch, _ in firsts for path in batch["files"]] or [SIMULATED_SCANS]
    scans = open_scans(
        config.search.columns, files, [count for _, part in firsts for count in part.counts.values.tolist()]
    )
    result = finish_search(config, stack_datasets(parts), selected_fields(config), scans)
    write_result(result, output, settings)
    print(describe_search(result))


if __name__ == "__main__":
    run_step({"simulate": simulate, "add_up": add_up, "conclude": conclude})
