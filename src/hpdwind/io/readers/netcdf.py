"""NetCDF, classic or version 4."""

import os
from collections.abc import Iterator

from ...errors import InputError
from ..series import DataFile, Group, Reader, Series


def read(file: DataFile) -> Iterator[Group]:
    """Yield every group of a NetCDF file."""
    import netCDF4

    # Latin-1 hands the library the name's very bytes, whatever their encoding.
    name = os.fsencode(file.path.absolute()).decode("latin-1")
    root = file.stack.enter_context(netCDF4.Dataset(name, encoding="latin-1"))
    root.set_auto_maskandscale(False)
    groups = [root]
    for group in groups:
        groups += group.groups.values()
        series = [Series(key, each, each.__dict__, each.dimensions) for key, each in group.variables.items()]
        yield Group(f"{group.path.strip('/')}/".lstrip("/"), series, group.__dict__)


def _read_classic(file: DataFile) -> list[Group]:
    """Return the one group of a classic file, unless it is cut short. The library would fill that up with zeros."""
    from scipy.io import netcdf_file

    (group,) = read(file)
    with file.path.open("rb") as stream:
        is_whole = (
            sum(each.size * each.data.dtype.itemsize for each in group.series) < file.path.stat().st_size
        )
        try:
            if is_whole and stream.peek(4)[3] <= 2:  # SciPy finds each variable's end, but not in version 5
                netcdf_file(stream, mmap=True).close()
        except ValueError:
            is_whole = False
    if not is_whole:
        raise InputError(f"{file.name} is cut short: it has fewer bytes than its variables take")
    return [group]


READER = Reader(
    "NetCDF", lambda head: head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"), _read_classic, is_lazy=True
)
