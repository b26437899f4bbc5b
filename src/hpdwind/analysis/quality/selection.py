"""The first look at a scan: its bad readings, its cadence and its field. Nothing here needs a model of the noise."""

import bisect
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...physics.apparatus import Campaign, Fields
from ...physics.cell import Cell
from ...scan import Scan
from ..likelihood.columns import GROUPS
from .baseline import MIN_SAMPLES
from .cuts import OFF_CADENCE, OUT_OF_ORDER, OUT_OF_RANGE, STALE, BadScan, CutRecord

_HEADROOM = 1.1  # a cell may be a little taller, or its gradient steeper, than its config
_FIRST_HEADROOM = 1.02  # of a field that is preferred, when several could have made the scan
_SAME_FIELD = 2e-3  # relative; a file may state its field with three digits
_MAX_BAD = 0.5  # of a scan's samples, beyond which the others are not trusted either
_MAX_OFF_CADENCE = 0.02
_MAX_RISING = 0.25  # of the differences; beyond it, the noise is larger than the drift in one interval
_LATEST = 0.25  # of an interval, that a sample may be off the cadence
_SPARSEST = 100  # intervals a sample, on average
_ABSURD = 20  # a factor between the drift and the cell's; the likeliest wrong unit, minutes, gives 60
_SMOOTH_ORDER = 4  # of the differences in which the mean curve no longer shows


@dataclass(frozen=True)
class SelectedScan:
    """A scan's good samples on its even lattice of ticks, an `interval` apart.

    `samples` gives their places in the `scan`. `places` are the ticks, unless the time stamps fit the data better.
    `field_set` is the one of the `GROUPS` that its field belongs to.
    """

    scan: Scan
    campaign: Campaign
    field_set: int
    interval: float
    samples: Array
    sample_index: Array
    places: Array | None
    cuts: list[CutRecord]


def select_samples(scan: Scan, fields: Fields) -> SelectedScan:
    if len(scan.times) < MIN_SAMPLES:
        raise BadScan(f"it has under {MIN_SAMPLES} samples, which the fit of its mean needs")
    reasons = np.full(len(scan.times), "", object)
    frequencies, kept = 2 * np.pi * scan.frequencies, np.arange(len(scan.times))

    def cut(bad: Array, reason: str, message: str) -> None:
        nonlocal kept
        if bad.any():
            reasons[kept[bad]], kept = reason, kept[~bad]
        if len(kept) < max((1 - _MAX_BAD) * len(reasons), MIN_SAMPLES):
            raise BadScan(message)

    cut(
        np.append(False, np.diff(scan.offsets) == 0),
        STALE,
        "most of its readings repeat, as if the counter froze",
    )
    cut(
        _out_of_order(scan.offsets[kept]),
        OUT_OF_ORDER,
        "its frequency does not fall, as a relaxing domain's must",
    )
    campaign, field_set = _identify_field(scan.field, frequencies[kept], fields)
    if scan.is_averaged and not campaign.apparatus.readout.sampling(1.0).averages:
        campaign = replace(campaign, apparatus=campaign.apparatus.averaged())
    cell = campaign.apparatus.cell
    if scan.field and abs(float(cell.field) / scan.field - 1) > _SAME_FIELD:
        message = (
            f"{scan.name}: states the field {scan.field:.6g} T, "
            f"and is searched at the config's {cell.field:.6g} T"
        )
        scan = replace(scan, reader_warnings=(*scan.reader_warnings, message))
    cut(
        ~_in_range(cell, frequencies[kept]),
        OUT_OF_RANGE,
        _out_of_range_message(frequencies[kept], fields, cell),
    )
    late = _off_cadence(scan.times[kept])
    cut(late, OFF_CADENCE, "its samples keep no steady cadence")
    sample_index, interval = _sample_index(scan.times[kept])
    stamped = (scan.times[kept] - scan.times[kept[0]]) / interval
    if (
        late.mean() > _MAX_OFF_CADENCE
        or np.abs(stamped - sample_index).max() > _LATEST
        or not np.diff(sample_index).all()
    ):
        raise BadScan(
            f"its samples keep no steady cadence near the usual {interval:.6g} s. "
            "Store the times with more digits, or split the scan"
        )
    if sample_index[-1] > _SPARSEST * len(sample_index):
        raise BadScan("its gaps are far longer than its samples; check its times, or split it")
    _check_drift(cell, frequencies[kept], sample_index * interval)
    places = stamped if _stamps_fit_better(scan.offsets[kept], sample_index, stamped) else None
    cuts = _runs(scan, reasons) if len(kept) < len(reasons) else []
    return SelectedScan(scan, campaign, field_set, interval, kept, sample_index, places, cuts)


def _out_of_order(values: Array) -> Array:
    """Those that are not in the longest falling subsequence, which patience sorting finds."""
    rising = np.diff(values) >= 0
    bad = np.full(len(values), rising.mean() > _MAX_RISING and np.median(np.diff(values, 1)) >= 0)
    if not 0 < rising.mean() <= _MAX_RISING:
        return bad
    tails: list[float] = []
    lengths = []
    for value in (-values).tolist():
        lengths.append(length := bisect.bisect_left(tails, value))
        tails[length : length + 1] = [value]
    wanted = len(tails) - 1
    for place in range(len(values) - 1, -1, -1):
        bad[place] = lengths[place] != wanted
        wanted -= not bad[place]
    return bad


