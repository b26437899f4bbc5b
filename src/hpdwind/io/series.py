"""What a reader is given, and what it returns: everything that a file holds, as named series in groups."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .column_names import ColumnName, reading_columns
from .header_lines import HeaderLine
from .options import ReadOptions
from .times import as_text

MAX_UNPACKED_BYTES = 2**31
"""The largest unpacked size of a file that has to be read whole: .npz, and MATLAB's before version 7.3."""

_PROBED, _MIN_PROBED = 64, 8  # the most values, and the fewest steps, that show whether a series falls
_MIN_FALLING_FRACTION = 0.85  # of neighbours; nearly all fall in a scan, and about half from scan to scan


class Unfinished(InputError):
    """The error for a file that holds no samples yet. Among other files, it is passed over with a warning."""


@dataclass(frozen=True, eq=False)
class Series:
    """An array of a file, or a column of a table, under its `name`.

    Attributes
    ----------
    data
        Anything with a `shape` or a length that gives a NumPy array when it is indexed. It may stay on the disk.
    attributes
        What the file says of it, such as its `units`, the `interval` between its samples in s, CF's fill values, or
        that it `is_time` whatever its name.
    dimensions
        The names of its axes, if they have any.
    stored_as, is_link
        Where a file can give one array several names: something that they share, and whether this name is a link.
    """

    name: str
    data: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    stored_as: Hashable | None = None
    is_link: bool = False

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """Return the length of each axis."""
        return tuple(self.data.shape) if hasattr(self.data, "shape") else (len(self.data),)

    @property
    def size(self) -> int:
        """Return the number of its values."""
        return math.prod(self.shape)

    @property
    def axis_names(self) -> tuple[str, ...]:
        """Return the name of each axis, which is empty if it has none."""
        return self.dimensions or ("",) * len(self.shape)

    @property
    def identity(self) -> Hashable:
        """Return something that only the names of this very array share."""
        return self.stored_as or self

    @property
    def kind(self) -> str:
        """Return NumPy's letter for the type of its values, such as f for floats and S for bytes."""
        return str(getattr(getattr(self.data, "dtype", None), "kind", "f"))

    @cached_property
    def title(self) -> ColumnName:
        """Return its name as words, with the unit that the name or an attribute gives."""
        units = (value for key, value in self.attributes.items() if key.lower() in ("units", "unit"))
        unit = next((as_text(np.ravel(each)[0]) for each in units if np.size(each)), "")
        return ColumnName.from_text(self.name, unit)

    def read(self, *index: int | slice) -> Array:
        """Return the part at this `index`. Not every library takes a tuple of one index, or of none."""
        return np.asarray(self.data[index[0] if len(index) == 1 else index or ...])

    def first_values(self, axis: int = 0) -> Array:
        """Return its first few numbers along an `axis`, or none if it holds no numbers that can be read."""
        with suppress(InputError):
            if self.kind in "fiu" and self.size:
                return self.read(*(slice(_PROBED) if each == axis else 0 for each in range(len(self.shape))))
        return np.empty(0)

    def fall(self, axis: int | None = None) -> float:
        """Return the usual step by which its first values fall along this `axis` or any, or 0 if they do not fall."""
        if axis is None:
            return max(map(self.fall, range(len(self.shape))), default=0.0)
        falls = -np.diff(self.first_values(axis).astype(float))
        is_steady = len(falls) >= _MIN_PROBED and np.mean(falls > 0) > _MIN_FALLING_FRACTION
        return float(np.nanmedian(falls)) if is_steady else 0.0

    def at(self, axis: int, place: int) -> "Series":
        """Return the part at one `place` along an `axis`, without reading it."""

        def read(index: Any) -> Array:
            others = () if index is ... else np.index_exp[index]
            return self.read(*others[:axis], place, *others[axis:])

        shape = self.shape[:axis] + self.shape[axis + 1 :]
        names = self.dimensions[:axis] + self.dimensions[axis + 1 :]
        return replace(self, data=Deferred(shape, getattr(self.data, "dtype", None), read), dimensions=names)


@dataclass(frozen=True)
class Deferred:
    """The data of a series, of which the function `read` gives the part at an index."""

    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[Any], Array]

    def __getitem__(self, index: Any) -> Array:
        return self.read(index)

    @classmethod
    def refusing(cls, shape: tuple[int, ...], message: str) -> "Deferred":
        """Return data that cannot be read. They raise an InputError with the `message`, but only if they are used."""

        def refuse(_: Any) -> Array:
            raise InputError(message)

        return cls(shape, None, refuse)


@dataclass
class Group:
    """The series and the attributes at one `path` of a file. That is empty for the root, and else ends in a slash.

    Attributes
    ----------
    unread
        A sentence for each thing here that the reader could not read. The user is told of them all.
    lines, header
        In a table of text: the line number of each row, and the lines beside the rows that state something.
    is_growing
        Whether another program is still writing it, so that one series may be ahead of another.
    """

    path: str = ""
    series: list[Series] = field(default_factory=list)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    lines: Array | None = None
    header: list[HeaderLine] = field(default_factory=list)
    is_growing: bool = False

    @property
    def titles(self) -> list[ColumnName]:
        """Return the title of each series."""
        return [each.title for each in self.series]

    @property
    def word(self) -> str:
        """Return what messages call its series."""
        return "variable" if self.lines is None else "column"

    def label(self, series: Series) -> str:
        """Return how messages name one of its `series`."""
        if self.lines is None:
            return repr(self.path + series.name)
        return f"column {self.series.index(series) + 1}" + (f" ({series.name})" if series.name else "")

    def readings(self, options: ReadOptions) -> tuple[str, list[Series]]:
        """Return the role of its readings, and the different series that could hold them, the likeliest first."""
        role, places = reading_columns(self.titles, options.within(self.path))
        distinct: dict[Hashable, Series] = {}
        for place in places:
            distinct.setdefault(self.series[place].identity, self.series[place])
        return role, list(distinct.values())


class Groups(dict[str, Group]):
    """The groups of a file by their paths. One that is not there yet is made when it is asked for."""

    def __missing__(self, path: str) -> Group:
        return self.setdefault(path, Group(path))


class DataFile(NamedTuple):
    """A file to read: its `path`, its `name` for messages, the user's `options`, and a `stack` for what stays open."""

    path: Path
    name: str
    options: ReadOptions
    stack: ExitStack

    def check_unpacked(self, size: int) -> None:
        """Refuse the file if reading it whole would take so many bytes, and that is too much."""
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self.name} is too large: the limit is {MAX_UNPACKED_BYTES // 2**30} GiB when unpacked"
            )


class Reader(NamedTuple):
    """One format of files, under its `name`.

    `recognises` tells from a file's first 64 kB whether it has this format, and `read` returns all its groups. A
    reader `is_lazy` if it leaves the values on the disk until they are indexed.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[DataFile], Iterable[Group]]
    is_lazy: bool = False
