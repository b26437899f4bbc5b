"""The programs behind the sweep's local rules: python -m hpdwind.pipeline.sweep_steps STEP FILE..."""

import gc
import json
from pathlib import Path

from ..formats.files import read_dataset, write_dataset
from .frozen import RESULT_FILE, RESULTS, thaw
from .program import run_step


def merge(settings: str) -> None:
    from ..config.load import load_config
    from .jobs import Store
    from .merge import merge_shards

    write_dataset(merge_shards(load_config(thaw(Path(settings))), Store(RESULTS).shard_paths()), RESULT_FILE)


def figure(overlays: str, *images: str) -> None:
    from ..formats.axion_limits import Exclusion
    from ..formats.files import save_figure
    from ..plots.sensitivity import sensitivity_figure

    outlines = [Exclusion(**entry).as_array() for entry in thaw(Path(overlays))["overlays"]]
    save_figure(sensitivity_figure(read_dataset(RESULT_FILE), outlines), *map(Path, images))


def tables(csv: str, config: str, limits: str) -> None:
    from ..formats.axion_limits import export_curves
    from ..formats.config_file import write_yaml
    from ..formats.curves import print_summary, write_curves

    result = read_dataset(RESULT_FILE)
    write_curves(result, Path(csv))
    write_yaml(
        Path(config), json.loads(result.attrs["config"]), "The config of sensitivity.nc, with all defaults."
    )
    export_curves(result, Path(limits))
    print_summary(result)


if __name__ == "__main__":
    gc.disable()  # these programs are brief, and would spend a fifth of their time collecting imports
    run_step({"merge": merge, "figure": figure, "tables": tables})
    gc.freeze()
