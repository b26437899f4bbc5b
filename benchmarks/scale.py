"""The default sweep, and sweeps of 100,000 and 1,000,000 points, through the whole workflow.

`./run benchmark scale buildable` runs a million points of the buildable cell instead.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import yaml
from common import measure, saved
from support import ROOT, benchmark


def sweep(points):
    axes = {
        "relaxation_time": {"min": "100 s", "max": "1000 s", "count": points // 10_000},
        "qubit_count": {"min": 100, "max": 1000, "count": 10},
    }
    return benchmark(masses={"min": "46.5 neV", "max": "73.5 neV", "count": 1000}, sweep=axes)


def run(name, config, cores):
    """Seconds in all, seconds within the workers' jobs, and the peak MB of a rank."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        total, *_ = measure(
            folder, "run", config if isinstance(config, Path) else saved(folder, config), "--cores", cores
        )
        jobs = [
            float(path.read_text().splitlines()[1].split()[0])
            for path in folder.glob("results/benchmarks/shard-*")
        ]
        estimate = sum(h5py.File(path).attrs["seconds"] for path in folder.glob("results/jobs/*.h5")) / cores
        memory = max(h5py.File(path).attrs["peak_bytes"] for path in folder.glob("results/shards/*.h5")) / 1e6
    print(
        f"{name}, {cores} cores: {total:.1f} s, of which {sum(jobs):.1f} s in {len(jobs)} jobs; "
        f"serial: {1 - sum(jobs) / total:.1%}; estimate for the jobs: {estimate:.0f} s; {memory:.0f} MB a rank",
        flush=True,
    )
    return total, sum(jobs), memory


def buildable(points):
    """The buildable cell at 400 settings. Each mass counts once for each of its 8 depths."""
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    axes = {
        "load_temperature": {"min": "1.12 mK", "max": "0.1 K", "count": 20},
        "noise_temperature": {"min": "0.05 K", "max": "1 K", "count": 20},
    }
    return config | {"masses": config["masses"] | {"count": points // 8 // 400}, "sweep": axes}


if sys.argv[1:] == ["buildable"]:
    run("1,000,000 buildable points", buildable(10**6), 2)
    sys.exit()
run("default", ROOT / "config" / "config.yaml", 2)
# The best of three, taken in turn: on a shared machine one run varies by a fifth.
repeats = [[run("100,000 points", sweep(10**5), cores) for cores in (2, 1)] for _ in range(3)]
small, alone = map(min, zip(*repeats, strict=True))
large = run("1,000,000 points", sweep(10**6), 2)
print(
    f"ten times the points: {large[0] / small[0]:.1f} times the time, {large[2] / small[2]:.2f} times a rank's memory"
)
print(
    f"two ranks against one: {alone[1] / small[1]:.2f} times the speed in the jobs, {alone[0] / small[0]:.2f} in all"
)
