"""A month of benchmark scans and a tenth of it, searched at every mass with the default settings."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import fresnel_seconds, measure, processor_seconds, saved
from support import benchmark

with tempfile.TemporaryDirectory() as scratch:
    usage, units = {}, []
    for scans in (3, 263, 2630):  # the first run compiles the kernel
        folder = Path(scratch, str(scans))
        config = saved(
            folder, benchmark(cadence="20 Hz", simulate={"scans": scans}, search={"data": "scans.nc"})
        )
        measure(folder, "simulate", config, "-o", "scans.nc")
        units.append(fresnel_seconds())
        started = processor_seconds()
        seconds, memory, resident = measure(folder, "run", config, "search", "--cores", 2)
        usage[scans] = np.array([seconds, memory, processor_seconds() - started])
        print(
            f"{scans} scans, workflow on two ranks: {seconds:.0f} s, {memory:.0f} MB ({resident:.0f} MB resident)",
            flush=True,
        )
    unit = np.mean([*units[1:], fresnel_seconds()])
    print((folder / "results" / "logs" / "conclude.log").read_text())
    with xr.open_dataset(folder / "results" / "search" / "search.nc") as result:
        crossings = result.scans_crossing.sum().item()
    seconds, memory, _ = measure(folder, "search", config, "scans.nc", "-o", "found.nc")
print(f"2630 scans, hpdwind search: {seconds:.0f} s, {memory:.0f} MB")
longer, larger, _ = usage[2630] / usage[263]
print(f"ten times the scans: {longer:.1f} times the time, {larger:.2f} times the memory")
print(
    f"one scan at one mass: {usage[2630][2] / crossings / unit:.1f} Fresnel values of {1e9 * unit:.0f} ns, all included"
)
