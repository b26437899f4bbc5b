"""All the scans of a search, from files of any format, read one at a time."""

import copy
import gzip
import os
import tempfile
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..mpi import Comm
from ..scan import Scan
from ..version import FORMAT_VERSION
from .arrays import ScanArrays
from .choice import choose_scans
from .files import check_format
from .options import ReadOptions
from .paths import data_files, passed_over, shown_name
from .readers import READERS
from .readers.dataset import read_dataset
from .readers.table_rows import MAX_TEXT_BYTES
from .recording import Recording, extract_scans
from .series import DataFile, Group, Reader, Unfinished
from .text import HEAD_BYTES, read_bytes

Source = str | os.PathLike[str] | xr.Dataset

GZIP = b"\x1f\x8b"
"""The first bytes of a file that is packed with gzip."""

_KEPT_SAMPLES = 2_000_000  # stay in memory, so that text is not parsed again after its scans were counted
_BLOCK_SCANS, _BLOCK_SAMPLES = 128, 100_000  # the most in one read, which costs little more than that of one
_NO_OPTIONS, _ALONE = ReadOptions(), Comm()


def find_reader(head: bytes) -> Reader:
    """Return the reader of a file that begins with these bytes."""
    return next(reader for reader in READERS if reader.recognises(head))


class ScanFile(Sequence[Scan]):
    """The scans of one file or Dataset. `kind` names its format, and `name` is what messages call it.

    `choice` tells which of its series are used. The rows of an array are read in blocks when they are asked for, so
    their file stays open. Text and logs are read at once.
    """

    def __init__(self, source: Path | xr.Dataset, name: str, options: ReadOptions) -> None:
        self._name, self._options, self._stack = name, options, ExitStack()
        self._block: dict[int, Recording] = {}
        self.kind, self._is_lazy = "a Dataset", True
        with self._reading():
            groups = [read_dataset(source)] if isinstance(source, xr.Dataset) else self._open(source)
            self.choice = choose_scans(name, groups, options)

    def _open(self, path: Path) -> list[Group]:
        if read_bytes(path, len(GZIP), whole=False) == GZIP:
            self.kind, path = "gzip", self._unpacked(path)
        if not (head := read_bytes(path, HEAD_BYTES, whole=False)):
            raise Unfinished(f"{self._name} is empty")
        self.kind, _, read, self._is_lazy = find_reader(head)
        groups = list(read(DataFile(path, self._name, self._options, self._stack)))
        if groups and "hpdwind_version" in groups[0].attributes:
            check_format(path, groups[0].attributes.get("format_version", FORMAT_VERSION))
        return groups

    def _unpacked(self, path: Path) -> Path:
        """Return a temporary file with what a gzip file holds."""
        unpacked = Path(self._stack.enter_context(tempfile.TemporaryDirectory()), "unpacked")
        with gzip.open(path) as source, unpacked.open("wb") as target:
            while target.write(source.read(HEAD_BYTES)):
                if target.tell() > MAX_TEXT_BYTES:
                    limit = f"{MAX_TEXT_BYTES // 2**20} MiB"
                    raise InputError(f"{self._name} is too large: the limit is {limit} when unpacked")
        return unpacked

    @cached_property
    def _parts(self) -> list[Scan | ScanArrays]:
        """The scans of the logs, and the other arrays. Many groups of a lazy file are one scan each."""
        parts, arrays = list[Scan | ScanArrays](), self.choice.arrays
        with self._reading():
            for each in arrays:
                is_split = each.is_log and (len(arrays) == 1 or not self._is_lazy)
                parts += extract_scans(each.recordings(range(1))[0], self._options) if is_split else [each]
        return parts

    @cached_property
    def _ends(self) -> list[int]:
        return list(accumulate(1 if isinstance(part, Scan) else part.count for part in self._parts))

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
            if "text" in self.kind and not isinstance(error, OSError):
                raise
            self.close()
            cause = " ".join(str(getattr(error, "strerror", None) or error).split())
            raise InputError(
                f"cannot read {self._name} as {self.kind}: {cause}. Is it cut short, or damaged?"
            ) from None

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
        """Return the scan of this `number`. The first carries the warnings of the whole file."""
        scan = self._scan(number := range(len(self))[number])
        warnings = [] if number else self.choice.warnings
        return replace(scan, reader_warnings=(*warnings, *scan.reader_warnings)) if warnings else scan

    def _scan(self, number: int) -> Scan:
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
        A Dataset, a file, a folder or a pattern, or several. A file that is given twice is refused.
    options
        How to read files that do not say it themselves.
    counts
        How many scans to take from each file, if they have been counted. A file may have grown since. Otherwise
        every file is opened once to count them.
    comm
        The ranks that share the counting.

    Attributes
    ----------
    sources, counts
        The files and Datasets, and the number of scans in each.
    warnings
        Of what was passed over in a folder, and of the files that hold no scan yet.
    """

    def __init__(
        self,
        sources: Source | Iterable[Source],
        options: ReadOptions = _NO_OPTIONS,
        counts: Sequence[int] | None = None,
        comm: Comm = _ALONE,
    ) -> None:
        self.sources, self.warnings = list[Path | xr.Dataset](), list[str]()
        for each in [sources] if isinstance(sources, str | os.PathLike | xr.Dataset) else sources:
            if isinstance(each, xr.Dataset):
                self.sources.append(each)
            else:
                self.sources += data_files(Path(each))
                self.warnings += passed_over(Path(each))
        paths = Counter(os.path.realpath(each) for each in self.sources if isinstance(each, Path))
        if repeated := [path for path, times in paths.items() if times > 1]:
            raise InputError(f"{repeated[0]} is given twice")
        self._options, self._samples_left = options, float(_KEPT_SAMPLES)
        self._kept: dict[int, ScanFile] = {}
        self._latest: tuple[int, ScanFile] | None = None
        counted = comm.map(self._count, range(len(self.sources))) if counts is None else counts
        self.counts = [0 if isinstance(each, str) else each for each in counted]
        self._starts, self.numbers = [0, *accumulate(self.counts)], range(sum(self.counts))
        for source, count in zip(self.sources, counted, strict=True):
            if isinstance(source, Path) and (isinstance(count, str) or not count):
                self.warnings.append(count or f"{shown_name(source)} holds no samples that can be read yet")
        if not self.numbers:
            raise Unfinished(self.warnings[-1] if self.warnings else "there are no scans to search")

    def _count(self, index: int) -> int | str:
        """Return the number of scans in the file of this index, or why it has none yet."""
        try:
            return len(self._file(index))
        except Unfinished as error:
            return str(error)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, place: Any) -> Any:
        index = bisect_right(self._starts, number := self.numbers[place]) - 1
        if len(file := self._file(index)) < self.counts[index]:
            raise InputError(f"{self.sources[index]} has changed since its scans were counted; search again")
        return file[number - self._starts[index]]

    def part(self, number: int, parts: int) -> "ScanFiles":
        """Return part `number`, counted from 0, of the scans divided into consecutive `parts` of nearly equal size."""
        chosen = copy.copy(self)
        chosen.numbers = self.numbers[len(self) * number // parts : len(self) * (number + 1) // parts]
        return chosen

    def _file(self, index: int) -> ScanFile:
        """Return the file of this index. Only the latest stays open, and small parsed files stay in memory."""
        if index in self._kept:
            return self._kept[index]
        if self._latest is None or self._latest[0] != index:
            source, self._latest = self.sources[index], None
            name = f"Dataset {index}" if isinstance(source, xr.Dataset) else shown_name(source)
            file = ScanFile(source, name, self._options)
            self._latest = index, file
            if file.samples_in_memory <= self._samples_left:
                self._kept[index], self._samples_left = file, self._samples_left - file.samples_in_memory
                file.close()
        return self._latest[1]
