"""The forecast's error in random cells with a weak gradient, against a brute force: ./run benchmark cells [POINTS]."""

import itertools
import sys

import common  # noqa: F401
import numpy as np
from random_cells import brute_force, random_cell, winds_of

from hpdwind.fisher.limit import evaluate

FIRST_SEED = 500_000  # the tests use others
MAX_CELLS = 1e7  # of the brute force, which then takes a few seconds


def errors(seed, near_an_end):
    """In the limit, with N0 and T1 known and with them fitted, or None where the brute force is too large."""
    point, halo = random_cell(seed, near_an_end)
    if (expected := brute_force(point, halo, MAX_CELLS)) is None:
        return None
    (found,) = evaluate(point, winds_of(halo))
    error = np.abs((expected[[1, 3]] / 2 / [found["information"], found["fitted_information"]]) ** 0.25 - 1)
    if not error.max() < found["approximation_error"]:
        print(f"seed {seed}: {error} exceeds the stated {found['approximation_error']:.2g}", flush=True)
    return error


count = int(sys.argv[1]) if sys.argv[1:] else 150
print("| Crossing | Points | Median error | Worst error | Worst with the fit |")
for name, near_an_end, points in (("anywhere in the scan", False, count), ("near an end", True, count // 3)):
    tried = (errors(seed, near_an_end) for seed in itertools.count(FIRST_SEED + 10_000 * near_an_end))
    known, fitted = np.array(list(itertools.islice((each for each in tried if each is not None), points))).T
    print(
        f"| {name} | {points} | {np.median(known):.2%} | {known.max():.2%} | {fitted.max():.2%} |", flush=True
    )
