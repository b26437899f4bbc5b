"""Random points in cells with a weak gradient, each with its information by the brute force of `true_sweep_solve`."""

from dataclasses import replace

import numpy as np
import true_sweep_solve
from scipy import constants
from support import NEV, isotropic_halo

from hpdwind.fisher.points import Points
from hpdwind.physics.apparatus import Apparatus
from hpdwind.physics.cell import Cell
from hpdwind.physics.noise import Flicker, Measured, RandomWalk, White
from hpdwind.physics.readouts import CoilReadout, QubitReadout
from hpdwind.physics.spectrum_table import SpectrumTable

COIL_INTERVALS = 500


def random_cell(seed, near_an_end=False):
    """Return a random point with a fixed cadence or a coil, and its halo's dispersion and velocity."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    relaxation_time, mass = between(2, 60), between(2, 60) * NEV
    duration, depth = relaxation_time * between(0.3, 2), random.uniform(0.02, 0.98)
    if near_an_end:
        depth = between(1e-4, 0.02) if depth < 0.7 else 1 - between(1e-4, 0.02)
    cell = Cell(
        0.1, 1e-4, relaxation_time, 10 * between(1e-6, 3e-4), 1.0, 1e-7, 1.12e-3 * (random.uniform() < 0.7)
    )
    cell = replace(cell, field=float(mass / cell.frequency(depth * duration)))
    direction = random.normal(size=3)
    halo = between(30e3, 250e3), tuple(230e3 * direction / np.linalg.norm(direction))

    count = np.inf if random.uniform() < 0.2 else between(1e2, 1e8)
    readout = QubitReadout(
        count, 1e-3, 2e7 * np.pi, None, random.uniform() < 0.6, int(random.uniform() < 0.4)
    )
    if random.uniform() < 0.4:
        readout = CoilReadout(between(1e-11, 2e-9), between(0.05, 2))
    sources, colour = [White(between(1e-32, 1e-28))], random.uniform()
    if colour < 0.15:
        sources.append(RandomWalk(between(1e-30, 1e-26)))
    elif colour < 0.3:
        sources.append(Flicker(between(1e-30, 1e-26)))
    elif colour < 0.45:  # a slope, and a line that is a thousandth wide
        line = between(0.3, 100)
        frequencies = np.array([1e-3, 0.999 * line, line, 1.001 * line, 1e3])
        densities = (
            between(1e-30, 1e-26) * frequencies ** -random.uniform(0, 2.2) * [1, 1, between(1, 1e5), 1, 1]
        )
        sources.append(Measured(SpectrumTable(frequencies, densities).pack()))
    apparatus = Apparatus(cell, duration, readout, tuple(sources))
    return Points.from_masses(apparatus, mass, between(10, 300) / duration), halo


def winds_of(halo):
    return ((1.0, isotropic_halo(*halo)),)


def brute_force(point, halo, max_cells):
    """Return the four traces of `true_sweep_solve`, or None if they would take over `max_cells` values."""
    apparatus, mass = point.apparatus, float(point.mass[0])
    cell, readout, duration = apparatus.cell, apparatus.readout, apparatus.scan_duration
    interval = duration / COIL_INTERVALS if readout.continuous else 1 / point.cadence
    sampling, (white, *others) = readout.sampling(interval), apparatus.instabilities
    noise = {"white": white.variance_at_1s, "temperature": cell.temperature}
    if readout.continuous:
        noise["phase_density"] = constants.k * readout.noise_temperature / readout.signal_power
    else:
        noise["qubit_variance"] = 5 / (16e14 * readout.count * 1e-3 * interval**3)  # Eq. 62, times Δt²
        noise["accumulating"] = readout.accumulating
    for source in others:
        if isinstance(source, RandomWalk):
            noise["random_walk"] = source.rate
        else:  # tests/physics/test_noise.py checks these covariances
            noise["coloured"] = (
                lambda lags, source=source: source.covariance(
                    np.append(lags, 50 * len(lags)),
                    sampling,  # the far lag makes it resolve a table finely
                )[:-1]
            )
    scan = true_sweep_solve.Scan(
        cell.field,
        cell.gradient * cell.height,
        cell.relaxation_time,
        duration,
        interval,
        sampling.averages,
        **noise,
    )
    spacing = float(point.resonance.fresnel_rate[0]) * interval
    offsets = 1 if readout.continuous else 4 + 3 * spacing + 2 * spacing**2
    return true_sweep_solve.traces(scan, mass, halo, offsets, max_cells)
