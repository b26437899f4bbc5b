"""The field B0 at which a scan was taken, and the frequencies that the cell can reach there.

The response is dω/dlnN ≈ ω − γB0. Three things bear witness to B0, and each can be too low, which makes the limit too
strong:

- The stated field may be stated wrongly.
- The scan's start is taken as the top of the cell, but the domain may be shorter.
- The curvature of the decay levels off at γB0, unless a loss is constant, or grows with time, beyond the config's
  law.

The curvature gives a B0 in each fifth of the scan. Their median is its value, and the gap to the second lowest is its
error. If that error is under 1.5% of the cell's height, the scan follows the config's law. Then the curvature is
believed if the stated field or the start agrees with it, and otherwise the stated field is if the start agrees with
that. Without two witnesses that agree, the search takes the highest B0, error included. A short domain with an
unknown law and no right field can still deceive it.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...config.selection import FIELD_TOLERANCE
from ...physics.apparatus import Apparatus, Campaign, Fields
from ...physics.cell import Cell
from ...physics.constants import GYROMAGNETIC_RATIO
from ...scan import Scan
from ..likelihood.columns import GROUPS
from . import thresholds
from .baseline import even_places
from .thresholds import MIN_SAMPLES

_FIELD_MARGIN = 2  # a factor beyond a stepped campaign's fields, from which a guessed field is not believed
_PARTS = 5  # of a scan, in each of which the curvature gives a field
_TRIPLES = 2 * np.arange(_PARTS) + np.arange(3)[:, None]  # the start, the middle and the end of each part
_MAX_ITERATIONS, _CONVERGED = 8, 0.01  # of Newton's method, whose next step would be the square of this one
_NEGLIGIBLE = 0.1  # of the tolerance between two fields. Closer ones change a limit by under 1%
_MIN_LAST_RESPONSE = 0.1  # of what the first guess gives at the end of the scan, however wild the curvature


def in_range(apparatus: Apparatus, frequencies: Array, top: float = thresholds.MAX_WALL_HEIGHT) -> Array:
    """Mark the `frequencies` (rad/s) at which the decay still holds, and the wall is below `top` cell heights."""
    is_below_top = apparatus.cell.wall_height_at(frequencies) <= top * apparatus.cell.height
    return (frequencies > apparatus.lowest_frequency) & is_below_top


def describe_range(frequencies: Array, fields: Fields, apparatus: Apparatus) -> str:
    """Return why a scan is refused whose `frequencies` (rad/s) the `apparatus` cannot make."""
    cell, (low, high) = apparatus.cell, frequencies[[-1, 0]] / (2 * np.pi)
    bottom, top = np.array([apparatus.lowest_frequency, cell.frequency(0.0)]) / (2 * np.pi)
    which = "the configured cell" if len(fields.campaigns) == 1 else f"the cell at {cell.field:.6g} T"
    return (
        f"its frequencies, {low:.7g} to {high:.7g} Hz, are out of reach of {which}, which precesses between "
        f"{bottom:.7g} and {top:.7g} Hz. Check the unit, the reference_frequency and the choice of experiment and field"
    )


def identify_field(stated: float | None, frequencies: Array, fields: Fields) -> tuple[Campaign, int]:
    """Return the campaign at a scan's field, and the number of its set of fields.

    The field is the one that the file has `stated`, or else that at which the scan starts nearest the top of the cell.
    """
    values, apparatus = fields.values, fields.campaigns[0].apparatus
    cell = apparatus.cell
    at_top = field_at_the_top(frequencies, cell)
    if fields.stepped:
        field = stated or at_top
        if not stated and not values.min() / _FIELD_MARGIN < field < _FIELD_MARGIN * values.max():
            field = float(np.clip(field, values.min(), values.max()))
        # The scans that cross one mass lie within this span of ln B0, so the sets divide that span.
        span = float(np.log(cell.frequency(0.0) / apparatus.frequency_range[1]))
        return fields.at(field), int(GROUPS * np.log(field) / span) % GROUPS
    differs = np.abs(values / stated - 1) > FIELD_TOLERANCE if stated else np.zeros(len(values), bool)
    likeliest = stated if stated and not differs.all() else at_top
    ends, top = frequencies[[1, -2]], thresholds.PREFERRED_WALL_HEIGHT
    holds_scan = np.array([in_range(each.apparatus, ends, top).all() for each in fields.campaigns])
    # The stated field comes first, then one that can make the scan, then the nearest.
    number = int(np.lexsort([np.abs(values - likeliest), ~holds_scan, differs])[0])
    return fields.campaigns[number], int((values < values[number]).sum()) % GROUPS


def with_field_warning(scan: Scan, cell: Cell, measured: float | None) -> Scan:
    """Return the scan with a warning if the `cell`'s field is not the one that it states, or the `measured` one (T)."""
    field, span = float(cell.field), cell.gradient * cell.height
    if scan.field and abs(field / scan.field - 1) > FIELD_TOLERANCE:
        message = f"states the field {scan.field:.6g} T, and is searched at the config's {field:.6g} T"
    elif measured and abs(measured / field - 1) > thresholds.AGREEING_HEIGHT * span:
        message = (
            f"its decay shows the field {measured:.9g} T, and not {field:.9g} T, and it is searched at that. "
            "Check the field and the reference_frequency"
        )
    else:
        return scan
    return replace(scan, reader_warnings=(*scan.reader_warnings, f"{scan.name}: {message}"))


