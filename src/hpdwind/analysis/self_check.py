"""The search's check of itself: it adds axions to some of the user's scans, and measures how much of g² comes back.

The excess of the score, V − Σλ, should rise by A Σλ² for an axion of the amplitude A. A random field and the noise
make that rise scatter by more than itself. So the same salted readings are also scored under the cuts and the noise
of the unsalted ones. What the cleaning loses against that is known far better.

The whole rise is tested too, against its known scatter, and counts if it is lower still.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..physics.apparatus import Fields
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.low_pass import LowPass
from ..scan import Scan
from ..simulation.scans import Axion
from .likelihood.accumulate import sums_at
from .likelihood.columns import COLUMNS, SCORE, SQUARE, TRACE
from .likelihood.mass_grid import MassGrid
from .quality import thresholds
from .quality.cleaning import Cleaned, clean_scans
from .quality.deconvolution import undo_low_pass
from .salting import SaltedScans
from .settings import SearchSettings

_TIMES_THE_LIMIT = 1.5  # of the group of scans; this is about where a limit is decided
_MASSES_APART, _MAX_AXIONS = 2048, 8  # in one scan
# With stepped fields, axions keep so many spans of a scan apart, and so many scans if the field leaps about. In all
# scans at once they would be learnt as noise, which one true axion is not.
_SPANS_APART, _SCANS_APART = 4, 12
_MARGIN = 0.1  # the fraction of a scan at each end that gets no axion of its own


def measure_recovery(
    scans: Sequence[Scan],
    cleaned: list[Cleaned],
    fields: Fields,
    settings: SearchSettings,
    grid: MassGrid,
    seed: int,
) -> list[dict[str, float]]:
    """Salt a group of `scans` that have been `cleaned`, and return the properties that the scan table keeps of that.

    They are the rise of the score that is `injected`, the rise that is `returned` with its `returned_variance`, and
    what the cleaning has `lost` of it. All are in units of the score's scatter in the whole group.
    """
    indices = _choose_masses(cleaned, fields, grid, np.random.default_rng(seed))
    plain = np.array([_sums(fits, grid, indices) for fits in cleaned])
    scatters = np.sqrt(2 * plain[..., SQUARE].sum(axis=0))
    # A mass that holds an excess already would add its own scatter.
    is_quiet = (plain[..., SCORE] - plain[..., TRACE]).sum(axis=0) < thresholds.NULL_PEAK_SIGMAS * scatters
    indices, plain, scatters = indices[is_quiet], plain[:, is_quiet], scatters[is_quiet]
    amplitudes = _TIMES_THE_LIMIT**2 * special.ndtri(0.95) * 2 / scatters
    masses = grid.masses_ev(indices) * RADIANS_PER_SECOND_PER_EV
    axions = list(map(Axion, masses, np.sqrt(amplitudes / grid.reference)))
    salted = list(SaltedScans(scans, fields, axions, seed, settings.low_pass))
    found = np.array([_sums(fits, grid, indices) for fits in clean_scans(salted, fields, settings)])
    readings = [
        (fits, grid, indices, scan, settings.low_pass) for fits, scan in zip(cleaned, salted, strict=True)
    ]
    ideal = np.array([_sums(*each) for each in readings])

    def excess(sums: Array, amplitude: Array | float) -> Array:
        return sums[..., SCORE] - sums[..., TRACE] - amplitude * sums[..., SQUARE]

    # Each eigenvalue adds λ (s² + 2sz), where the signal s has the variance Aλ and the noise z has 1.
    cubes, fourth_powers = found[..., SQUARE + 1], found[..., SQUARE + 2]
    terms = {
        "injected": amplitudes * found[..., SQUARE],
        "returned": excess(found, 0) - excess(plain, 0),
        "returned_variance": (4 * amplitudes * cubes + 2 * amplitudes**2 * fourth_powers) / scatters,
        "lost": excess(ideal, amplitudes) - excess(found, amplitudes),
    }
    return [
        {name: float(values[row] @ (1 / scatters)) for name, values in terms.items()}
        for row in range(len(scans))
    ]


def _choose_masses(
    cleaned: list[Cleaned], fields: Fields, grid: MassGrid, random: np.random.Generator
) -> Array:
    """Return indices of the `grid`, so that the `cleaned` scans cross one of them or lie near one."""
    indices, due = np.empty(0, np.int64), 0
    for number, fits in enumerate(each for each in cleaned if isinstance(each, list)):
        ends = np.array([fits[-1].segment.frequencies[-1], fits[0].segment.frequencies[0]])
        low, high = grid.fractional_index(ends / RADIANS_PER_SECOND_PER_EV)
        reach = _SPANS_APART * (high - low) * fields.stepped
        if number >= due and not ((low - reach < indices) & (indices < high + reach)).any():
            due = number + _SCANS_APART * fields.stepped
            count = int(np.clip((high - low) // _MASSES_APART, 1, _MAX_AXIONS))
            places = (np.arange(count) + random.uniform(_MARGIN, 1 - _MARGIN)) / count
            indices = np.union1d(indices, np.rint(low + (high - low) * places).astype(np.int64))
    return indices


def _sums(
    fits: Cleaned, grid: MassGrid, indices: Array, salted: Scan | None = None, low_pass: LowPass | None = None
) -> Array:
    """Return one scan's sums at the `indices` of the `grid`, with the shape (indices, COLUMNS).

    If a `salted` copy of the scan is given, its readings take the place of those that the `fits` were made of, once
    the `low_pass` is undone.
    """
    total = np.zeros((len(indices), COLUMNS))
    for fit in fits if isinstance(fits, list) else ():
        segment, baseline = fit.segment, fit.baseline
        if salted:
            selected = replace(
                segment.selected, scan=undo_low_pass(salted, low_pass, segment.selected.interval)
            )
            added = replace(segment, selected=selected).differences - segment.differences
            baseline = baseline.with_added(fit.cuts.bridged(added))
        total += sums_at(fit, baseline, grid, indices)
    return total
