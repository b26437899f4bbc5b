"""HDF5, in which NetCDF 4 and MATLAB 7.3 are stored too."""

import importlib
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..series import DataFile, Deferred, Group, Groups, Reader, Series, Unfinished
from ..times import as_text
from . import netcdf

MAX_GROUPS = 100_000
"""The most groups that one file may have."""

_SIGNATURE_PLACES = (0, *(512 * 2**power for power in range(7)))  # it follows a user's block, if there is one
_MAX_TEXT = 1000  # letters of MATLAB that are read as a text
_MATLAB_STORES = ("#refs#", "#subsystem#")  # their contents are reached through references


def matlab_object(name: str, kind: str) -> str:
    """Return what a user is told of the MATLAB object with this `name`, whose class is the `kind`."""
    return (
        f"{name!r} is a MATLAB {kind}, which only MATLAB can read. Save plain arrays of numbers, "
        "as table2array, seconds and posixtime give them"
    )


def cell_place(path: str, name: str, number: int, is_struct: bool) -> tuple[str, str]:
    """Return the path and the name for the cell of this `number` in MATLAB's array `name`, which is at the `path`.

    Plain cells of one number in several arrays belong together, as a time and its frequency do.
    """
    return (f"{path}{name}/", str(number)) if is_struct else (f"{path}{number}/", name)


def read(file: DataFile) -> Iterable[Group]:
    """Return every group of an HDF5 file. Links and references are followed, and a group with two names comes once."""
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # which adds further filters to h5py
    root = file.stack.enter_context(_open(file.path, file.name))
    if "_NCProperties" in root.attrs:
        root.close()
        return netcdf.read(file)
    return _Walk(file, root).groups.values()


def _open(path: Path, name: str) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        if "already open for write" not in str(error):
            raise
    try:
        return h5py.File(path, "r", swmr=True)
    except OSError:
        raise Unfinished(f"{name} is open for writing without SWMR, or was never closed") from None


def linked_files(path: Path) -> set[Path]:
    """Return the files that external links and virtual datasets name in a file. There are none if it is no HDF5."""
    import h5py

    names, targets = list[bytes](), list[str]()
    with suppress(OSError, RuntimeError, Unfinished), _open(path, "") as root:
        root.id.links.visit(names.append)
        for name in names:
            link = root.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                targets.append(link.filename)
            elif isinstance(link, h5py.HardLink) and getattr(root[name], "is_virtual", False):
                targets += [source.file_name for source in root[name].virtual_sources()]
    return {(path.parent / target).resolve() for target in targets if target != "."}


class _Walk:
    """The `groups` of an open file, below its `root`."""

    def __init__(self, file: DataFile, root: Any) -> None:
        self.groups, self._file, self._seen = Groups(), file, set[Any]()
        self._links = deque[tuple[str, str, Any]]()
        self._add_group("", root)
        # Links come last, so that a group with two names keeps its own, and the groups above that.
        while self._links:
            path, name, parent = self._links.popleft()
            try:
                self._add(path, name, parent[name], is_link=True)
            except (KeyError, RuntimeError):
                link = parent.get(name, getlink=True)
                target = getattr(link, "filename", link.path)
                complaint = f"{path + name!r} is a link to {target}, which cannot be opened"
                self.groups[path].unread.append(complaint)
        for group in self.groups.values():
            group.is_growing = root.swmr_mode

    def _add_group(self, path: str, group: Any) -> None:
        import h5py

        self.groups[path].attributes = _attributes(group)
        self._seen.add(group.id)
        for name in (each for each in group if each not in _MATLAB_STORES):
            if isinstance(group.get(name, getlink=True), h5py.HardLink):
                self._add(path, name, group[name])
            else:
                self._links.append((path, name, group))

    def _add(self, path: str, name: str, item: Any, is_link: bool = False) -> None:
        import h5py

        if item.id in self._seen:
            return
        group, attributes = self.groups[path], _attributes(item)
        kind = as_text(attributes.get("MATLAB_class", ""))
        has_cells = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference
        if len(self.groups) > MAX_GROUPS or (has_cells and item.size > MAX_GROUPS):
            raise InputError(f"{self._file.name} is too large: the limit is {MAX_GROUPS:,} groups")
        if "MATLAB_object_decode" in attributes:
            group.unread.append(matlab_object(path + name, kind))
        elif isinstance(item, h5py.Group):
            self._add_group(f"{path}{name}/", item)
        elif not isinstance(item, h5py.Dataset) or item.shape is None or "MATLAB_empty" in attributes:
            return
        elif has_cells:  # or one field of an array of structs
            self._seen.add(item.id)
            for number, reference in enumerate(np.ravel(item[()]), 1):
                if target := reference and item.file[reference]:
                    self._add(*cell_place(path, name, number, isinstance(target, h5py.Group)), target, True)
        elif kind == "char" and item.size < _MAX_TEXT:
            group.series.append(Series(name, np.array("".join(map(chr, np.ravel(item[()]))))))
        elif item.dtype.names:  # a table is a group of its fields
            table = self.groups[f"{path}{name}/"]
            self._seen.add(item.id)
            table.attributes = attributes
            table.series += [Series(each, self._data(item, each)) for each in item.dtype.names]
        else:
            labels = tuple(map(str, attributes.get("DIMENSION_LABELS", ())))
            group.series.append(Series(name, self._data(item), attributes, labels, item.id, is_link))

    def _data(self, item: Any, field: str | None = None) -> Deferred:
        """Return the values of a dataset, or of one of its fields. They may need a filter that is missing."""
        creation = item.id.get_create_plist()
        for number, _, _, label in map(creation.get_filter, range(creation.get_nfilters())):
            if not _has_filter(number):
                return Deferred.refusing(
                    item.shape,
                    f"{self._file.name}: {item.name!r} is packed with the HDF5 filter {label.decode() or number}, "
                    "which needs the package hdf5plugin: pip install hdf5plugin",
                )
        values = item.fields(field) if field else item
        return Deferred(item.shape, item.dtype[field] if field else item.dtype, values.__getitem__)


def _has_filter(number: int) -> bool:
    import h5py

    with suppress(RuntimeError, OSError):  # if the folder of HDF5's plugins is missing
        return bool(h5py.h5z.filter_avail(number))
    return False


def _attributes(item: Any) -> dict[str, Any]:
    """Return an item's attributes, without the lists of references that link dimensions."""
    return {key: item.attrs[key] for key in item.attrs if not key.endswith("_LIST")}


def _recognises(head: bytes) -> bool:
    return any(head.startswith(b"\x89HDF", place) for place in _SIGNATURE_PLACES)


READER = Reader("NetCDF or HDF5", _recognises, read, is_lazy=True)
