"""The information in a whole scan on its true sweep, by brute force. Nothing here comes from hpdwind.

Time is cut into small equal cells. Each sample's response to a push in each cell is a sum over the later cells, the
axion's covariance is the halo's closed form, and S and B are the full matrices of the plain differences.
"""

import math
from dataclasses import dataclass

import numpy as np
from direct import GAMMA, GEV, Benchmark
from scipy import constants, fft, linalg


@dataclass(frozen=True)
class Scan:
    """A cell of 100 cm³ and its noise, in SI. `qubit_variance` is that of one difference or sample, in rad²/s²."""

    field: float
    alpha_h: float
    relaxation_time: float
    duration: float
    interval: float
    averages: int = 0
    qubit_variance: float = 0.0
    accumulating: bool = True
    phase_density: float = 0.0  # kT/P of a coil at the start
    white: float = 0.0
    random_walk: float = 0.0
    coloured: object = None  # a function from lags to the covariance of differences of δω/ω
    temperature: float = 0.0

    def alpha_z(self, times, relaxation_time=None, magnons=1.0):
        content = (
            magnons
            * self.alpha_h
            * (1 + self.alpha_h)
            * np.exp(-times / (relaxation_time or self.relaxation_time))
        )
        return 2 * content / (1 + np.sqrt(1 + 4 * content))


def traces(scan, mass, halo, offsets, max_cells=math.inf):
    """Return Tr[S B⁻¹] and Tr[(S B⁻¹)²] with N0 and T1 known, then both with them fitted, or None if that is too big.

    `halo` holds a dispersion and the laboratory's velocity in m/s.
    """
    beats = GAMMA * scan.field * (1 + scan.alpha_z(np.array([0, scan.duration]))) - mass
    fastest = (np.linalg.norm(halo[1]) + 3 * halo[0]) ** 2 / 2 / constants.c**2
    cells = max(int(2.5 * scan.interval * max(beats[0], mass * fastest - beats[1])), 12)
    count = scan.duration / scan.interval
    if cells * count**2 * offsets > max_cells:
        return None
    if scan.averages == 2:  # a coil records the whole scan
        return _at_offset(scan, mass, halo, 0.0, round(count), cells)
    total = np.zeros(4)
    # The number of samples changes at one offset, so the offsets on each side of it have their own rule.
    for low, high, intervals in ((0, count % 1, int(count)), (count % 1, 1, int(count) - 1)):
        nodes, weights = np.polynomial.legendre.leggauss(int(2 + offsets * (high - low)))
        for node, weight in zip(
            low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2, strict=True
        ):
            if weight > 1e-9:
                total += weight * _at_offset(scan, mass, halo, node * scan.interval, intervals, cells)
    return total


def _at_offset(scan, mass, halo, start, intervals, cells):
    cell, before = scan.interval / cells, math.ceil(start / scan.interval * cells)
    times = start + cell * (np.arange(-before, intervals * cells) + 0.5)
    lengths = np.minimum(times + cell / 2, cell)  # the first cell begins with the scan
    alpha_z = scan.alpha_z(times)
    frequency = GAMMA * scan.field * (1 + alpha_z)
    sample_times = start + scan.interval * np.arange(intervals + 1 - scan.averages)
    into = (times - sample_times[:, None]) / scan.interval
    means = [None, (into > 0) & (into < 1), np.maximum(1 - np.abs(into - 1), 0)][scan.averages]

    def sampled(curve):
        return curve(sample_times) if means is None else means @ curve(times) / cells

    def response(at):
        return GAMMA * scan.field * (1 + scan.alpha_z(at)) * scan.alpha_z(at) / (1 + 2 * scan.alpha_z(at))

    def seen(curve):
        """Return each difference's response to a step that starts in each cell, and then goes as the `curve`."""
        if means is None:
            return np.diff(curve(sample_times)[:, None] * (into < 0), axis=0)
        weighted = means * curve(times) / cells
        return np.diff(np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] - weighted / 2, axis=0)

    pushes = seen(response)
    magnons = (
        1.25e-11
        * scan.field
        * (1 + alpha_z)
        * alpha_z
        / scan.alpha_h
        / (constants.mu_0 * constants.hbar * GAMMA)
    )
    thermal = (
        1 / np.tanh(constants.hbar * frequency / (2 * constants.k * scan.temperature))
        if scan.temperature
        else 1
    )
    background = pushes * (lengths * thermal / (scan.relaxation_time * magnons)) @ pushes.T
    walk = seen(np.ones_like)
    background += walk * (lengths * scan.random_walk * frequency**2) @ walk.T
    background += _sample_noise(scan, sample_times, times, cell, means)

    beat = GAMMA * scan.field * alpha_z + (GAMMA * scan.field - mass)
    phase = cell * (np.cumsum(beat) - beat / 2)
    waves = pushes * (lengths * np.exp(1j * phase))
    lags = cell * np.arange(len(times))
    correlation = Benchmark(mass, dispersion=halo[0], wind=halo[1]).correlation(lags)
    size = fft.next_fast_len(2 * len(times))
    circle = np.concatenate([correlation, np.zeros(size - 2 * len(times) + 1), correlation[:0:-1].conj()])
    spectra = fft.fft(waves, size)
    density = 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3 * (GEV / constants.hbar) ** 2
    signal = 15 / 4 * density * np.real(spectra * (fft.fft(circle) / size) @ spectra.conj().T)

    def change(**more):
        curves = [{key: value + sign * 1e-5 * value for key, value in more.items()} for sign in (1, -1)]
        return np.diff(sampled(lambda at: scan.alpha_z(at, **curves[0]) - scan.alpha_z(at, **curves[1])))

    lower = linalg.cholesky(background, lower=True)
    known = linalg.solve_triangular(lower, linalg.solve_triangular(lower, signal, lower=True).T, lower=True)
    shapes = np.column_stack([change(magnons=1.0), change(relaxation_time=scan.relaxation_time)])
    rest = linalg.null_space(linalg.orth(linalg.solve_triangular(lower, shapes, lower=True)).T)
    fitted = rest.T @ known @ rest
    return np.array([np.trace(known), np.square(known).sum(), np.trace(fitted), np.square(fitted).sum()])


def _sample_noise(scan, sample_times, times, cell, means):
    """Return the covariance of the differences from the readout, and from white and coloured noise."""
    count, interval = len(sample_times), scan.interval
    frequency = GAMMA * scan.field * (1 + scan.alpha_z(sample_times + scan.averages * interval / 2))
    if scan.averages == 2:
        slopes = np.sign(1 - (times - sample_times[:, None]) / interval) * (means > 0) / interval**2
        samples = (
            slopes * (cell * scan.phase_density / 2 * np.exp(2 * times / scan.relaxation_time)) @ slopes.T
        )
        samples += means @ means.T * (cell * scan.white / interval**2) * np.outer(frequency, frequency)
    else:
        samples = np.diag(
            scan.white / interval * frequency**2 + scan.qubit_variance * (not scan.accumulating)
        )
    covariance = np.diff(np.diff(samples, axis=0), axis=1) + scan.qubit_variance * scan.accumulating * np.eye(
        count - 1
    )
    if scan.coloured:
        between = (frequency[1:] + frequency[:-1]) / 2
        covariance += linalg.toeplitz(scan.coloured(np.arange(count - 1))) * np.outer(between, between)
    return covariance
