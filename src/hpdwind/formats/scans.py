"""All the scans of a search, read one at a time."""

import copy
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import InputError
from ..physics.scan import Scan
from .scan_arrays import ScanArrays, open_arrays
from .scan_table import read_table

Source = str | os.PathLike[str] | xr.Dataset

_ARRAY_SUFFIXES = {".nc", ".nc4", ".h5", ".hdf5", ".hdf", ".cdf"}


class ScanFiles(Sequence[Scan]):
    def __init__(self, sources: Source | Iterable[Source]) -> None:
        listed = [sources] if isinstance(sources, str | os.PathLike | xr.Dataset) else list(sources)
        self._sources = [source if isinstance(source, xr.Dataset) else Path(source) for source in listed]
        paths = [source.resolve() for source in self._sources if isinstance(source, Path)]
        if len(set(paths)) < len(paths):
            raise InputError(f"{next(path for path in paths if paths.count(path) > 1)} is given twice")
        self._open: tuple[int, ScanArrays | None] | None = None
        self._places = []
        for index in range(len(self._sources)):
            arrays = self._arrays(index)
            self._places += [(index, number) for number in range(arrays.count if arrays else 1)]
        if not self._places:
            raise InputError("there are no scans to search")

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, place: Any) -> Any:
        index, number = self._places[place]
        arrays, source = self._arrays(index), self._sources[index]
        return arrays.scan(number) if arrays else read_table(Path(str(source)))

    def part(self, number: int, parts: int) -> "ScanFiles":
        """One of so many runs of the scans, which are equally long."""
        chosen = copy.copy(self)
        chosen._places = self._places[len(self) * number // parts : len(self) * (number + 1) // parts]
        return chosen

    def _arrays(self, index: int) -> ScanArrays | None:
        """None for a CSV file. Only the latest file stays open."""
        if self._open is None or self._open[0] != index:
            source = self._sources[index]
            arrays: ScanArrays | None
            if isinstance(source, xr.Dataset):
                arrays = ScanArrays(f"Dataset {index}", source)
            else:
                arrays = ScanArrays(str(source), open_arrays(source)) if _holds_arrays(source) else None
            self._open = index, arrays
        return self._open[1]


def _holds_arrays(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return (
                stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
                or path.suffix in _ARRAY_SUFFIXES
            )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
