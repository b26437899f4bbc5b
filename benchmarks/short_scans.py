"""Stepped campaigns of short scans, through the workflow: ./run benchmark short_scans [buildable] [SCANS ...]."""

import sys
import tempfile
import time
from pathlib import Path

import yaml
from common import fresnel_seconds, measure, processor_seconds, saved

import hpdwind
from hpdwind.analysis import run
from hpdwind.checks.real_cell_faults import RECIPES
from hpdwind.checks.real_cell_scans import make_scans
from hpdwind.io.large_results import open_lazily

RECIPE = RECIPES["clean"]
SCANS_PER_PLACE = 45.6  # of the recipe, in which 24 scans cross each mass
SCANS_PER_FILE = 10_000
BUILDABLE = Path(__file__).resolve().parent.parent / "config/examples/buildable.yaml"
BUILDABLE_SCANS = 1.7e6  # of its whole campaign
BUILDABLE_SPAN = 60 / 7.1  # its highest mass over its lowest


def real_cell(scans):
    """The config of so many scans of the validation's cell, and their Datasets."""
    places = max(round(scans / SCANS_PER_PLACE), 1)
    fields = RECIPE.fields(places)
    starts = enumerate(range(0, len(fields), SCANS_PER_FILE))
    return RECIPE.config(places), (
        make_scans(RECIPE.cryostat, fields[first : first + SCANS_PER_FILE], seed=seed)
        for seed, first in starts
    )


def buildable(scans):
    """The same for so many successive scans of buildable.yaml, from 20 neV on."""
    masses = ["20 neV", f"{20 * BUILDABLE_SPAN ** (scans / BUILDABLE_SCANS)} neV"]
    config = yaml.safe_load(BUILDABLE.read_text()) | {"masses": masses, "simulate": {"scans": scans}}
    return config, [hpdwind.simulate(config).sortby("magnetic_field")]


def share_of_the_self_check(campaign):
    """In a search of nearly as many groups as share one check, once a first search has filled the tables."""
    spent, original = [], run.measure_recovery

    def timed(*arguments):
        started = time.process_time()
        found = original(*arguments)
        spent.append(time.process_time() - started)
        return found

    config, (data,) = campaign(8000)
    hpdwind.search(config, data)
    run.measure_recovery, started = timed, time.process_time()
    hpdwind.search(config, data)
    return sum(spent) / (time.process_time() - started)


def write_campaign(folder, config, datasets):
    for number, data in enumerate(datasets):
        data.to_netcdf(folder / f"scans-{number:03}.nc")
    return saved(folder, config | {"search": {"data": "scans-*.nc"}})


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


campaign, usual = (buildable, [20_000]) if "buildable" in sys.argv else (real_cell, [20_000, 200_000])
print(f"The self-check takes {share_of_the_self_check(campaign):.0%} of the time.", flush=True)
print("| Scans | Masses | Time on two ranks | Fresnel values a scan | Memory | Result |")
for scans in [int(word) for word in sys.argv[1:] if word != "buildable"] or usual:
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch), write_campaign(Path(scratch), *campaign(scans)))
