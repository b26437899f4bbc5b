"""The axion's gradient as a sum of plane waves with random velocities and phases (Eq. A1). Speeds are in units of c."""

import numpy as np
from finufft import nufft1d1

from ..arrays import Array

_NUFFT_PRECISION = 1e-6  # relative; far below the Monte Carlo error of any check


def draw_velocities(
    random: np.random.Generator, count: int, fractions: Array, means: Array, covariances: Array
) -> Array:
    """Draw `count` velocities from a mixture of Gaussians, and return them in the shape (count, 3).

    The `fractions` have the shape (components,), the `means` (components, 3), and the `covariances` (components, 3, 3).
    """
    counts = random.multinomial(count, fractions / fractions.sum())
    parts = zip(counts, means, np.linalg.cholesky(covariances), strict=True)
    return np.concatenate([mean + random.standard_normal((size, 3)) @ root.T for size, mean, root in parts])


def gradient_envelope(
    random: np.random.Generator, velocities: Array, phase_step: float, samples: int
) -> Array:
    """Return the complex envelope E(t) of the axion's gradient across the field, which is √ρ Re(E exp(i m t)).

    Parameters
    ----------
    random
        Draws the phase of each plane wave.
    velocities : array, shape (waves, 3)
        The velocity of each wave, in units of c.
    phase_step
        m Δt, the axion's phase from one sample to the next, in radians.
    samples
        The number of times.

    Returns
    -------
    complex array, shape (2, samples)
        The components x and y, in units of c.
    """
    amplitudes = np.sqrt(2 / len(velocities)) * np.exp(2j * np.pi * random.uniform(size=len(velocities)))
    # A wave's frequency exceeds m by m v²/2, so its envelope turns by this angle from one sample to the next.
    turns = phase_step * (velocities**2).sum(axis=1) / 2 % (2 * np.pi)
    strengths = np.ascontiguousarray(amplitudes * velocities[:, :2].T)
    return np.asarray(nufft1d1(turns, strengths, samples, eps=_NUFFT_PRECISION, nthreads=1))
