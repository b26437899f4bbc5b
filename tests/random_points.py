"""Random points of the supported range, and their information by a dense Toeplitz solve."""

from dataclasses import replace

import dense_solve
import numpy as np
from support import NEV, isotropic_halo

from hpdwind.fisher.points import Points
from hpdwind.physics.apparatus import Apparatus
from hpdwind.physics.cell import Cell
from hpdwind.physics.noise import Flicker, Measured, White
from hpdwind.physics.readouts import CoilReadout, QubitReadout
from hpdwind.physics.spectrum_table import SpectrumTable


def random_point(seed, near_an_end=False, optimal=False):
    """Return a random point, its winds, and its halo's dispersion and velocity for `dense_solve`."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    alpha_h, relaxation_time, mass = between(1e-6, 30), between(1, 1e4), between(0.5, 100) * NEV
    fraction_of_scan = random.uniform()
    if near_an_end:
        fraction_of_scan = between(1e-6, 0.1) if fraction_of_scan < 0.7 else 1 - between(1e-6, 0.1)
    cell = Cell(0.1, 1e-4, relaxation_time, 10 * alpha_h, 1.0, 1e-7)
    cell = replace(cell, field=mass / cell.frequency(fraction_of_scan * relaxation_time))
    direction = random.normal(size=3)
    halo = between(10e3, 300e3), tuple(230e3 * direction / np.linalg.norm(direction))
    cadence = between(max(0.1, 4 / relaxation_time), 3000)

    count = np.inf if random.uniform() < 0.3 else between(1, 1e9)
    readout = QubitReadout(
        count, between(1e-4, 1e-3), 2e7 * np.pi, None, random.uniform() < 0.6, int(random.uniform() < 0.3)
    )
    if random.uniform() < 0.2:
        readout = CoilReadout(between(1e-12, 1e-8), between(0.05, 5))
    sources, colour = [White(between(1e-33, 1e-25))], random.uniform()
    if colour < 0.2:
        sources.append(Flicker(between(1e-30, 1e-23)))
    elif colour < 0.4:  # a slope, and a line that is a thousandth wide
        line, level = between(0.3, 300), between(1e-30, 1e-23)
        frequencies = np.array([1e-3, 0.999 * line, line, 1.001 * line, 1e3])
        densities = level * frequencies ** -random.uniform(0, 2.5) * [1, 1, between(1, 1e6), 1, 1]
        sources.append(Measured(SpectrumTable(frequencies, densities).pack()))
    point = Points.from_masses(
        Apparatus(cell, relaxation_time, readout, tuple(sources)), mass, None if optimal else cadence
    )
    return point, ((1.0, isotropic_halo(*halo)),), halo


def dense_information(crossing, halo, budget):
    """Return the frozen model's information from every sample of a wide window around a `crossing`.

    The result is None if that would take more than `budget` values.
    """
    point, step, averages = crossing.point, crossing.spacing, crossing.weighting.order - 1
    resonance, noise = point.resonance, point.apparatus.noise(point.mass, crossing.interval)
    before, after = resonance.fresnel_rate * np.diff([0, crossing.resonance_time, crossing.duration])
    width, extent = resonance.lead * crossing.line.spread, resonance.lead * crossing.line.energy_range[1]
    ringing = 10 + 5 / step if averages else min(150 / step, 20 + 10 / width + 10 / step)
    joined = max(4, 1.5 * crossing.weighting.longest_correlation, 300 * noise.has_lines)
    margin = max(joined * step, ringing, 20, 8 * width)
    window = min(before, extent + margin) + min(after, margin)
    samples, speeds = window / step, int(40 + 0.7 * extent * window)
    offsets = int(np.clip(step**2 + 10 * step, 8 if step > 0.1 else 2, 3000))
    cost = (
        2
        * samples
        * speeds
        * offsets
        * (1 + min(samples, speeds) / 300)
        * (1 + averages * (4 + step * window))
    )
    if cost + samples**3 / 3000 > budget or step > 55:
        return None
    noise = replace(noise, scale=noise.scale / resonance.step_variance(crossing.line.reference))
    return dense_solve.information(
        noise.covariance, step, resonance.lead, before, after, averages, halo, margin, offsets, speeds
    )
