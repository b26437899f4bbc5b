"""From the columns of any file to scans: units, placeholders, a phase, a log of several, and too few digits."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array, median
from ..errors import InputError
from ..scan import Scan
from ..units import unit_scale
from .header_lines import TIME_BASES
from .lock_in import unwrap_scan
from .options import ReadOptions, setting
from .times import Times, resolve_timing, unit_seconds

COARSEST_RESOLUTION = 1e-13
"""The coarsest rounding allowed, as a fraction of the frequency. An axion of 1e-11 /GeV moves it by about 3e-13."""

MAX_RECORDED_SAMPLES = 50_000_000
"""The most samples that one scan, or one log, may have."""

_OVER_RANGE = 1e30  # counters write 9.91e37, and NetCDF marks what was never written with 9.97e36
_PLACEHOLDER = 100  # a value this many times above or below the median is no reading: no scan spans so much
_PROBED_VALUES = 100_000  # of a long log, which show what is usual in it
_RISE, _RISE_SAMPLES = 8, 5  # a new scan starts this many usual steps higher, in a median of so many samples
_MIN_UNWRAPPED_TURNS = 1.001  # a wrapped phase spans one turn at most, but for rounding
_LIVING_QUANTILE = 0.9  # of the amplitudes; that of the living domain, even if most of a record is noise
_DECIMAL_DIGITS = 15  # to which a 64-bit float can be rounded
_MAX_REST, _FLOAT_ERROR = 0.1, 4e-16  # by which a multiple may miss: in steps, and relative to itself
_TURNS = {"rad": 1 / (2 * np.pi), "radian": 1 / (2 * np.pi), "deg": 1 / 360, "degree": 1 / 360, "°": 1 / 360}
_TURNS |= {"cycle": 1.0, "cyc": 1.0, "turn": 1.0}


class SecondColumn(NamedTuple):
    """The `values` of a lock-in's Y or of an amplitude, with NaN for a missing one, and their `unit`."""

    values: Array
    unit: str


@dataclass(frozen=True)
class Recording:
    """One series of samples as a reader finds it in a file, before units and times are interpreted.

    Attributes
    ----------
    name, origin
        What messages call the series, and which columns it comes from, in words.
    role, values, unit
        Whether the readings are a "frequency", a "phase" or an "x"; they, with NaN for a missing one; and their unit.
    second
        The Y that goes with an X, or else the amplitude if there is one.
    initial_frequency
        The stated frequency at the first reading in Hz, which a wrapped phase gives only modulo the cadence.
    times, interval
        The column of times, and the stated time between samples in s. One of them is enough.
    start, shares_start
        The stated start, and whether it is that of several scans, whose times then all count from it.
    offset, reference
        Constants to add to a frequency: the first in `unit`, and the second in Hz.
    resolution, rounding_step
        Steps to which the readings are known to be rounded: in `unit` from how they are stored, and in Hz as stated.
    field, lines, is_averaged
        As in `Scan`.
    """

    name: str
    origin: str
    role: str
    values: Array
    unit: str
    times: Times | None
    interval: float | None = None
    start: Times | None = None
    shares_start: bool = False
    offset: float = 0.0
    reference: float = 0.0
    resolution: float = 0.0
    field: float | None = None
    lines: Array | None = None
    is_averaged: bool = False
    rounding_step: float = 0.0
    second: SecondColumn | None = None
    initial_frequency: float | None = None