def field_at_the_top(frequencies: Array, cell: Cell) -> float:
    """Return the B0 in T at which a scan with these falling `frequencies` (rad/s) starts at the top of the `cell`."""
    starts_over_range = frequencies[0] - frequencies[1] > frequencies[1] - frequencies[MIN_SAMPLES // 2]
    return float(cell.field * frequencies[1 if starts_over_range else 0] / cell.frequency(0.0))


def measure_field(apparatus: Apparatus, is_stated: bool, frequencies: Array, times: Array) -> float | None:
    """Return the B0 in T that a scan in a weak gradient shows, or None if it shows none.

    The response dω/dlnN is about ω − γB0, so there the signal's size hangs on the last digits of B0. There are three
    witnesses: the `apparatus`'s field if it `is_stated`, the scan's start at the top of the cell, and the curvature
    of the `frequencies` (rad/s) at these `times` (s). Each can err. Two that agree are believed, and else the highest
    one, whose signal is the weakest.
    """
    cell, at_top = apparatus.cell, field_at_the_top(frequencies, apparatus.cell)
    given, highest = float(cell.field), frequencies[-2] / GYROMAGNETIC_RATIO
    wall = cell.wall_height_at(frequencies[1])
    holds = given < highest and wall <= thresholds.MAX_WALL_HEIGHT * cell.height
    may_be_off = at_top < highest and abs(at_top / given - 1) < FIELD_TOLERANCE
    if cell.gradient * cell.height > thresholds.MAX_WEAK_GRADIENT or not (holds or may_be_off):
        return None
    first = apparatus if holds else apparatus.at_field(at_top)
    curvatures = np.sort(_fields_from_curvature(first, frequencies, times))
    if not np.isfinite(curvatures).all():
        return None if holds else at_top
    # The highest values do not count, since a domain that still settles makes them.
    curved, error = curvatures[_PARTS // 2], curvatures[_PARTS // 2] - curvatures[1]
    tolerance = thresholds.AGREEING_HEIGHT * given * cell.gradient * cell.height
    follows_the_law = error < tolerance / 2
    if follows_the_law and abs(curved - given) < _NEGLIGIBLE * tolerance:
        return given
    if follows_the_law and abs(curved - at_top) < tolerance:
        return float(curved + error)
    if not follows_the_law and is_stated and abs(given - at_top) < tolerance:
        return given
    lowest = float(first.cell.field)
    return float(np.clip(curved + error, lowest, highest - _MIN_LAST_RESPONSE * (highest - lowest)))


def _fields_from_curvature(apparatus: Apparatus, frequencies: Array, times: Array) -> Array:
    """Return, for each of `_PARTS` parts of a scan, the B0 in T at which the decay has the same curvature.

    At the right B0, the decay passes three of the `frequencies` at times that are linear in the scan's own `times`.
    Scaling the frequencies stands for changing B0, and Newton's method finds the scale.
    """
    count = max(int(np.count_nonzero(frequencies > apparatus.lowest_frequency)), MIN_SAMPLES)
    points, decay, scale = even_places(1, count - 2, 2 * _PARTS + 1)[_TRIPLES], apparatus.decay, 1.0
    frequencies, (early, late) = frequencies[points], times[points[1:]] - times[points[:-1]]

    def bend(values: Array) -> Array:
        return (values[2] - values[1]) / late - (values[1] - values[0]) / early

    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_MAX_ITERATIONS):
            passed = decay.crossing_time(scale * frequencies)
            delays = frequencies / decay.drift(passed.clip(*decay.valid_times))
            room = scale - apparatus.lowest_frequency / frequencies[-1]
            scale = scale + (change := (bend(passed) / bend(delays)).clip(-room / 2, room))
            if not (np.abs(change) > _CONVERGED * room).any():
                break
    return np.asarray(apparatus.cell.field / scale)
