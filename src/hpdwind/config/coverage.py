"""The masses that an experiment's fields cover."""

import numpy as np

from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .fields import FieldRun, SteppedRun

_ROUNDING = 1e-15  # relative; stepped fields end exactly at masses of the config, which must stay inside
_MIN_GAP = 1e-12  # relative; rounding leaves smaller gaps between tiles that adjoin


def mass_range_ev(run: FieldRun) -> tuple[float, float]:
    """Return the lowest and highest mass (eV) that the scans of `run` cross, at any of the swept settings."""
    low, high = run.frequency_range
    margin = _ROUNDING if isinstance(run, SteppedRun) else 0.0
    return (
        float(np.min(low)) / RADIANS_PER_SECOND_PER_EV * (1 - margin),
        float(np.max(high)) / RADIANS_PER_SECOND_PER_EV * (1 + margin),
    )


def covered(runs: list[FieldRun]) -> list[tuple[float, float]]:
    """Return the ranges of mass (eV) that the `runs` cross, in rising order. Ranges that touch are joined."""
    ranges: list[tuple[float, float]] = []
    for low, high in sorted(map(mass_range_ev, runs)):
        if ranges and low <= ranges[-1][1] * (1 + _MIN_GAP):
            ranges[-1] = ranges[-1][0], max(high, ranges[-1][1])
        else:
            ranges.append((low, high))
    return ranges


def gaps(runs: list[FieldRun], lowest: float, highest: float) -> list[tuple[float, float]]:
    """Return the ranges of mass between `lowest` and `highest` that none of the `runs` crosses, all in eV."""
    edges = [-np.inf, *(edge for ends in covered(runs) for edge in ends), np.inf]
    between = zip(edges[::2], edges[1::2], strict=True)
    return [
        (max(low, lowest), min(high, highest)) for low, high in between if low < highest and high > lowest
    ]
