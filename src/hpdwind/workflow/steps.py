"""The programs behind the sweep's local rules: python -m hpdwind.workflow.steps STEP FILE..."""

import sys
from pathlib import Path

from ..errors import plain_messages
from ..files import read_dataset, write_dataset
from .frozen import RESULT_FILE, RESULTS, thaw


def merge(settings: Path) -> None:
    from ..config.load import load_config
    from ..sweep.jobs import Store
    from ..sweep.merge import merge_shards

    write_dataset(merge_shards(load_config(thaw(settings)), Store(RESULTS).shard_paths()), RESULT_FILE)


def present(png: Path, pdf: Path, csv: Path, config: Path, limits: Path, overlays: Path) -> None:
    import json

    from ..axion_limits import Exclusion, export_curves
    from ..config.writer import write_yaml
    from ..plots.sensitivity import plot_sensitivity
    from ..plots.style import new_figure, save_figure
    from ..sweep.tables import print_summary, write_curves

    result = read_dataset(RESULT_FILE)
    figure = new_figure()
    plot_sensitivity(result, figure.subplots(), [Exclusion(**entry) for entry in thaw(overlays)["overlays"]])
    save_figure(figure, png, pdf)
    write_curves(result, csv)
    write_yaml(config, json.loads(result.attrs["config"]), "The config of sensitivity.nc, with all defaults.")
    export_curves(result, limits)
    print_summary(result)


if __name__ == "__main__":
    with plain_messages():
        step = merge if sys.argv[1] == "merge" else present
        step(*map(Path, sys.argv[2:]))
