"""The information by the plainest route: every sample of a window, a dense Toeplitz B, and plane waves.

Nothing here comes from hpdwind. All is in the coordinate x = (t − t_r) √(ω̇/π), for a step of unit variance.
"""

from functools import cache

import numpy as np
from scipy import linalg, special

LIGHT = 299792458.0


@cache
def line(dispersion, wind):
    """Return edges in v²/2 and the weight of v⊥² below each, for a Gaussian halo, by a plain sum over directions."""
    speeds = np.linspace(
        max(np.linalg.norm(wind) - 6 * dispersion, 0), np.linalg.norm(wind) + 6 * dispersion, 801
    )
    middles = (speeds[1:] + speeds[:-1]) / 2
    cosines, cosine_weights = np.polynomial.legendre.leggauss(400)
    along_field = wind[2] / np.linalg.norm(wind)
    transverse = 1 - cosines**2 * along_field**2 - (1 - cosines**2) * (1 - along_field**2) / 2
    exponent = (
        middles[:, None] ** 2 + np.dot(wind, wind) - 2 * np.outer(middles, cosines) * np.linalg.norm(wind)
    )
    weights = middles**4 * (np.exp(-exponent / (2 * dispersion**2)) @ (cosine_weights * transverse))
    return (speeds / LIGHT) ** 2 / 2, np.append(0, np.cumsum(weights)) / weights.sum()


def levels(x, step, averages):
    """Return the Fresnel integral, averaged by Gauss-Legendre quadrature over a box or a triangle."""
    shifts, weights = np.zeros(1), np.ones(1)
    if averages:
        nodes, weights = np.polynomial.legendre.leggauss(int(4 + 1.0 * step * (np.abs(x).max() + step)))
        shifts, weights = nodes / 2, weights / 2
        if averages == 2:
            shifts = np.append(shifts - 0.5, shifts + 0.5)
            weights = np.tile(weights, 2) * (1 - np.abs(shifts))
    total = 0
    for shift, weight in zip(shifts, weights, strict=True):
        sine, cosine = special.fresnel(x + shift * step)
        total = total + weight * (cosine + 1j * sine)
    return total


def information(covariance, step, lead, before, after, averages, halo, margin, offsets, speeds):
    """Return ½ Tr[(S B⁻¹)²] over the samples within a `margin` of the line.

    `covariance` gives the elements of B at given lags, and `halo` holds the arguments of `line`. The result is
    averaged over `offsets`, and S is summed over `speeds`. Samples are `step` apart, the scan runs from −`before` to
    `after`, and a wave resonates at −`lead` v²/2.
    """
    energies, cumulative = line(*halo)
    edges = np.linspace(np.sqrt(energies[0]), np.sqrt(energies[-1]), speeds + 1) ** 2
    leads, weights = lead * (edges[1:] + edges[:-1]) / 2, np.diff(np.interp(edges, energies, cumulative))
    start, end = (
        max(-before, -leads[-1] - margin) + averages * step / 2,
        min(after, margin) - averages * step / 2,
    )
    total, factors = 0, {}
    # The count of samples changes at one offset, so the stretches on both sides of it get their own.
    turn = (end - start) / step % 1
    for first, width in ((0, turn), (turn, 1 - turn)):
        for offset in first + width * (np.arange(offsets) + 0.5) / offsets:
            x = np.arange(start + offset * step, end, step)
            if len(x) < 2:
                continue
            if len(x) not in factors:
                factors[len(x)] = linalg.cholesky(
                    linalg.toeplitz(covariance(np.arange(len(x) - 1))), lower=True
                )
            signal = np.diff(levels(x[:, None] + leads, step, averages), axis=0) * np.sqrt(weights / 2)
            whitened = linalg.solve_triangular(
                factors[len(x)], np.hstack([signal.real, signal.imag]), lower=True
            )
            gram = whitened @ whitened.T if len(x) < 2 * speeds else whitened.T @ whitened
            total += width / offsets * np.square(gram).sum() / 2
    return total