def extract_scans(recording: Recording, options: ReadOptions, split: bool = True) -> list[Scan]:
    """Return the scans of a recording, in s and Hz and without false readings. A phase becomes a frequency.

    With `split`, the recording may be a log of several scans, and each lasting rise of the frequency starts a new one.
    Without it there is exactly one. Times that do not increase, and readings of too few digits, raise an InputError.
    """
    reference = recording.reference if options.reference_frequency is None else options.reference_frequency
    if recording.role == "x":
        _check_reference(recording.name, reference, "the phase of X and Y")
        recording, options = _in_polar_form(recording), replace(options, phase_unit=None)
    name, values = recording.name, recording.values.astype(float, copy=False)
    timing = resolve_timing(recording, options)
    unit = getattr(options, f"{recording.role}_unit") or recording.unit
    whole = Scan(
        name,
        timing.seconds,
        values,
        reference,
        start=timing.start,
        field=recording.field,
        lines=recording.lines,
        is_averaged=recording.is_averaged,
        reader_warnings=timing.reader_warnings,
        origin=f"{recording.origin}; the {recording.role} is in {unit or 'Hz'}, and the times are {timing.description}",
        amplitudes=_amplitudes(recording, options),
        may_count_rows=timing.may_count_rows,
    )
    whole = _without_placeholders(
        whole, is_absolute=recording.role == "frequency" and not whole.reference + recording.offset
    )
    whole = replace(whole, resolution=max(recording.resolution, _rounding(whole.offsets[:_PROBED_VALUES])))
    if recording.role == "phase":
        initial = options.initial_frequency or recording.initial_frequency
        whole, is_one_scan = _from_phase(whole, unit, timing.seconds, initial)
        split = split and not is_one_scan
    else:
        whole = _from_frequency(whole, unit, recording.offset, options.reference_frequency is None)
    if recording.rounding_step > whole.resolution:
        whole = replace(whole, resolution=recording.rounding_step)
    scans = list(_split_log(whole, recording.times is not None and not options.cadence)) if split else [whole]
    for scan in scans:
        _check(scan)
    return scans


def _select(scan: Scan, samples: Array | slice) -> Scan:
    lines = None if scan.lines is None else scan.lines[samples]
    amplitudes = None if scan.amplitudes is None else scan.amplitudes[samples]
    return replace(
        scan, times=scan.times[samples], offsets=scan.offsets[samples], lines=lines, amplitudes=amplitudes
    )


def _check_reference(name: str, reference: float, what: str) -> None:
    if not reference:
        raise InputError(
            f"{name}: {what} is wrapped, and needs the lock-in's reference frequency. State it in the file, or set "
            f"{setting('reference_frequency')}. If this is no lock-in's record, set {setting('frequency')}"
        )


def _in_polar_form(recording: Recording) -> Recording:
    """Return a recording of X and Y as one of the phase and the amplitude of X + iY."""
    assert recording.second is not None
    (y, y_unit), x = recording.second, recording.values.astype(float) + recording.offset
    y, step = y.astype(float), max(recording.resolution, _rounding(x[np.abs(x) < _OVER_RANGE]))
    if y_unit and recording.unit and y_unit != recording.unit:
        try:
            y = y * (unit_scale(y_unit, "V") / unit_scale(recording.unit, "V"))
        except ValueError:
            raise InputError(f"{recording.name}: X is in {recording.unit!r}, but Y in {y_unit!r}") from None
    amplitudes = np.hypot(x, y)
    is_read = (amplitudes > 0) & (amplitudes < _OVER_RANGE)
    return replace(
        recording,
        role="phase",
        values=np.where(is_read | np.isnan(amplitudes), np.arctan2(y, x), np.inf),
        unit="rad",
        resolution=step / np.quantile(amplitudes[is_read], _LIVING_QUANTILE) if is_read.any() else 0.0,
        second=SecondColumn(amplitudes, recording.unit),
    )


def _amplitudes(recording: Recording, options: ReadOptions) -> Array | None:
    """Return the amplitude at each reading, interpolated where it is missing, or None if the file has none."""
    if recording.second is None:
        return None
    values = recording.second.values.astype(float)
    known = np.flatnonzero(np.abs(values) < _OVER_RANGE)
    if known.size and values[known].min() >= 0:
        return np.asarray(np.interp(np.arange(len(values)), known, values[known]))
    if options.amplitude:
        raise InputError(
            f"{recording.name}: the amplitude is empty or negative; give it in volts, and not in dB"
        )
    return None


