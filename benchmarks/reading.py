"""The time and the memory of reading a text log: ./run benchmark reading [ROWS ...]."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import fresnel_seconds

BLOCK = 10_000  # rows of one scan, at 20 Hz
READ = """
import resource, sys, time
from hpdwind.io.scans import ScanFiles

ScanFiles(sys.argv[1])  # a small file, which loads the libraries
before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
scans = len(ScanFiles(sys.argv[2]))
print(scans, time.process_time() - started, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before))
"""
LAYOUTS = {
    "time and frequency": ("time,frequency", lambda times, hertz: (times.round(2), hertz)),
    "frequency alone": ("# cadence: 20 Hz\nfrequency", lambda times, hertz: (hertz,)),
    "dates, and an amplitude": (
        "timestamp,frequency,amplitude",
        lambda times, hertz: (
            np.datetime64("2027-01-01") + (1e3 * times).round().astype("timedelta64[ms]"),
            hertz,
            np.full(BLOCK, 0.52),
        ),
    ),
}


def write(path, title, columns, rows):
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print(title, file=file)
        for first in range(0, rows, BLOCK):
            hertz = 17.8e6 * np.exp(-np.arange(BLOCK) / 4e4) + 1e-5 * random.normal(size=BLOCK)
            cells = [each.astype(str).tolist() for each in columns((first + np.arange(BLOCK)) / 20, hertz)]
            print(*map(",".join, zip(*cells, strict=True)), sep="\n", file=file)
    return path


print("| Columns | Rows | File | Fresnel values a row | Memory over the file's size |")
with tempfile.TemporaryDirectory() as scratch:
    for name, layout in LAYOUTS.items():
        for rows in map(int, map(float, sys.argv[1:] or ("1e6", "1e7"))):
            files = [write(Path(scratch, f"{count}.csv"), *layout, count) for count in (BLOCK, rows)]
            output = subprocess.check_output([sys.executable, "-c", READ, *files], text=True)
            (scans, seconds, memory), size = map(float, output.split()), files[1].stat().st_size
            assert scans == rows / BLOCK
            print(
                f"| {name} | {rows:,} | {size / 1e6:.0f} MB | {seconds / rows / fresnel_seconds():.0f} "
                f"| {memory / size:.1f} |",
                flush=True,
            )
