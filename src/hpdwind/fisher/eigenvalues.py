"""The eigenvalues of B⁻¹S in one scan. With few scans their spread matters, and not only their sums."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..physics.signal import FULL_STEP, sampled_step
from .crossing import CORE, WORTH_BINNING, Crossing
from .line import Line
from .points import Points
from .weighting import Weighting

_SAMPLE_OFFSETS = 48  # positions of the resonance between two samples
_SPEEDS_PER_COMPONENT = 12  # enough for a line that has under ten notable eigenvalues
# The ratios of the eigenvalues need no bins narrower than 0.4 in x, or than 1/8 of `Crossing.peak_width`.
_MIN_BIN_WIDTH, _BINS_PER_PEAK = 0.4, 8


def scan_eigenvalues(point: Points, interval: float, line: Line) -> Array:
    """Return the eigenvalues of B⁻¹S in one scan, up to a common factor.

    The ends of the scan are left out. Fast samples are binned, and the line is widened to make up for the beats that
    this loses.

    Parameters
    ----------
    point : Points
        A row of one.
    interval : float
        The time Δt between samples, in s.
    line : Line
        Only its reference wind is used.

    Returns
    -------
    array, shape (offsets, eigenvalues)
        One row for each of the evenly spread positions of the resonance between two samples.
    """
    row = Crossing.from_points(point, np.array([interval]), line)
    crossing, peak = row[0], float(row.peak_width(Weighting.from_noise(row.noise))[0])
    if (bin_width := max(_MIN_BIN_WIDTH, peak / _BINS_PER_PEAK)) > WORTH_BINNING * crossing.step:
        crossing = crossing.binned(bin_width)
        crossing = replace(crossing, lead=crossing.lead * max(crossing.step / peak, 1))
    step, averages = crossing.step, crossing.averages
    energies, weights = line.reference.nodes(_SPEEDS_PER_COMPONENT)
    high = CORE + averages * step / 2
    low = -high - crossing.lead * energies.max()
    count = int((high - low) / step) + 2
    x = low + step * np.add.outer((np.arange(_SAMPLE_OFFSETS) + 0.5) / _SAMPLE_OFFSETS, np.arange(count - 1))
    levels = sampled_step(x[:, None] + crossing.lead * energies[:, None], step, averages)
    signals = np.diff(levels, prepend=-FULL_STEP, append=FULL_STEP) * np.sqrt(weights)[:, None]
    factor = np.concatenate([signals.real, signals.imag], axis=1)
    precisions = Weighting.from_noise(crossing.noise.map(np.atleast_1d)).precisions(count)[0]
    inverse = precisions[np.abs(np.subtract.outer(np.arange(count), np.arange(count)))] / precisions[0]
    return np.linalg.eigvalsh(factor @ inverse @ factor.swapaxes(1, 2)).clip(0)
