"""A month of benchmark scans and a tenth of it, searched at every mass."""

import tempfile
from pathlib import Path

from common import measure, saved
from support import benchmark

with tempfile.TemporaryDirectory() as scratch:
    usage = {}
    for scans in (3, 263, 2630):  # the first run compiles the kernel
        folder = Path(scratch, str(scans))
        config = saved(
            folder, benchmark(cadence="20 Hz", simulate={"scans": scans}, search={"data": "scans.nc"})
        )
        measure(folder, "simulate", config, "-o", "scans.nc")
        usage[scans] = measure(folder, "run", config, "search", "--cores", 2)
        print(
            f"{scans} scans, workflow on two ranks: {usage[scans][0]:.0f} s, {usage[scans][1]:.0f} MB in all",
            flush=True,
        )
    print((folder / "results" / "logs" / "conclude.log").read_text())
    seconds, memory = measure(folder, "search", config, "scans.nc", "-o", "found.nc")
print(f"2630 scans, hpdwind search: {seconds:.0f} s, {memory:.0f} MB")
longer, larger = (month / tenth for month, tenth in zip(usage[2630], usage[263], strict=True))
print(f"ten times the scans: {longer:.1f} times the time, {larger:.2f} times the memory")
