"""What the head of a data file tells of its size, so that a dry run can plan the jobs without reading the data."""

import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .options import ReadOptions
from .scans import GZIP, ScanFile, find_reader
from .text import HEAD_BYTES, read_bytes

# Reading a file whole takes at most so many bytes for each of its own, or for each sample if that is more.
_MEMORY_PER_BYTE, _MEMORY_PER_SAMPLE = 4, 64
_BYTES_PER_SAMPLE = 8  # in a binary file, at the least
_MAX_READ_SAMPLES = 100_000  # of a first scan that is read to learn its cadence
_GZIP_FORMAT = 31  # zlib's code for it


class Survey(NamedTuple):
    """The `samples` that a file holds and the `memory` in bytes that reading it takes, both for each of its bytes.

    The `interval` between samples in s and the `scan_samples` of one scan are None where the head does not show them.
    """

    samples: float
    memory: float
    interval: float | None = None
    scan_samples: int | None = None


def survey_file(path: Path, options: ReadOptions) -> Survey:
    """Return what the first 64 kB of a file tell, or the layout of its arrays. A fault is left for the search."""
    head, packing = read_bytes(path, HEAD_BYTES, whole=False), 1.0
    if is_packed := head.startswith(GZIP):
        with suppress(zlib.error):
            unpacked = (stream := zlib.decompressobj(_GZIP_FORMAT)).decompress(head, HEAD_BYTES)
            head, packing = unpacked, len(unpacked) / (len(head) - len(stream.unconsumed_tail))
    reader, size = find_reader(head), max(path.stat().st_size, 1)
    is_text = "text" in reader.name
    samples = packing * (head.count(b"\n") / max(len(head), 1) if is_text else 1 / _BYTES_PER_SAMPLE)
    survey = Survey(samples, max(_MEMORY_PER_BYTE * packing, _MEMORY_PER_SAMPLE * samples))
    with suppress(InputError), tempfile.NamedTemporaryFile() as copy:
        if is_text:
            copy.write(head)
            copy.flush()
            scans = ScanFile(Path(copy.name), "", options)
            is_whole = len(scans) > 1 or len(head) < HEAD_BYTES
        elif reader.is_lazy and not is_packed:
            arrays, is_whole = (scans := ScanFile(path, "", options)).choice.arrays, True
            is_held = arrays[0].is_log and len(arrays) == 1
            samples = sum(each.count * each.samples for each in arrays) / size
            survey = Survey(samples, _MEMORY_PER_SAMPLE * (samples if is_held else arrays[0].samples / size))
            if arrays[0].samples > _MAX_READ_SAMPLES:
                return survey if is_held else survey._replace(scan_samples=arrays[0].samples)
        else:
            return survey
        if len(times := scans[0].times) > 1:
            interval = float(np.median(np.diff(times)))
            return survey._replace(interval=interval, scan_samples=len(times) if is_whole else None)
    return survey
