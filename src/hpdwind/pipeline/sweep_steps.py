"""The programs behind the sweep's local rules: python -m hpdwind.pipeline.sweep_steps STEP FILE..."""

import gc
import json
import sys
from pathlib import Path

from ..errors import plain_messages
from ..formats.files import read_dataset, write_dataset
from .frozen import RESULT_FILE, RESULTS, thaw


def merge(settings: Path) -> None:
    from ..config.load import load_config
    from .jobs import Store
    from .merge import merge_shards

    write_dataset(merge_shards(load_config(thaw(settings)), Store(RESULTS).shard_paths()), RESULT_FILE)


def figure(overlays: Path, *images: Path) -> None:
    from ..formats.axion_limits import Exclusion
    from ..formats.files import save_figure
    from ..plots.sensitivity import sensitivity_figure

    outlines = [Exclusion(**entry) for entry in thaw(overlays)["overlays"]]
    save_figure(sensitivity_figure(read_dataset(RESULT_FILE), outlines), *images)


def tables(csv: Path, config: Path, limits: Path) -> None:
    from ..formats.axion_limits import export_curves
    from ..formats.config_file import write_yaml
    from ..formats.curves import print_summary, write_curves

    result = read_dataset(RESULT_FILE)
    write_curves(result, csv)
    write_yaml(config, json.loads(result.attrs["config"]), "The config of sensitivity.nc, with all defaults.")
    export_curves(result, limits)
    print_summary(result)


if __name__ == "__main__":
    gc.disable()  # these programs are brief, and would spend a fifth of their time collecting imports
    with plain_messages():
        globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
    gc.freeze()
