"""The programs behind the sweep's rules: python -m hpdwind.pipeline.sweep_steps STEP FILE...

Each imports what it needs, since a whole run waits for these.
"""

import gc
import json
from pathlib import Path

from ..io.files import read_dataset
from .cache import RESULTS, load_settings, write_result
from .program import run_step


def jobs(settings: str) -> None:
    """The plan is that of the main process, since it rests on the same settings and stored shards."""
    from ..config.load import load_config
    from ..sensitivity.grid import ParameterGrid
    from .jobs import JobPlan
    from .shards import Store, write_job

    frozen, store = load_settings(settings), Store(RESULTS)
    config = load_config(frozen["config"])
    for name, job in JobPlan(ParameterGrid(config), map(store.shard, frozen["reused"]), config.mpi.ranks):
        write_job(store.job(name), job)


def covariances(settings: str, output: str, ranks: str) -> None:
    from ..config.load import load_config
    from ..mpi import Comm
    from ..sensitivity.covariances import kept_covariances

    comm = Comm.join(int(ranks))
    kept = kept_covariances(load_config(load_settings(settings)["config"]), comm)
    if kept is not None:
        write_result(kept, output, settings)


def join(settings: str, output: str, *parts: str) -> None:
    """The `parts` are the shards, and the NetCDF file of the kept covariances if there are any."""
    from ..config.load import load_config
    from .merge import merge_shards

    shards = [Path(part) for part in parts if part.endswith(".h5")]
    kept = next((read_dataset(Path(part)) for part in parts if part.endswith(".nc")), None)
    write_result(merge_shards(load_config(load_settings(settings)), shards, kept), output, settings)


def figure(result: str, overlays: str, *images: str) -> None:
    """The `images` are named sensitivity or sweep. Those of an earlier sweep would mislead, and go."""
    from ..io.axion_limits import Exclusion
    from ..io.files import save_figure
    from ..plots.sensitivity import sensitivity_figure

    dataset, paths = read_dataset(Path(result)), list(map(Path, images))
    outlines = [Exclusion(**entry).as_array() for entry in load_settings(overlays)["overlays"]]
    save_figure(
        sensitivity_figure(dataset, outlines), *(path for path in paths if path.stem == "sensitivity")
    )
    if of_sweep := [path for path in paths if path.stem == "sweep"]:
        from ..plots.catalogue import draw_figure

        save_figure(draw_figure("sweep", dataset), *of_sweep)
    else:
        for path in paths:
            path.with_stem("sweep").unlink(missing_ok=True)


def tables(result: str, csv: str, config: str, limits: str) -> None:
    from ..config.spectrum import with_file_names
    from ..io.axion_limits import export_curves
    from ..io.results import print_summary, write_curves, write_yaml

    dataset = read_dataset(Path(result))
    write_curves(dataset, Path(csv))
    write_yaml(
        Path(config),
        with_file_names(json.loads(dataset.attrs["config"])),
        "The config of sensitivity.nc, with all defaults.",
    )
    export_curves(dataset, Path(limits))
    print_summary(dataset)


if __name__ == "__main__":
    # These programs are brief, and would spend a fifth of their time collecting their imports.
    gc.set_threshold(100_000)
    run_step({"jobs": jobs, "covariances": covariances, "join": join, "figure": figure, "tables": tables})
    gc.freeze()
