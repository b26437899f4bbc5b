"""Random points of the supported range, and the plainest way to their information."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded
from support import NEV, isotropic_halo

from hpdwind.fisher.points import Points
from hpdwind.fisher.window import split_offsets
from hpdwind.physics.apparatus import Apparatus
from hpdwind.physics.cell import Cell
from hpdwind.physics.noise import White
from hpdwind.physics.readouts import QubitReadout


def random_point(seed, near_an_end=False, optimal=False):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    lift, relaxation_time, mass = between(1e-3, 30), between(1, 1e4), between(0.5, 100) * NEV
    place = random.uniform()
    if near_an_end:
        place = between(1e-6, 0.1) if place < 0.7 else 1 - between(1e-6, 0.1)
    cell = Cell(0.1, 1e-4, relaxation_time, 10 * lift, 1.0, 1e-7)
    cell = replace(cell, field=mass / cell.frequency(place * relaxation_time))
    direction = random.normal(size=3)
    cadence = between(max(0.1, 2 / relaxation_time), 3000)
    count = np.inf if random.uniform() < 0.35 else between(1, 1e9)
    readout = QubitReadout(count, between(1e-4, 1e-3), 2e7 * np.pi, accumulating=random.uniform() < 0.6)
    apparatus = Apparatus(cell, relaxation_time, readout, (White(between(1e-33, 1e-25)),))
    point = Points.of(apparatus, mass, None if optimal else cadence)
    return point, (
        (1.0, isotropic_halo(between(10e3, 300e3), 230e3 * direction / np.linalg.norm(direction))),
    )


def plain_information(point, halo, budget):
    """Every sample of a very wide window and a banded solve; None if that takes over `budget` values."""
    point = point[0]
    interval, crossing, duration = 1 / point.cadence, float(point.resonance_times), point.scan_duration
    resonance, noise = point.resonance, point.noise(interval).tridiagonal()
    step, width = resonance.fresnel_rate * interval, resonance.lead * halo.energy_range[1]
    side = int((width + 1500 / step) / step + 12 * noise.correlation_length + 4)
    samples = min(duration / interval, 2 * side)
    count = int(np.clip(3 * step**2, 48 if samples < 3000 else 6, 3000))
    speeds = int(24 + width * max(8 / step, 2) / max(1, min(noise.correlation_length, 1 / step)))
    if samples * speeds * count * max(min(samples, speeds) / 300, 1) > budget:
        return None
    total = 0
    ends = [-crossing / interval, (duration - crossing) / interval]
    for offset, share in zip(*split_offsets(count, ends, step), strict=True):
        first, last = max(np.ceil(ends[0] - offset), -side), min(np.floor(ends[1] - offset), side)
        if last > first:
            times = (np.arange(first, last + 1) + offset) * interval
            factor = np.diff(resonance.signal_factor(halo, times, speeds), axis=0)
            bands = np.outer(
                [noise.per_difference + 2 * noise.per_sample, -noise.per_sample], np.ones(len(factor))
            )
            solved = solveh_banded(bands[: len(factor)], factor, lower=True)
            product = solved @ factor.T if len(factor) < 2 * speeds else factor.T @ solved
            total += share * (product * product.T).sum() / 2
    return total
