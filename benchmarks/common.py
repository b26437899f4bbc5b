"""What the benchmarks share. Every figure is a ratio within one run, with the seconds beside it."""

import os
import resource
import subprocess
import sys
import time
import timeit
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

for library in ("OMP", "OPENBLAS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))


def measure(folder, *arguments):
    """Seconds of an hpdwind command, and the peak memory in MB of all its processes together.

    The memory is given twice: with the pages that they share counted once, and counted for each of them.
    """
    started, peak = time.perf_counter(), (0, 0)
    with (folder / "output.log").open("w") as log:
        command = [sys.executable, "-m", "hpdwind", *map(str, arguments)]
        run = subprocess.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while run.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                family = [main := psutil.Process(run.pid), *main.children(recursive=True)]
                usage = [process.memory_full_info() for process in family]
                peak = (
                    max(peak[0], sum(each.pss for each in usage)),
                    max(peak[1], sum(each.rss for each in usage)),
                )
                run.wait(1)
    if run.returncode:
        sys.exit((folder / "output.log").read_text())
    return time.perf_counter() - started, peak[0] / 1e6, peak[1] / 1e6


def saved(folder, config):
    folder.mkdir(exist_ok=True)
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


def processor_seconds():
    """Of all commands that have finished so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fresnel_seconds():
    """Of one value of scipy.special.fresnel."""
    import numpy as np
    from scipy.special import fresnel

    arguments = np.random.default_rng(0).uniform(-30, 30, 10**6)
    return np.median(timeit.repeat(lambda: fresnel(arguments), number=1, repeat=9)) / len(arguments)
