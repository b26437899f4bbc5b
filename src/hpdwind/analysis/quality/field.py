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

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from ...config.selection import FIELD_TOLERANCE
from ...physics.apparatus import Apparatus, Fields
from ...physics.cell import Cell
from ...physics.constants import GYROMAGNETIC_RATIO
from ...scan import Scan
from ..likelihood.columns import GROUPS
from . import thresholds
from .baseline import even_places
from .decay_table import DecayTable, crossings
from .thresholds import MIN_SAMPLES

_FIELD_MARGIN = 2  # a factor beyond a stepped campaign's fields, from which a guessed field is not believed
_PARTS = 5  # of a scan, in each of which the curvature gives a field
_MAX_ITERATIONS, _CONVERGED = 8, 0.01  # of Newton's method, whose next step would be the square of this one
_NEGLIGIBLE = 0.1  # of the tolerance between two fields. Closer ones change a limit by under 1%
_MIN_LAST_RESPONSE = 0.1  # of what the first guess gives at the end of the scan, however wild the curvature


def in_range(table: DecayTable, frequencies: Array, top: float = thresholds.MAX_WALL_HEIGHT) -> Array:
    """Mark the `frequencies` (rad/s) at which the decay still holds, and the wall is below `top` cell heights."""
    cell = table.configured.cell
    return (table.alpha_z(frequencies) <= top * cell.gradient * cell.height) & (
        frequencies > table.lowest_frequency
    )


def describe_range(frequencies: Array, fields: Fields, apparatus: Apparatus) -> str:
    """Return why a scan is refused whose `frequencies` (rad/s) the `apparatus` cannot make."""
    cell, (low, high) = apparatus.cell, frequencies[[-1, 0]] / (2 * np.pi)
    bottom, top = np.array([apparatus.lowest_frequency, cell.frequency(0.0)]) / (2 * np.pi)
    which = "the configured cell" if len(fields.campaigns) == 1 else f"the cell at {cell.field:.6g} T"
    return (
        f"its frequencies, {low:.7g} to {high:.7g} Hz, are out of reach of {which}, which precesses between "
        f"{bottom:.7g} and {top:.7g} Hz. Check the unit, the reference_frequency and the choice of experiment and field"
    )


def identify_field(stated: float | None, frequencies: Array, fields: Fields) -> tuple[DecayTable, int]:
    """Return the table at a scan's field, and the number of its set of fields.

    The field is the one that the file has `stated`, or else that at which the scan starts nearest the top of the cell.
    """
    values, apparatus = fields.values, fields.campaigns[0].apparatus
    at_top = field_at_the_top(frequencies, apparatus.cell)
    if fields.stepped:
        field = stated or at_top
        if not stated and not values.min() / _FIELD_MARGIN < field < _FIELD_MARGIN * values.max():
            field = float(np.clip(field, values.min(), values.max()))
        # The scans that cross one mass lie within this span of ln B0, so the sets divide that span.
        span = math.log(apparatus.frequency_range[0] / apparatus.frequency_range[1])
        return DecayTable(apparatus, field), int(GROUPS * math.log(field) / span) % GROUPS
    differs = np.abs(values / stated - 1) > FIELD_TOLERANCE if stated else np.zeros(len(values), bool)
    likeliest = stated if stated and not differs.all() else at_top
    lowest, alpha_h = fields.ranges
    highest = GYROMAGNETIC_RATIO * values * (1 + thresholds.PREFERRED_WALL_HEIGHT * alpha_h)
    holds_scan = (lowest < min(frequencies[1], frequencies[-2])) & (
        max(frequencies[1], frequencies[-2]) <= highest
    )
    # The stated field comes first, then one that can make the scan, then the nearest.
    number = int(np.lexsort([np.abs(values - likeliest), ~holds_scan, differs])[0])
    table = DecayTable(fields.campaigns[number].apparatus, float(values[number]))
    return table, int((values < values[number]).sum()) % GROUPS


