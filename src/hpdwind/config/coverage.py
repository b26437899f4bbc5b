"""The masses that an experiment's fields cover."""

import numpy as np

from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .fields import FieldRun, SteppedRun


def mass_range_ev(run: FieldRun) -> tuple[float, float]:
    """The masses (eV) that a field's scan crosses, at any of the swept settings."""
    low, high = run.frequency_range
    rounding = 1e-15 * isinstance(run, SteppedRun)  # its range ends at the very masses of the config
    return float(np.min(low)) / RADIANS_PER_SECOND_PER_EV * (1 - rounding), float(
        np.max(high)
    ) / RADIANS_PER_SECOND_PER_EV * (1 + rounding)


def covered(runs: list[FieldRun]) -> list[tuple[float, float]]:
    stretches: list[tuple[float, float]] = []
    for low, high in sorted(map(mass_range_ev, runs)):
        if stretches and low <= stretches[-1][1] * (1 + 1e-12):
            stretches[-1] = stretches[-1][0], max(high, stretches[-1][1])
        else:
            stretches.append((low, high))
    return stretches


def gaps(runs: list[FieldRun], lowest: float, highest: float) -> list[tuple[float, float]]:
    edges = [-np.inf, *(edge for stretch in covered(runs) for edge in stretch), np.inf]
    between = zip(edges[::2], edges[1::2], strict=True)
    return [
        (max(low, lowest), min(high, highest)) for low, high in between if low < highest and high > lowest
    ]
