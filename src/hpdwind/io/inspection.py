"""The report of `hpdwind inspect`: how a file of scans is read."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ..scan import Scan
from .column_names import quote_names
from .options import ReadOptions
from .paths import shown_name
from .scans import ScanFile

_MAX_LISTED = 5


def describe_file(path: Path, options: ReadOptions) -> str:
    """Return `hpdwind inspect`'s text for one file: its format, what is read and what is not, and some scans."""
    file = ScanFile(path, shown_name(path), options)
    scans = [file[number] for number in range(min(len(file), _MAX_LISTED))]
    origin = scans[0].origin
    lines = [
        f"{shown_name(path)}: {file.kind}, with {len(file):,} scan{'s' * (len(file) != 1)}",
        f"  {origin[0].upper()}{origin[1:]}.",
    ]
    lines += [f"  Not used: {quote_names(file.choice.unused)}."] * bool(file.choice.unused)
    lines += [f"  {number}: {_describe(scan)}" for number, scan in enumerate(scans)]
    lines += [f"  and {len(file) - len(scans):,} more"] * (len(file) > len(scans))
    return "\n".join(lines + [f"  Warning: {warning}" for scan in scans for warning in scan.reader_warnings])


def _describe(scan: Scan) -> str:
    if len(scan.times) < 2:
        return f"{len(scan.times)} samples"
    first, last = scan.frequencies[[0, -1]]
    parts = [
        f"{len(scan.times):,} samples at {1 / np.median(np.diff(scan.times)):.6g} Hz over {np.ptp(scan.times):.6g} s",
        f"from {first:.12g} to {last:.12g} Hz",
    ]
    if scan.start is None:
        parts.append("no start time")
    else:
        parts.append(
            f"starting {datetime.fromtimestamp(scan.start + scan.times[0], UTC):%Y-%m-%d %H:%M:%S} UTC"
        )
    parts += [f"reference {scan.reference:.12g} Hz"] * bool(scan.reference)
    if scan.amplitudes is not None:
        parts.append(f"amplitude from {scan.amplitudes[0]:.4g} to {scan.amplitudes[-1]:.4g}")
    return ", ".join(parts + ([f"B0 = {scan.field:.9g} T"] if scan.field else []))
