"""The field B0 at which a scan was taken, and the frequencies that the cell can reach there."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...config.selection import FIELD_TOLERANCE
from ...physics.apparatus import Apparatus, Campaign, Fields
from ...physics.cell import Cell
from ...scan import Scan
from ..likelihood.columns import GROUPS
from . import thresholds
from .thresholds import MIN_SAMPLES

_FIELD_MARGIN = 2  # a factor beyond a stepped campaign's fields, from which a guessed field is not believed


def in_range(apparatus: Apparatus, frequencies: Array, top: float = thresholds.MAX_WALL_HEIGHT) -> Array:
    """Mark the `frequencies` (rad/s) at which the decay still holds, and the wall is below `top` cell heights."""
    cell = apparatus.cell
    return (frequencies > apparatus.lowest_frequency) & (
        cell.wall_height_at(frequencies) <= top * cell.height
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


def identify_field(stated: float | None, frequencies: Array, fields: Fields) -> tuple[Campaign, int]:
    """Return the campaign at a scan's field, and the number of its set of fields.

    The field is the one that the file has `stated`, or else that at which the scan starts nearest the top of the cell.
    """
    values, apparatus = fields.values, fields.campaigns[0].apparatus
    cell = apparatus.cell
    starts_over_range = frequencies[0] - frequencies[1] > frequencies[1] - frequencies[MIN_SAMPLES // 2]
    at_top = float(cell.field * frequencies[1 if starts_over_range else 0] / cell.frequency(0.0))
    if fields.stepped:
        field = stated or at_top
        if not stated and not values.min() / _FIELD_MARGIN < field < _FIELD_MARGIN * values.max():
            field = float(np.clip(field, values.min(), values.max()))
        # The scans that cross one mass lie within this span of ln B0, so the sets divide that span.
        span = float(np.log(cell.frequency(0.0) / apparatus.decay.frequency(apparatus.scan_duration)))
        return fields.at(field), int(GROUPS * np.log(field) / span) % GROUPS
    differs = np.abs(values / stated - 1) > FIELD_TOLERANCE if stated else np.zeros(len(values), bool)
    likeliest = stated if stated and not differs.all() else at_top
    ends, top = frequencies[[1, -2]], thresholds.PREFERRED_WALL_HEIGHT
    holds_scan = np.array([in_range(each.apparatus, ends, top).all() for each in fields.campaigns])
    # The stated field comes first, then one that can make the scan, then the nearest.
    number = int(np.lexsort([np.abs(values - likeliest), ~holds_scan, differs])[0])
    return fields.campaigns[number], int((values < values[number]).sum()) % GROUPS


def with_field_warning(scan: Scan, cell: Cell) -> Scan:
    """Return the scan with a warning if it states another field than the `cell`'s, at which it is searched."""
    if not scan.field or abs(float(cell.field) / scan.field - 1) <= FIELD_TOLERANCE:
        return scan
    message = f"{scan.name}: states the field {scan.field:.6g} T, and is searched at the config's {cell.field:.6g} T"
    return replace(scan, reader_warnings=(*scan.reader_warnings, message))
