"""A stepped campaign of a real cell's short scans, through the workflow: ./run benchmark short_scans [SCANS ...]."""

import sys
import tempfile
import time
from pathlib import Path

from common import fresnel_seconds, measure, processor_seconds, saved

import hpdwind
from hpdwind.analysis import run
from hpdwind.checks.real_cell_faults import RECIPES
from hpdwind.io.files import read_dataset

SCANS_PER_PLACE = 45.6  # of the recipe, in which 24 scans cross each mass


def campaign(scans):
    return RECIPES["clean"].make(places=max(round(scans / SCANS_PER_PLACE), 1))


def share_of_the_self_check():
    """In a search of as many groups as share one check."""
    spent, original = [], run.measure_recovery

    def timed(*arguments):
        started = time.process_time()
        found = original(*arguments)
        spent.append(time.process_time() - started)
        return found

    hpdwind.search(*campaign(100))
    config, data = campaign(2100)
    run.measure_recovery, started = timed, time.process_time()
    hpdwind.search(config, data)
    return sum(spent) / (time.process_time() - started)


print(f"The self-check takes {share_of_the_self_check():.0%} of the time.", flush=True)
print("| Scans | Masses | Time on two ranks | Fresnel values a scan | Memory | Result |")
for scans in map(int, sys.argv[1:] or (2000, 20_000)):
    with tempfile.TemporaryDirectory() as scratch:
        folder, (config, data) = Path(scratch), campaign(scans)
        data.to_netcdf(folder / "scans.nc")
        path = saved(folder, config | {"search": {"data": "scans.nc"}})
        unit, started = fresnel_seconds(), processor_seconds()
        seconds, memory, _ = measure(folder, "run", path, "search", "--cores", 2)
        cost = (processor_seconds() - started) / data.sizes["scan"] / unit
        result = folder / "results" / "search" / "search.nc"
        masses = read_dataset(result).mass.size
        print(
            f"| {data.sizes['scan']:,} | {masses:,} | {seconds:.0f} s | {cost:,.0f} | {memory:.0f} MB "
            f"| {result.stat().st_size / 1e6:.0f} MB |",
            flush=True,
        )