def _without_placeholders(scan: Scan, is_absolute: bool) -> Scan:
    """Return the scan without its missing samples, and without values that stand for a failed reading.

    Those are over-range values and, if the frequency `is_absolute`, values far from its median, such as zero.
    """
    if np.count_nonzero(missing := np.isnan(scan.offsets)):
        scan = _select(scan, ~missing)
    scan = _leave_out(scan, ~np.isfinite(scan.times), "this reading has no time")
    false = np.abs(scan.offsets) >= _OVER_RANGE
    if is_absolute:
        probed = scan.offsets[:: 1 + len(false) // _PROBED_VALUES]
        # Offsets whose reference is not stated may be of any size, and are for the search to refuse.
        if 2 * len(positive := probed[(probed > 0) & (probed < _OVER_RANGE)]) > len(probed):
            usual = median(positive)
            false |= (scan.offsets <= usual / _PLACEHOLDER) | (scan.offsets >= usual * _PLACEHOLDER)
    return _leave_out(scan, false, "{value:.6g} is no reading")


def _leave_out(scan: Scan, samples: Array, reason: str) -> Scan:
    """Return the scan without a mask of `samples`, and warn of the first. The `reason` may quote its `{value}`."""
    if not np.count_nonzero(samples):
        return scan
    first = int(samples.argmax())
    warning = f"{scan.place(first)}: {reason.format(value=scan.offsets[first])}, and is left out"
    warning += f", as are {samples.sum() - 1:,} more" if samples.sum() > 1 else ""
    return replace(_select(scan, ~samples), reader_warnings=(*scan.reader_warnings, warning))


def in_hertz(name: str, unit: str) -> float:
    """Return the size in Hz of the `unit` of the frequency in the file `name`. Without one it is 1."""
    try:
        return unit_scale(re.sub("(?i)^(k?)hz$", lambda match: f"{match[1].lower()}Hz", unit) or "Hz", "Hz")
    except ValueError as error:
        raise InputError(f"{name}: frequency: {error}") from None


def _from_frequency(scan: Scan, unit: str, offset: float, is_stated: bool) -> Scan:
    """Convert readings in this `unit` to Hz, and add the file's `offset`, in the same unit, to the reference.

    A reference that `is_stated` by the file is refused if it looks like the time base of a counter.
    """
    hertz = in_hertz(scan.name, unit)
    if (
        is_stated
        and scan.reference in TIME_BASES
        and scan.offsets.min(initial=np.inf) * hertz > scan.reference
    ):
        raise InputError(
            f"{scan.name}: its reference_frequency of {scan.reference:g} Hz is below the readings, and may be a "
            f"counter's time base. Set {setting('reference_frequency')}, to 0 Hz if nothing was subtracted"
        )
    if hertz == 1 and not offset:
        return scan
    return replace(
        scan,
        offsets=scan.offsets * hertz,
        reference=scan.reference + offset * hertz,
        resolution=scan.resolution * hertz,
    )


def _turns_in(scan: Scan, unit: str) -> float:
    """Return the turns in one `unit` of a phase. A time error counts the cycles of the reference frequency."""
    if turns := _TURNS.get(unit.lower().removesuffix("s")):
        return turns
    try:
        seconds = unit_seconds(unit)
    except ValueError:
        stated = f"the unit {unit!r}" if unit else "no unit"
        raise InputError(
            f"{scan.name}: the phase has {stated}. Set {setting('phase_unit')} to rad, deg, cycles or s"
        ) from None
    if not scan.reference:
        raise InputError(f"{scan.name}: a phase in {unit} needs the {setting('reference_frequency')}")
    return seconds * scan.reference


def _from_phase(
    scan: Scan, unit: str, row_times: Array, initial_frequency: float | None
) -> tuple[Scan, bool]:
    """Return the mean frequency in Hz between each two readings of a phase that are one interval apart.

    A wrapped phase is unwrapped. The `initial_frequency` in Hz is for the first of the `row_times`, which are in s.
    Also return whether its beat sweeps beyond the cadence, since it is then one scan and no log.
    """
    turns = _turns_in(scan, unit)
    gaps = np.diff(scan.times)
    if not gaps.size:
        raise InputError(f"{scan.name} holds under two readings of the phase, or of both X and Y")
    if not np.median(gaps) > 0:
        raise InputError(f"{scan.name}: the phase needs times that increase")
    # Rounded time stamps would swamp the noise, so the mean interval stands for each.
    adjacent = np.abs(gaps / np.median(gaps) - 1) < 0.5
    interval = gaps[adjacent].mean() if adjacent.any() else float(np.median(gaps))
    means = replace(
        _select(scan, slice(1, None)),
        times=scan.times[1:] - interval / 2,
        offsets=np.diff(scan.offsets) * (turns / interval),
        resolution=scan.resolution * np.sqrt(2) * turns / interval,
        is_averaged=True,
        amplitudes=None if scan.amplitudes is None else np.sqrt(scan.amplitudes[1:] * scan.amplitudes[:-1]),
    )
    means = _select(means, adjacent)
    if np.ptp(scan.offsets) * turns >= _MIN_UNWRAPPED_TURNS:
        return means, False
    _check_reference(scan.name, scan.reference, "a phase that stays within one turn")
    first = int(np.isfinite(row_times).argmax())
    means = unwrap_scan(means, interval, row_times[first] - first * interval, initial_frequency)
    means = replace(
        _select(means, ~np.isnan(means.offsets)), origin=f"{scan.origin}; the phase was unwrapped"
    )
    return means, bool(np.ptp(means.offsets) * interval > 1)


def _split_log(log: Scan, has_times: bool) -> Iterator[Scan]:
    """Yield the scans of a log. A later one keeps the log's start only if the file's own times run on up to it."""
    steps = np.diff(log.offsets[:_PROBED_VALUES])
    usual = -np.median(steps[steps != 0]) if steps.any() else 0.0
    # A falling curve is its own running median, and a bad reading or two do not move that.
    rises = np.diff(scipy.ndimage.median_filter(log.offsets, _RISE_SAMPLES, mode="mirror")) > _RISE * usual
    starts = 1 + np.flatnonzero(rises) if usual > 0 else ()
    # What lies between two rises in a row is the ramp back up.
    bounds = [pair for pair in pairwise([0, *starts, len(log.offsets)]) if pair[1] - pair[0] >= _RISE_SAMPLES]
    if len(bounds) < 2:
        yield log
        return
    running = int(np.append(log.times[1:] <= log.times[:-1], True).argmax()) if has_times else 0
    for number, (first, end) in enumerate(bounds):
        yield replace(
            _select(log, slice(first, end)),
            name=f"{log.name}, scan {number}",
            start=log.start if number == 0 or first <= running else None,
            reader_warnings=() if number else log.reader_warnings,
        )


def _check(scan: Scan) -> None:
    """Refuse a scan whose times do not increase, or whose readings are rounded so coarsely as to hide a signal."""
    if (wrong := (scan.times[1:] <= scan.times[:-1]).nonzero()[0]).size:
        earlier, later = scan.times[wrong[0] : wrong[0] + 2]
        fault = "repeats" if earlier == later else "runs backward"
        raise InputError(
            f"{scan.place(wrong[0] + 1)}: time {fault}, from {earlier:.12g} to {later:.12g} s. If the times are "
            f"too coarse, or are another column, give the {setting('cadence')} or {setting('time')}"
        )
    if len(scan.times) < 2:
        return
    top = max(abs(scan.reference + each) for each in (scan.offsets.min(), scan.offsets.max()))
    if scan.resolution > COARSEST_RESOLUTION * top > 0:
        raise InputError(
            f"{scan.name}: too few digits. The frequency is rounded to {scan.resolution:.1g} Hz, or "
            f"{scan.resolution / top:.0e} of its value, and the signal is near {COARSEST_RESOLUTION:g} of it. "
            "Store 16 digits or 64-bit floats, or subtract a reference_frequency and state it"
        )


def _rounding(values: Array) -> float:
    """Return the coarsest decimal or binary step of which the largest values are all multiples, or 0 if unknown."""
    ordered = np.sort(sizes := np.abs(values))
    if len(values) < 8 or ordered[-1] < 1e-200 or (values == values[0]).all():
        return 0.0
    decade = 10.0 ** math.floor(math.log10(max(ordered[-8], 1e-20 * ordered[-1])))
    top = sizes[sizes >= min(decade, ordered[-1])][:256]
    bits = int(np.bitwise_or.reduce(top.view(np.int64))) | 2**52  # the mantissas, with their leading 1
    return max(_decimal_step(top.tolist(), decade), (bits & -bits) * math.ulp(top.min()))


def _decimal_step(sizes: list[float], decade: float) -> float:
    """Return the largest power of ten, up to the `decade`, of which all `sizes` are multiples, or else 0."""
    for digits in range(_DECIMAL_DIGITS):
        step = decade * 10.0**-digits
        for size in sizes:
            if (rest := abs(math.remainder(size / step, 1))) > _MAX_REST or rest > _FLOAT_ERROR * size / step:
                break
        else:
            return step
    return 0.0
