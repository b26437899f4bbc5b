"""The forecast's error and time at random points of the supported range: ./run benchmark accuracy [POINTS]."""

import sys
import time

import common  # noqa: F401
import numpy as np
from random_points import dense_information, random_point

from hpdwind.fisher.information import converged_traces, information
from hpdwind.fisher.limit import evaluate
from hpdwind.fisher.line import Line


def errors(seed, near_an_end):
    """In the limit at a fixed cadence, against far finer settings and against the dense solve."""
    point, winds, halo = random_point(seed, near_an_end)
    interval, line = np.array([1 / point.cadence]), Line.from_winds(winds)
    found = converged_traces(point, interval, line).second[0] / 2
    others = information(point, interval, line, 2.5)[0], dense_information(point, winds, halo, 1e7) or np.nan
    return np.abs(np.divide(others, found) ** 0.25 - 1) if found else np.zeros(2)


def timed(seed, near_an_end):
    """The seconds at the best cadence, and whether the point converged."""
    point, winds, _ = random_point(seed, near_an_end, optimal=True)
    started = time.perf_counter()
    converged = evaluate(point, winds)["converged"][0]
    return time.perf_counter() - started, converged


count = int(sys.argv[1]) if sys.argv[1:] else 200
for name, near_an_end in (("anywhere", False), ("near an end", True)):
    seeds = range(10_000, 10_000 + count)
    finer, dense = np.array([errors(seed, near_an_end) for seed in seeds]).T
    seconds, converged = np.array([timed(seed, near_an_end) for seed in seeds]).T
    print(
        f"{name}: {count} points; unconverged: "
        f"{np.isnan(finer).sum()} at a fixed cadence, {(converged == 0).sum()} at the best"
    )
    print(
        f"  time: median {np.median(seconds):.3f} s, longest {seconds.max() / np.median(seconds):.0f} times that"
    )
    for route, found in (("finer settings", finer), ("the dense solve", dense)):
        print(
            f"  against {route}: {np.isfinite(found).sum()} points, worst error in g {np.nanmax(found):.2%}",
            flush=True,
        )
