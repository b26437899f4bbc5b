"""Make the manual's figures again: ./run benchmark figures [PART ...]."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from common import measure, saved

# isort: split
from blemishes import frozen, mixture, with_step
from other_generator import other_scans
from support import ROOT, benchmark

FIGURES, EXAMPLES = ROOT / "docs" / "figures", ROOT / "config" / "examples"


def keep(folder, pattern, name=None):
    for path in folder.glob(pattern):
        shutil.copy(path, FIGURES / (name or path.name))


def forecasts(folder):
    measure(folder, "run", ROOT / "config" / "config.yaml")
    keep(folder, "results/sensitivity.png")
    measure(folder, "run", EXAMPLES / "sweep.yaml")
    keep(folder, "results/sweep.png")
    (tutorial,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)
    (folder / "bench.yaml").write_text(tutorial)
    measure(folder, "run", "bench.yaml")
    keep(folder, "results/sensitivity.png", "tutorial.png")


def diagnostics(folder):
    frozen(with_step(other_scans(100, coupling=4e-11, blemish=mixture), 2)).to_netcdf(folder / "scans.nc")
    measure(folder, "search", saved(folder, benchmark()), "scans.nc", "-o", "found.nc")
    keep(folder, "found.diagnostics.png", "diagnostics.png")


def target(name, config):
    def make(folder):
        print(f"{name}: {measure(folder, 'run', config, name)[0]:.0f} s")
        keep(folder, f"results/{name}/*.png")
        for verdict in sorted(folder.glob(f"results/{name}/*.passed")):
            print(verdict.read_text())

    return make


PARTS = {
    "forecasts": forecasts,
    "diagnostics": diagnostics,
    "studies": target("studies", ROOT / "config" / "config.yaml"),
    "crosschecks": target("crosschecks", EXAMPLES / "paper_sizes.yaml"),
    "validation": target("validation", ROOT / "config" / "config.yaml"),
}

for part in sys.argv[1:] or PARTS:
    with tempfile.TemporaryDirectory() as scratch:
        PARTS[part](Path(scratch))
