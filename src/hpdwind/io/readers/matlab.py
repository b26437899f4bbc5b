"""MATLAB's files. A struct is a group, and the cells or structs of an array are groups that are numbered from 1."""

import struct
import warnings
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...errors import InputError
from ..series import DataFile, Group, Groups, Reader, Series
from . import hdf5

_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15  # as in MathWorks' "MAT-File Format", level 5
_ENOUGH_FOR_A_TAG = 1024  # compressed bytes


def read(file: DataFile) -> Iterable[Group]:
    """Return every group of a file from before version 7.3."""
    from scipy import io

    file.check_unpacked(_unpacked_size(file))
    groups = Groups()
    with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):  # objects share one name
        for name, value in io.loadmat(stream).items():
            if not name.startswith("__"):
                _add(groups, "", name, value)
    return groups.values()


def _add(groups: Groups, path: str, name: str, value: Any) -> None:
    """Add the `value` of a variable, a field or a cell to the group at the `path`, or as groups below that."""
    from scipy.io.matlab import MatlabOpaque

    if isinstance(value, MatlabOpaque):
        own_name, _, kind, _ = value.item()
        groups[path].unread.append(hdf5.matlab_object(path + (own_name.decode() or name), kind.decode()))
    elif type(value) is not np.ndarray:
        kind = getattr(value, "classname", "sparse array or function")
        groups[path].unread.append(hdf5.matlab_object(path + name, kind))
    elif value.dtype.names:
        for number, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                _add(groups, f"{path}{name}/" + f"{number}/" * (value.size > 1), field, record[field])
    elif value.dtype == object:
        for number, cell in enumerate(value.ravel("F"), 1):
            is_struct = bool(getattr(getattr(cell, "dtype", None), "names", None))
            _add(groups, *hdf5.cell_place(path, name, number, is_struct), cell)
    else:
        groups[path].series.append(Series(name, value.squeeze()))


def _unpacked_size(file: DataFile) -> int:
    """Return the bytes that the variables take once they are unpacked, from their tags alone."""
    total, place, size = 0, _HEADER_BYTES, file.path.stat().st_size
    with file.path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while place + _TAG_BYTES <= size:
            stream.seek(place)
            kind, length = tag.unpack(stream.read(_TAG_BYTES))
            place += _TAG_BYTES + length
            if kind == _COMPRESSED and place <= size:
                length = tag.unpack(
                    zlib.decompressobj().decompress(stream.read(_ENOUGH_FOR_A_TAG), _TAG_BYTES)
                )[1]
            total += length
    if place != size:
        raise InputError(f"{file.name} is cut short: it has fewer bytes than its variables take")
    return total


READER = Reader("MATLAB", lambda head: head.startswith(b"MATLAB 5"), read)
READER_7_3 = Reader("MATLAB 7.3", lambda head: head.startswith(b"MATLAB 7.3"), hdf5.read, is_lazy=True)