def with_field_warning(scan: Scan, table: DecayTable, measured: float | None) -> Scan:
    """Return the scan with a warning if the `table`'s field is not the one that it states, or the `measured` one."""
    field, span = table.field, table.configured.cell.gradient * table.configured.cell.height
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
    return float(
        frequencies[1 if starts_over_range else 0] / GYROMAGNETIC_RATIO / (1 + cell.gradient * cell.height)
    )


def measure_field(table: DecayTable, is_stated: bool, frequencies: Array, times: Array) -> float | None:
    """Return the B0 in T that a scan in a weak gradient shows, or None if it shows none.

    The response dω/dlnN is about ω − γB0, so there the signal's size hangs on the last digits of B0. There are three
    witnesses: the `table`'s field if it `is_stated`, the scan's start at the top of the cell, and the curvature
    of the `frequencies` (rad/s) at these `times` (s). Each can err. Two that agree are believed, and else the highest
    one, whose signal is the weakest.
    """
    cell, at_top = table.configured.cell, field_at_the_top(frequencies, table.configured.cell)
    given, highest, alpha_h = table.field, frequencies[-2] / GYROMAGNETIC_RATIO, cell.gradient * cell.height
    holds = given < highest and table.alpha_z(frequencies[1]) <= thresholds.MAX_WALL_HEIGHT * alpha_h
    may_be_off = at_top < highest and abs(at_top / given - 1) < FIELD_TOLERANCE
    if alpha_h > thresholds.MAX_WEAK_GRADIENT or not (holds or may_be_off):
        return None
    first = table if holds else replace(table, field=at_top)
    count = max(int(np.count_nonzero(frequencies > first.lowest_frequency)), MIN_SAMPLES)
    points, lowest = even_places(1, count - 2, 2 * _PARTS + 1), first.lowest_frequency
    curvatures = sorted(
        _fields_from_curvature(first.path, first.field, frequencies[points], times[points], lowest).tolist()
    )
    if not math.isfinite(sum(curvatures)):
        return None if holds else at_top
    # The highest values do not count, since a domain that still settles makes them.
    curved, error = curvatures[_PARTS // 2], curvatures[_PARTS // 2] - curvatures[1]
    tolerance = thresholds.AGREEING_HEIGHT * given * alpha_h
    follows_the_law = error < tolerance / 2
    if follows_the_law and abs(curved - given) < _NEGLIGIBLE * tolerance:
        return given
    if follows_the_law and abs(curved - at_top) < tolerance:
        return float(curved + error)
    if not follows_the_law and is_stated and abs(given - at_top) < tolerance:
        return given
    return float(np.clip(curved + error, first.field, highest - _MIN_LAST_RESPONSE * (highest - first.field)))


@compiled()
def _fields_from_curvature(
    path: Array, field: float, frequencies: Array, times: Array, lowest: float
) -> Array:
    """Return, for each of `_PARTS` parts of a scan, the B0 in T at which the decay has the same curvature.

    The `frequencies` (rad/s) and their `times` (s) are those of the parts' ends and middles. The `path` and the
    `lowest` frequency are those of a `DecayTable` at the `field`.
    """
    bottom, found = GYROMAGNETIC_RATIO * field, np.empty(_PARTS)
    for part in range(_PARTS):
        own = slice(2 * part, 2 * part + 3)
        found[part] = field / _straightening_scale(
            path, frequencies[own] / bottom, times[own], lowest / bottom
        )
    return found


@compiled()
def _straightening_scale(path: Array, frequencies: Array, times: Array, lowest: float) -> float:
    """Return the factor on three `frequencies` with which a `DecayTable.path` passes them evenly in their `times`.

    Scaling them stands for changing B0, and Newton's method finds the scale. They are in units of γB0, and must stay
    above the `lowest`.
    """
    early, late, scale = times[1] - times[0], times[2] - times[1], 1.0
    bend = np.array([1 / early, -1 / early - 1 / late, 1 / late])
    for _ in range(_MAX_ITERATIONS):
        room = scale - lowest / frequencies[2]
        if not room > 0:
            return np.nan
        passed, slopes = crossings(path, scale * frequencies - 1)
        change = min(max(-(bend @ passed) / (bend @ (frequencies * slopes)), -room / 2), room)
        scale += change
        if not abs(change) > _CONVERGED * room:
            break
    return scale
