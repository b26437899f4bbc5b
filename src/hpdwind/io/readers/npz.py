"""NumPy's .npz files."""

import zipfile
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ..series import DataFile, Group, Groups, Reader, Series


def read(file: DataFile) -> Iterable[Group]:
    """Return the arrays of an .npz file. A name with slashes is a path, and an array with named fields a group."""
    with zipfile.ZipFile(file.path) as archive:
        if not all(entry.filename.endswith(".npy") for entry in archive.infolist()):
            raise InputError(
                f"{file.name} is an archive or a workbook. Unpack it, or save the sheet as CSV with all its digits"
            )
        file.check_unpacked(sum(entry.file_size for entry in archive.infolist()))
    groups = Groups()
    with file.path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        for key, values in arrays.items():
            if values.dtype.names:
                groups[f"{key}/"].series += [Series(field, values[field]) for field in values.dtype.names]
            else:
                folder, slash, name = key.rpartition("/")
                groups[folder + slash].series.append(Series(name, values))
    return groups.values()


READER = Reader("NumPy's .npz", lambda head: head.startswith(b"PK\x03\x04"), read)
