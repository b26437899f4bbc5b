"""The first look at a scan: its bad readings, its cadence and its field. Nothing here needs a model of the noise."""

import bisect
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, median
from ...compiled import compiled
from ...io.options import setting
from ...physics.apparatus import Fields
from ...physics.low_pass import LowPass
from ...physics.sky import Sky
from ...scan import Scan
from . import thresholds
from .cuts import (
    DEAD,
    FILTER_EDGE,
    OFF_CADENCE,
    OUT_OF_ORDER,
    OUT_OF_RANGE,
    OUTSIDE_THE_SCAN,
    STALE,
    UNSETTLED,
    BadScan,
    CutRecord,
)
from .decay_table import DecayTable
from .deconvolution import has_neighbours, restored_power, undo_low_pass
from .field import describe_range, identify_field, in_range, measure_field, with_field_warning
from .living_part import divided_differences, find_living_part
from .thresholds import MIN_SAMPLES

_SMOOTH_ORDER = 4  # of the divided differences in which the mean curve no longer shows
_EXACT_TIME = 1e-10  # intervals; time stamps that are off the cadence by less are even, but for rounding
_SHORT_LIFE = f"its domain lives for under {MIN_SAMPLES} samples"
_NOT_FALLING = "its frequency does not fall, as a relaxing domain's must"


@dataclass(frozen=True)
class SelectedScan:
    """The good samples of a scan, placed on an even grid of times.

    Attributes
    ----------
    scan, table, sky
        The scan as it was read, what the config predicts at its field, and the halo and the site.
    field_set
        Which of the `GROUPS` sets of fields it belongs to. A veto compares these sets.
    interval
        The time Δt between samples, in s.
    samples : array of int, shape (good samples,)
        Where each good sample stands in the `scan`.
    sample_index : array of int, shape (good samples,)
        The whole number of intervals from the first good sample to each. It skips where samples are missing.
    stamped_index : array of float, or None
        The same by the time stamps, and not rounded. It is given only where it fits the data better.
    cuts
        The readings that were dropped.
    is_field_measured
        Whether the scan's own decay has confirmed or corrected the field, and with it the response.
    """

    scan: Scan
    table: DecayTable
    sky: Sky
    field_set: int
    interval: float
    samples: Array
    sample_index: Array
    stamped_index: Array | None
    cuts: list[CutRecord]
    is_field_measured: bool

    @property
    def first_time(self) -> float:
        """The time of the first good sample on the scan's own clock, in s."""
        return float(self.scan.times[self.samples[0]])


