"""The axion's gradient as a sum of plane waves with random velocities and phases (Eq. A1). Speeds are in units of c."""

import numpy as np
from finufft import nufft1d1

from ..arrays import Array


def draw_velocities(
    random: np.random.Generator, count: int, shares: Array, means: Array, covariances: Array
) -> Array:
    """From a mixture of Gaussians; shape (count, 3)."""
    counts = random.multinomial(count, shares / shares.sum())
    parts = zip(counts, means, np.linalg.cholesky(covariances), strict=True)
    return np.concatenate([mean + random.standard_normal((size, 3)) @ root.T for size, mean, root in parts])


def gradient_envelope(
    random: np.random.Generator, velocities: Array, phase_step: float, samples: int
) -> Array:
    """E at `samples` times, m Δt = `phase_step` apart: the gradient across the field is √ρ Re(E exp(i m t)).

    The shape is (2, samples), for x and y.
    """
    amplitudes = np.sqrt(2 / len(velocities)) * np.exp(2j * np.pi * random.uniform(size=len(velocities)))
    turns = phase_step * (velocities**2).sum(axis=1) / 2 % (2 * np.pi)
    strengths = np.ascontiguousarray(amplitudes * velocities[:, :2].T)
    return np.asarray(nufft1d1(turns, strengths, samples, eps=1e-6, nthreads=1))
