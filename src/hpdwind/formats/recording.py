"""The checks that keep a misleading scan out."""

import re
from datetime import datetime

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..physics.scan import Scan
from ..units import Kind, unit_scale, utc

COARSEST_RESOLUTION = 1e-13
"""Of the frequency, as a fraction of it. An axion of 1e-11 /GeV moves it by about 3e-13."""


def checked_scan(
    name: str,
    times: Array,
    values: Array,
    units: tuple[str, str],
    reference: float,
    start: float | None,
    resolution: float = 0.0,
) -> Scan:
    """From columns in their own `units`, with NaN where a sample is missing."""
    seconds, hertz = scale(name, "time", units[0], "s"), scale(name, "frequency", units[1], "Hz")
    # NetCDF marks what was never written with 9.97e36.
    present = ~np.isnan(times) & ~np.isnan(values) & ~((np.abs(values) > 1e30) & np.isfinite(values))
    times, values = times[present].astype(float), values[present].astype(float)
    if not np.isfinite([times, values]).all():
        raise InputError(f"{name}: holds an infinite value; mark a missing sample with NaN or leave it empty")
    if (wrong := np.flatnonzero(np.diff(times) <= 0)).size:
        earlier, later = times[wrong[0] : wrong[0] + 2]
        fault = "repeats" if earlier == later else "runs backward"
        raise InputError(f"{name}: time {fault}, from {earlier:.12g} to {later:.12g} {units[0]}")
    scan = Scan(
        name,
        times * seconds,
        values * hertz,
        reference,
        max(resolution, _rounding(values)) * hertz,
        start,
    )
    if len(values) > 1 and scan.resolution > COARSEST_RESOLUTION * (top := np.abs(scan.frequencies).max()):
        raise InputError(
            f"{name}: too few digits. The frequency is rounded to {scan.resolution:.1g} Hz, or "
            f"{scan.resolution / top:.0e} of its value, and the signal is near {COARSEST_RESOLUTION:g} of it. "
            "Store 16 digits or 64-bit floats, or subtract a reference_frequency and state it"
        )
    return scan


def scale(name: str, column: str, unit: str, target: str) -> float:
    try:
        return unit_scale(unit, target)
    except ValueError as error:
        raise InputError(f"{name}: {column}: {error}") from None


def stated_reference(name: str, text: str) -> float:
    """In Hz, which a bare number is taken to be."""
    try:
        return Kind("Hz", 0, 1e15).parse(text if re.search(r"[^\d\s.]\s*$", text) else f"{text} Hz")
    except ValueError as error:
        raise InputError(f"{name}: reference_frequency: {error}") from None


def stated_time(place: str, text: str) -> datetime:
    try:
        return utc(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _rounding(values: Array) -> float:
    """The coarsest decimal or binary step on which the largest values all lie."""
    largest = np.abs(values).max(initial=0)
    if len(values) < 8 or largest == 0:
        return 0.0
    decade = 10.0 ** np.floor(np.log10(np.sort(np.abs(values))[-8] or largest))
    top = values[np.abs(values) >= decade][:256]
    significands = np.frexp(top)[0] * 2.0**53
    bits = np.bitwise_or.reduce(np.abs(significands).astype(np.int64))
    binary = float((bits & -bits) * np.spacing(np.abs(top).min()))
    for step in decade * 10.0 ** -np.arange(15):
        multiples = top / step
        if np.all(np.abs(multiples - np.rint(multiples)) <= np.minimum(4e-16 * np.abs(multiples), 0.1)):
            return max(float(step), binary)
    return binary
