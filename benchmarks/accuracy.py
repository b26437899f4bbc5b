"""The forecast's error and time at random points of the supported range: ./run benchmark accuracy [POINTS]."""

import resource
import sys
import time

import common  # noqa: F401
import numpy as np
from random_points import random_point

from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.line import Line
from hpdwind.fisher.resolution import Resolution
from hpdwind.fisher.true_sweep import true_traces

FIRST_SEED = 110_000  # the tests use others
FINER, MAX_SECONDS = 0.9998, 1.0  # the fraction of the information that the reference keeps, and its time


def measure(seed, near_an_end):
    """The stated error of the limit, the true one against far finer settings or NaN, and the seconds."""
    point, winds, _ = random_point(seed, near_an_end)
    started = time.process_time()
    (found,) = evaluate(point, winds)
    seconds, finer = (
        time.process_time() - started,
        Resolution(Crossing.from_point(point[0], Line.from_winds(winds)), FINER),
    )
    expected = true_traces(finer)[0, 1] / 2 if finer.seconds < MAX_SECONDS else np.nan
    return found["approximation_error"], abs((expected / found["information"]) ** 0.25 - 1), seconds


count = int(sys.argv[1]) if sys.argv[1:] else 150
print(
    "| Crossing | Points | Stated error over 1.1% | Compared | Worst error | Over the stated | Median | Longest |"
)
for name, near_an_end in (("anywhere in the scan", False), ("1e-6 to 0.1 of the scan from an end", True)):
    stated, errors, seconds = np.array([measure(FIRST_SEED + seed, near_an_end) for seed in range(count)]).T
    print(
        f"| {name} | {count} | {(~(stated < 0.011)).sum()} | {np.isfinite(errors).sum()} | {np.nanmax(errors):.2%} "
        f"| {(errors > stated).sum()} | {np.median(seconds):.2f} s | {seconds.max():.1f} s |",
        flush=True,
    )
print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")
