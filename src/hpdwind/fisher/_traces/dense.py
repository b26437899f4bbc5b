"""The traces far from the ends of a scan, where the samples are dense.

They are so if they resolve the ringing, or if the noise blends many of them. The sample offset then does not
matter. The push of one speed is a chirp, whose transform has a flat modulus, so each overlap of two speeds
(see `sparse`) is one integral over frequency:

    u†B⁻¹u′ = 2 ∫ W(ν) exp(2πiνΔ/step) dν,    uᵀB⁻¹u′ = 2 ∫ W(ν) exp(2πiνΔ/step − 4πiν²/step²) dν,

up to phases, for the lag Δ in x. The frequency ν occurs at x = 2ν/step, so the ends of the scan cut the integrals.
"""

import numpy as np

from ...arrays import Array
from ..crossing import Crossing, Traces
from ..frozen import batches, lag_settings
from ..line import Line
from ..weighting import Weighting

RESOLVING_STEP = 0.25
"""The step in x below which all aliases, but the one that `_crossing_beats` adds, hold under 0.2% of the trace."""

BLENDING_CORRELATION = 0.93
"""The correlation of neighbours in B⁻¹ above which the aliases hold as little, at any step."""

# Times the resolution of `sparse`: the overlaps of resolved beats have sharper kinks, and a lag costs little.
_FINER_LAGS = 1.3
# W is taken as constant on so many pieces on each side of zero. Both overlaps are then good to 0.1%.
_HERMITIAN_PIECES, _CHIRP_PIECES = 128, 40


def dense_traces(crossing: Crossing, weighting: Weighting, line: Line, resolution: float = 1) -> Traces:
    """Return the traces of a row of densely sampled crossings, for a line of unit strength."""
    first, second = np.empty((2, len(crossing.step)))
    for rows, settings in batches(*lag_settings(crossing, weighting, line, _FINER_LAGS * resolution)):
        first[rows], second[rows] = _traces(
            crossing[rows], weighting[rows], line, line.lag_rule(*settings), resolution
        )
    return Traces(first, second)


def _traces(
    crossing: Crossing, weighting: Weighting, line: Line, lag_rule: tuple[Array, Array], resolution: float
) -> Traces:
    energies, weights = lag_rule
    step, lags = crossing.step[:, None], np.outer(crossing.lead, energies)
    centre = crossing.lead * line.reference.mean_energy
    hermitian, plain = np.zeros((2, *lags.shape), complex)
    first = np.zeros(len(step))
    for side, to_end in ((-1, crossing.before - centre), (1, crossing.after + centre)):
        reach = to_end * crossing.step / 2
        hermitian += 2 * weighting.transform(
            0 * reach, reach, side * lags / step, int(_HERMITIAN_PIECES * resolution**1.5)
        )
        plain += 2 * weighting.chirped_transform(
            0 * reach, reach, crossing.step, side * lags, int(_CHIRP_PIECES * resolution)
        )
        first += weighting.up_to(reach[:, None])[:, 0]
    squares = np.abs(hermitian) ** 2 + np.abs(plain) ** 2 + _crossing_beats(crossing, weighting, lags)
    return Traces(first, squares @ weights / 8)


def _crossing_beats(crossing: Crossing, weighting: Weighting, lags: Array) -> Array:
    """Return what the one notable alias adds to |uᵀB⁻¹u′|².

    At x = ±1/step, the beats of two speeds add up to one cycle a sample.
    """
    step = crossing.step[:, None]
    half_width = 1 / 32  # cycles, over which W is averaged
    slower, faster = (
        (weighting.up_to(cycles + half_width) - weighting.up_to(cycles - half_width)) / (2 * half_width)
        for cycles in (0.5 - lags * step / 4, 0.5 + lags * step / 4)
    )
    in_scan = np.add(crossing.before * crossing.step > 1, crossing.after * crossing.step > 1, dtype=float)
    return np.where(step < RESOLVING_STEP, in_scan[:, None] * step**2 * slower * faster, 0)