class _Selection:
    """The samples of a scan that are still `kept`, and the reason for which each other one was cut."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._reasons = np.empty(len(scan.times), object)
        self.kept, self._living = np.arange(len(scan.times)), len(scan.times)

    def cut(self, bad: Array, reason: str, refusal: str) -> None:
        """Drop the kept samples that are `bad`, and raise `BadScan` with the `refusal` if too few remain."""
        if count := np.count_nonzero(bad):
            self._reasons[self.kept[bad]] = reason
            self.kept = self.kept[~bad]
            self._living -= int(count) * (reason in OUTSIDE_THE_SCAN)
        if len(self.kept) < max((1 - thresholds.MAX_BAD_FRACTION) * self._living, MIN_SAMPLES):
            raise BadScan(refusal)

    def records(self) -> list[CutRecord]:
        """Return one record for each run of samples that were cut for the same reason."""
        scan, reasons = self._scan, self._reasons
        if len(self.kept) == len(reasons):
            return []
        starts = np.append(0, 1 + np.flatnonzero(reasons[1:] != reasons[:-1]))
        lengths, frequencies = np.diff(starts, append=len(reasons)), scan.frequencies
        return [
            CutRecord(scan.times[start], frequencies[start], int(length), np.nan, reasons[start])
            for start, length in zip(starts, lengths, strict=True)
            if reasons[start]
        ]


def select_samples(
    scan: Scan, fields: Fields, low_pass: LowPass | None = None, settling_time: float | None = None
) -> SelectedScan:
    """Drop the bad readings of a scan, and find its cadence and its field, which is at or near one of the `fields`.

    A `low_pass` is undone. The first `settling_time` seconds are dropped, or by default an abrupt start. Raise
    `BadScan` if the scan cannot be used. See docs/search.md, "Cleaning".
    """
    if len(scan.times) < MIN_SAMPLES:
        raise BadScan(f"it has under {MIN_SAMPLES} samples, which the fit of its mean needs")
    selection, frequencies = _Selection(scan), 2 * np.pi * scan.frequencies
    _keep_living_part(selection, scan, settling_time)
    selection.cut(_is_out_of_order(scan.offsets[selection.kept]), OUT_OF_ORDER, _NOT_FALLING)

    falling = frequencies[selection.kept]
    table, field_set = identify_field(scan.field, falling, fields)
    is_stated = bool(scan.field) or not fields.stepped
    field = measure_field(table, is_stated, falling, scan.times[selection.kept])
    scan = with_field_warning(scan, table, field if is_stated else None)
    if field and field != table.field:
        table = replace(table, field=field)
    if scan.is_averaged and not table.configured.readout.sampling(1.0).averages:
        table = replace(table, configured=table.configured.averaged())
    if not (is_reached := in_range(table, falling)).all():
        selection.cut(~is_reached, OUT_OF_RANGE, describe_range(falling, fields, table.apparatus))

    index, stamped, interval = _keep_cadence(selection, scan.times)
    if low_pass:
        scan = undo_low_pass(scan, low_pass, interval)
        is_whole = has_neighbours(index, selection.kept, low_pass, interval)
        selection.cut(~is_whole, FILTER_EDGE, "it has too few samples in a row for its filter to be undone")
        index, stamped = (each[is_whole] - each[is_whole][0] for each in (index, stamped))
        apparatus = table.configured
        power = restored_power(
            low_pass, float(f"{interval:.3g}"), apparatus.readout.sampling(interval).averages
        )
        table = replace(
            table, configured=replace(apparatus, signal_amplitude=apparatus.signal_amplitude * power**0.5)
        )
    kept = selection.kept
    _check_drift(table, frequencies[kept], index * interval, scan.may_count_rows)
    return SelectedScan(
        scan,
        table,
        fields.sky,
        field_set,
        interval,
        kept,
        index,
        stamped if _stamps_fit_better(scan.offsets[kept], index, stamped) else None,
        selection.records(),
        field is not None,
    )


def _keep_living_part(selection: _Selection, scan: Scan, settling_time: float | None) -> None:
    """Cut the stale readings of a scan, its dead end, and its start, as `select_samples` says."""
    is_stale = np.concatenate([[False], scan.offsets[1:] == scan.offsets[:-1]])
    # A counter that has lost its signal may hold its last reading.
    held = int(is_stale[::-1].argmin())
    if thresholds.MIN_HELD_SAMPLES <= held < thresholds.MAX_BAD_FRACTION * len(is_stale):
        selection.cut(selection.kept >= len(is_stale) - held, DEAD, _SHORT_LIFE)
    selection.cut(is_stale[selection.kept], STALE, "most of its readings repeat, as if the counter froze")
    kept = selection.kept
    amplitudes = None if scan.amplitudes is None else scan.amplitudes[kept]
    living = find_living_part(scan.times[kept], scan.offsets[kept], scan.resolution, amplitudes)
    selection.cut(np.arange(len(kept)) >= living.stop, DEAD, _SHORT_LIFE)
    if settling_time is None:
        selection.cut(np.arange(living.stop) < living.start, UNSETTLED, _SHORT_LIFE)
    else:
        selection.cut(scan.times[selection.kept] < scan.times[0] + settling_time, UNSETTLED, _SHORT_LIFE)


def _is_out_of_order(values: Array) -> Array:
    """Mark the values outside the longest falling subsequence, which patience sorting finds.

    Where many differences rise, the noise is larger than the drift in one interval. Then none is marked, or all if
    the values do not even fall on the whole.
    """
    rising = np.count_nonzero(values[1:] >= values[:-1]) / (len(values) - 1)
    if rising > thresholds.MAX_RISING_FRACTION:
        return np.full(len(values), np.median(np.diff(values)) >= 0)
    bad = np.zeros(len(values), bool)
    if not rising:
        return bad
    tails: list[float] = []
    lengths = []  # of the longest falling subsequence that leads up to each value
    for value in (-values).tolist():
        lengths.append(length := bisect.bisect_left(tails, value))
        tails[length : length + 1] = [value]
    wanted = len(tails) - 1
    for sample in reversed(range(len(values))):
        bad[sample] = lengths[sample] != wanted
        wanted -= not bad[sample]
    return bad


def _keep_cadence(selection: _Selection, all_times: Array) -> tuple[Array, Array, float]:
    """Cut the samples that are not a whole number of intervals from either neighbour.

    Return each other one's distance from the first in whole intervals, the same unrounded, and the interval in s.
    """

    def count_intervals() -> tuple[Array, Array, Array, float, bool]:
        times = all_times[selection.kept]
        gaps = np.sort(times[1:] - times[:-1])
        return _count_intervals(times, gaps[len(gaps) // 10])  # the shortest tenth may be faults

    is_off, index, stamped, interval, is_steady = count_intervals()
    if off_cadence_fraction := np.count_nonzero(is_off) / len(is_off):
        selection.cut(is_off, OFF_CADENCE, "its samples keep no steady cadence")
        _, index, stamped, interval, is_steady = count_intervals()
    if off_cadence_fraction > thresholds.MAX_OFF_CADENCE_FRACTION or not is_steady:
        raise BadScan(
            f"its samples keep no steady cadence near the usual {interval:.6g} s. "
            "Store the times with more digits, or split the scan"
        )
    if index[-1] > thresholds.MAX_INTERVALS_PER_SAMPLE * len(index):
        raise BadScan("its gaps are far longer than its samples; check its times, or split it")
    return index, stamped, interval


@compiled()
def _count_intervals(times: Array, short_gap: float) -> tuple[Array, Array, Array, float, bool]:
    """Return which `times` (s) are off the cadence, all that `_keep_cadence` returns, and whether that is steady.

    The gaps are first counted in the mean of those that are near the `short_gap` (s), and so miss no sample.
    """
    gaps = times[1:] - times[:-1]
    gaps /= gaps[gaps < thresholds.MAX_SINGLE_INTERVAL * short_gap].mean()
    is_odd, index = np.ones(len(times) + 1, np.bool_), np.zeros(len(times), np.int64)
    for i, gap in enumerate(gaps):
        is_odd[i + 1] = abs(gap - np.rint(gap)) > thresholds.MAX_TIME_OFFSET
        index[i + 1] = index[i] + np.rint(gap)
    interval = (times[-1] - times[0]) / index[-1]
    stamped = (times - times[0]) / interval
    is_steady = np.abs(stamped - index).max() <= thresholds.MAX_TIME_OFFSET and np.rint(gaps).min() > 0
    return is_odd[1:] & is_odd[:-1], index, stamped, interval, is_steady


def _check_drift(table: DecayTable, frequencies: Array, times: Array, may_count_rows: bool) -> None:
    """Raise `BadScan` if the middle half of a scan takes an absurd time for its fall, as with a wrong unit."""
    early, late = len(times) // 4, 3 * len(times) // 4
    first, last = table.crossing_time(frequencies[[early, late]]).tolist()
    if not last > first:
        raise BadScan(_NOT_FALLING)
    ratio = (times[late] - times[early]) / (last - first)
    if may_count_rows and not 1 / thresholds.MAX_ROW_DRIFT_FACTOR < ratio < thresholds.MAX_ROW_DRIFT_FACTOR:
        raise BadScan(
            f"its times step by 1 and seem to be row numbers, as if the rows came at {ratio:.3g} Hz. "
            f"Give the {setting('cadence')}. If they are seconds, set {setting('time_unit')} to s"
        )
    if not 1 / thresholds.MAX_DRIFT_FACTOR < ratio < thresholds.MAX_DRIFT_FACTOR:
        raise BadScan(
            f"it drifts as if T1 were {ratio * table.lifetime:.3g} s, and the config says "
            f"{table.lifetime:.3g} s. Check the time's unit, which search.columns.time_unit (--time-unit) sets"
        )


def _stamps_fit_better(values: Array, index: Array, stamped: Array) -> bool:
    """Return whether the `values` are smoother at their `stamped` times than at the even ones of their `index`."""

    def roughness(times: Array) -> float:
        return median(np.abs(divided_differences(times.astype(float), values, _SMOOTH_ORDER)))

    if np.abs(stamped - index).max() <= _EXACT_TIME:
        return False
    return thresholds.MIN_TIME_STAMP_GAIN * roughness(stamped) < roughness(index)
