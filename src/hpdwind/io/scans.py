"""All the scans of a search, from files of any format, read one at a time."""

import copy
import gzip
import os
import tempfile
import zlib
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..scan import Scan
from ..version import FORMAT_VERSION
from .arrays import ScanArrays, find_scan_arrays
from .files import check_format
from .options import ReadOptions
from .readers.labview import is_labview, labview_recordings
from .readers.text_table import table_recordings
from .recording import Recording, extract_scans
from .series import choose_opener, dataset_group
from .text import decode_text, read_bytes

Source = str | os.PathLike[str] | xr.Dataset

MAX_TEXT_BYTES = 2**29
"""The largest size of a text file, and of whatever a gzip file unpacks to."""

_HEAD = 4096  # bytes that tell a file's format
_KEPT_SAMPLES = 2_000_000  # stay in memory, so that text is not parsed again after its scans were counted
_BLOCK_SCANS, _BLOCK_SAMPLES = 128, 100_000  # the most in one read, which costs little more than that of one
_NO_OPTIONS = ReadOptions()


class ScanFile(Sequence[Scan]):
    """The scans of one file or Dataset. `kind` names its format, and `name` is what messages call it.

    The rows of an array are read in blocks when they are asked for, so their file stays open. Text and logs are read
    at once.
    """

    def __init__(self, source: Path | xr.Dataset, name: str, options: ReadOptions) -> None:
        self._name, self._options, self._stack = name, options, ExitStack()
        self._parts: list[Scan | ScanArrays] = []
        self._block: dict[int, Recording] = {}
        self.kind = "a Dataset"
        with self._reading():
            if isinstance(source, xr.Dataset):
                self._add(find_scan_arrays(name, [dataset_group(source)], options))
            else:
                self._open(source)
        self._ends = list(accumulate(1 if isinstance(part, Scan) else part.count for part in self._parts))

    def _open(self, path: Path) -> None:
        content = None
        if (head := read_bytes(path, _HEAD, whole=False)).startswith(b"\x1f\x8b"):
            self.kind = "gzip"
            with gzip.open(path) as stream:
                content = stream.read(MAX_TEXT_BYTES + 1)
            if len(content) > MAX_TEXT_BYTES:
                raise InputError(
                    f"{path} is too large: the limit is {MAX_TEXT_BYTES // 2**20} MiB when unpacked"
                )
        if binary := choose_opener(path, head if content is None else content[:_HEAD]):
            self.kind, opener = binary
            if content is not None:
                path = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), path.stem)
                path.write_bytes(content)
            groups = list(opener(path, self._stack))
            if "hpdwind_version" in groups[0].attributes:
                check_format(path, groups[0].attributes.get("format_version", FORMAT_VERSION))
            self._add(find_scan_arrays(self._name, groups, self._options))
            return
        # Only numbers and ASCII titles are used, which all code pages spell alike.
        text = decode_text(path, read_bytes(path, MAX_TEXT_BYTES) if content is None else content)[0]
        if "\0" in text[:_HEAD].rstrip("\0"):
            raise InputError(f"{path} is neither text nor NetCDF, HDF5, MATLAB, .npz or TDMS")
        self.kind, reader = (
            ("LabVIEW text", labview_recordings) if is_labview(text) else ("text", table_recordings)
        )
        for recording in reader(path, text.rstrip("\0"), self._options):
            self._parts += extract_scans(recording, self._options)

    def _add(self, found: list[ScanArrays]) -> None:
        for arrays in found:
            # Many groups are one scan each, and stay on the disk.
            if arrays.is_log and len(found) == 1:
                self._parts += extract_scans(arrays.recordings(range(1))[0], self._options)
            else:
                self._parts.append(arrays)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Turn a library's error at a damaged file into an InputError that names the file, and close the file."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                yield
        except InputError:
            self.close()
            raise
        except Exception as error:
            # Each library has errors of its own for a damaged file. In text, any other error is ours.
            if "text" in self.kind and not isinstance(error, OSError | EOFError | zlib.error):
                raise
            self.close()
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {self._name} as {self.kind}: {cause}") from None

    def close(self) -> None:
        """Close the file, and remove what was unpacked from gzip. Scans that are in memory stay available."""
        self._stack.close()

    __del__ = close

    @property
    def samples_in_memory(self) -> float:
        """Return how many samples are held in memory, or infinity if some scans must still be read from the file."""
        return sum(len(part.times) if isinstance(part, Scan) else np.inf for part in self._parts)

    def __len__(self) -> int:
        return self._ends[-1] if self._parts else 0

    def __getitem__(self, number: Any) -> Any:
        number = range(len(self))[number]
        place = bisect_right(self._ends, number)
        if isinstance(part := self._parts[place], Scan):
            return part
        with self._reading():
            if number not in self._block:
                first = self._ends[place] - part.count
                size = min(max(_BLOCK_SAMPLES // part.samples, 1), _BLOCK_SCANS)
                rows = range(part.count)[(number - first) // size * size :][:size]
                self._block = dict(enumerate(part.recordings(rows), first + rows.start))
            return extract_scans(self._block[number], self._options, split=False)[0]


class ScanFiles(Sequence[Scan]):
    """The scans of several files as one sequence, in the order given. A scan is read when it is asked for.

    Parameters
    ----------
    sources
        A path or a Dataset, or several. A file that is given twice is refused.
    options
        How to read files that do not say it themselves.
    counts
        The number of scans in each file, if it is known. Otherwise every file is opened once to count them.
    """

    def __init__(
        self,
        sources: Source | Iterable[Source],
        options: ReadOptions = _NO_OPTIONS,
        counts: Sequence[int] | None = None,
    ) -> None:
        listed = [sources] if isinstance(sources, str | os.PathLike | xr.Dataset) else list(sources)
        self._sources = [source if isinstance(source, xr.Dataset) else Path(source) for source in listed]
        for path, times in Counter(
            os.path.realpath(each) for each in self._sources if isinstance(each, Path)
        ).items():
            if times > 1:
                raise InputError(f"{path} is given twice")
        self._options, self._samples_left = options, float(_KEPT_SAMPLES)
        self._kept: dict[int, ScanFile] = {}
        self._latest: tuple[int, ScanFile] | None = None
        self.counts = (
            [len(self._file(index)) for index in range(len(listed))] if counts is None else list(counts)
        )
        self._ends, self._numbers = list(accumulate(self.counts)), range(sum(self.counts))
        if not self._numbers:
            raise InputError("there are no scans to search")

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, place: Any) -> Any:
        number = self._numbers[place]
        index = bisect_right(self._ends, number)
        return self._file(index)[number - self._ends[index]]

    def part(self, number: int, parts: int) -> "ScanFiles":
        """Return part `number`, counted from 0, of the scans divided into consecutive `parts` of nearly equal size."""
        chosen = copy.copy(self)
        chosen._numbers = self._numbers[len(self) * number // parts : len(self) * (number + 1) // parts]
        return chosen

    def _file(self, index: int) -> ScanFile:
        """Return the file of this index. Only the latest stays open, and small parsed files stay in memory."""
        if index in self._kept:
            return self._kept[index]
        if self._latest is None or self._latest[0] != index:
            source, self._latest = self._sources[index], None
            file = ScanFile(
                source, f"Dataset {index}" if isinstance(source, xr.Dataset) else str(source), self._options
            )
            self._latest = index, file
            if file.samples_in_memory <= self._samples_left:
                self._kept[index], self._samples_left = file, self._samples_left - file.samples_in_memory
                file.close()
        return self._latest[1]
