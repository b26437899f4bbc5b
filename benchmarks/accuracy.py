"""The forecast's error at random points of the supported range: ./run benchmark accuracy [POINTS]."""

import sys
import time

import common  # noqa: F401
import numpy as np
from random_points import plain_information, random_point

from hpdwind.fisher.information import information
from hpdwind.fisher.limit import evaluate

count = int(sys.argv[1]) if sys.argv[1:] else 400
for name, seeds, near_an_end in (("anywhere", range(count), False), ("near an end", range(count // 4), True)):
    finer, plain, seconds, failures = [], [], [], 0
    for seed in seeds:
        point, winds = random_point(10_000 + seed, near_an_end)
        started = time.perf_counter()
        result = evaluate(point, winds)[0]
        seconds.append(time.perf_counter() - started)
        failures += not result["converged"]
        if seconds[-1] < 1:
            finer.append(
                information(point, np.array([1 / point.cadence]), winds, refine=3.3)[0]
                / result["information"]
            )
        if value := plain_information(point, winds[0][1], budget=1e7):
            plain.append(value / result["information"])
    print(f"{name}: {len(seeds)} points, {failures} unconverged")
    print(f"  time for a point: median {np.median(seconds):.3f} s, longest {max(seconds):.1f} s")
    for route, ratios in (("finer settings", finer), ("every sample", plain)):
        worst = np.nanmax(np.abs(np.power(ratios, 0.25) - 1))
        print(f"  against {route}: {len(ratios)} points, worst error in g {worst:.2%}")
