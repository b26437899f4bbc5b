"""Stepped campaigns of a real cell's short scans, through the workflow: ./run benchmark short_scans [SCANS ...]."""

import sys
import tempfile
import time
from pathlib import Path

from common import fresnel_seconds, measure, processor_seconds, saved

import hpdwind
from hpdwind.analysis import run
from hpdwind.checks.real_cell_faults import RECIPES
from hpdwind.checks.real_cell_scans import make_scans
from hpdwind.io.large_results import open_lazily

RECIPE = RECIPES["clean"]
SCANS_PER_PLACE = 45.6  # of the recipe, in which 24 scans cross each mass
SCANS_PER_FILE = 10_000


def places(scans):
    return max(round(scans / SCANS_PER_PLACE), 1)


def share_of_the_self_check():
    """In a search of as many groups as share one check."""
    spent, original = [], run.measure_recovery

    def timed(*arguments):
        started = time.process_time()
        found = original(*arguments)
        spent.append(time.process_time() - started)
        return found

    hpdwind.search(*RECIPE.make(places=places(100)))
    config, data = RECIPE.make(places=places(2100))
    run.measure_recovery, started = timed, time.process_time()
    hpdwind.search(config, data)
    return sum(spent) / (time.process_time() - started)


def write_campaign(folder, scans):
    fields = RECIPE.fields(places(scans))
    for number, start in enumerate(range(0, len(fields), SCANS_PER_FILE)):
        data = make_scans(RECIPE.cryostat, fields[start : start + SCANS_PER_FILE], seed=number)
        data.to_netcdf(folder / f"scans-{number:03}.nc")
    return saved(folder, RECIPE.config(places(scans)) | {"search": {"data": "scans-*.nc"}})


def report(folder, config):
    unit, started = fresnel_seconds(), processor_seconds()
    seconds, memory, _ = measure(folder, "run", config, "search", "--cores", 2)
    cost, path = (processor_seconds() - started) / unit, folder / "results" / "search" / "search.nc"
    with open_lazily(path) as result:
        scans, masses = result.sizes["scan"], result.sizes["mass"]
    print(
        f"| {scans:,} | {masses:,} | {seconds:.0f} s | {cost / scans:,.0f} | {memory:.0f} MB "
        f"| {path.stat().st_size / 1e6:.0f} MB |",
        flush=True,
    )


print(f"The self-check takes {share_of_the_self_check():.0%} of the time.", flush=True)
print("| Scans | Masses | Time on two ranks | Fresnel values a scan | Memory | Result |")
for scans in map(int, sys.argv[1:] or (20_000, 200_000)):
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch), write_campaign(Path(scratch), scans))