def _in_range(cell: Cell, frequencies: Array, headroom: float = _HEADROOM) -> Array:
    height = cell.wall_height_at(frequencies)
    return (height > 0) & (height <= headroom * cell.height)


def _out_of_range_message(frequencies: Array, fields: Fields, cell: Cell) -> str:
    low, high, bottom, top = np.array([*frequencies[[-1, 0]], cell.bottom_frequency, cell.frequency(0.0)]) / (
        2 * np.pi
    )
    which = "the configured cell" if len(fields.campaigns) == 1 else f"the cell at {cell.field:.6g} T"
    return (
        f"its frequencies, {low:.7g} to {high:.7g} Hz, are out of reach of {which}, which precesses between "
        f"{bottom:.7g} and {top:.7g} Hz. Check the unit, the reference_frequency and the choice of experiment and field"
    )


def _identify_field(stated: float | None, frequencies: Array, fields: Fields) -> tuple[Campaign, int]:
    """From the file, or else the field at which the scan starts nearest the top of the cell."""
    values, cell = fields.values, fields.campaigns[0].apparatus.cell
    # A first sample that is far above the next ones is an over-range value.
    first = frequencies[int(frequencies[0] - frequencies[1] > frequencies[1] - frequencies[MIN_SAMPLES // 2])]
    at_top = float(cell.field * first / cell.frequency(0.0))
    if fields.stepped:
        field = stated or at_top
        if not stated and not values.min() / 2 < field < 2 * values.max():
            field = float(np.clip(field, values.min(), values.max()))
        overlap = float(
            np.log(cell.frequency(0.0) / cell.frequency(fields.campaigns[0].apparatus.scan_duration))
        )
        return fields.at(field), int(GROUPS * np.log(field) / overlap) % GROUPS
    differs = np.abs(values / stated - 1) > _SAME_FIELD if stated else np.zeros(len(values), bool)
    likeliest = stated if stated and not differs.all() else at_top
    cells = [campaign.apparatus.cell for campaign in fields.campaigns]
    reached = np.array([_in_range(each, frequencies[[1, -2]], _FIRST_HEADROOM).all() for each in cells])
    number = int(np.lexsort([np.abs(values - likeliest), ~reached, differs])[0])
    return fields.campaigns[number], int((values < values[number]).sum()) % GROUPS


def _usual_interval(gaps: Array) -> float:
    return float(gaps[gaps < 1.5 * np.partition(gaps, len(gaps) // 10)[len(gaps) // 10]].mean())


def _off_cadence(times: Array) -> Array:
    """Samples that are not a whole number of intervals from either neighbour."""
    gaps = np.diff(times) / _usual_interval(np.diff(times))
    odd = np.concatenate([[True], np.abs(gaps - np.rint(gaps)) > _LATEST, [True]])
    return odd[1:] & odd[:-1]


def _sample_index(times: Array) -> tuple[Array, float]:
    gaps = np.diff(times)
    sample_index = np.concatenate([[0], np.cumsum(np.rint(gaps / _usual_interval(gaps)))]).astype(np.int64)
    return sample_index, float((times[-1] - times[0]) / sample_index[-1])


def _check_drift(cell: Cell, frequencies: Array, times: Array) -> None:
    early, late = len(times) // 4, 3 * len(times) // 4
    expected = np.diff(cell.crossing_time(frequencies[[early, late]])).item()
    if not expected > 0:
        raise BadScan("its frequency does not fall, as a relaxing domain's must")
    ratio = (times[late] - times[early]) / expected
    if not 1 / _ABSURD < ratio < _ABSURD:
        raise BadScan(
            f"it drifts as if T1 were {ratio * cell.relaxation_time:.3g} s, and the config says "
            f"{cell.relaxation_time:.3g} s. Check the time's unit, which search.columns.time_unit (--time-unit) sets"
        )


def _stamps_fit_better(values: Array, sample_index: Array, stamped: Array) -> bool:
    """Stamps are often rounded, and the even lattice then knows the times better than they do."""

    def roughness(places: Array) -> float:
        slopes = values
        for order in range(1, _SMOOTH_ORDER + 1):
            slopes = np.diff(slopes) / (places[order:] - places[:-order])
        return float(np.median(np.abs(slopes)))

    return bool(
        np.abs(stamped - sample_index).max() > 1e-10 and 1.2 * roughness(stamped) < roughness(sample_index)
    )


def _runs(scan: Scan, reasons: Array) -> list[CutRecord]:
    starts = np.append(0, 1 + np.flatnonzero(reasons[1:] != reasons[:-1]))
    return [
        CutRecord(
            scan.times[start], scan.reference + scan.offsets[start], int(length), np.nan, reasons[start]
        )
        for start, length in zip(starts, np.diff(starts, append=len(reasons)), strict=True)
        if reasons[start]
    ]
