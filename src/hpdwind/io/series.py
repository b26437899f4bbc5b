"""Binary files of named arrays, all seen as groups of variables that are read only when they are indexed."""

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError

MAX_UNPACKED_BYTES = 2**31
"""The largest unpacked size of a file that has to be read whole: .npz, and MATLAB's before version 7.3."""

_MAX_VARIABLES = 100_000


class Variable(NamedTuple):
    """An array in a file. `data` is read when it is indexed. A dimension without a name has an empty one."""

    data: Any
    shape: tuple[int, ...]
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]

    @classmethod
    def from_array(cls, data: Any, attributes: Mapping[str, Any] | None = None) -> "Variable":
        """Return a variable whose dimensions have no names."""
        return cls(data, data.shape, ("",) * len(data.shape), attributes or {})


class Group(NamedTuple):
    """The variables and attributes at one `path` of a file. That is empty for the root, and else ends in a slash."""

    path: str
    variables: dict[str, Variable]
    attributes: Mapping[str, Any]


Opener = Callable[[Path, ExitStack], Iterator[Group]]


def choose_opener(path: Path, head: bytes) -> tuple[str, Opener] | None:
    """Return the name of a binary file's format and the function that opens it, or None if the file may be text.

    `head` is the file's first 4 kB. The function yields the file's groups, the root first, and puts whatever must be
    closed later on the stack that it is given.
    """
    if any(head[offset:].startswith(b"\x89HDF") for offset in (0, 512, 1024, 2048)):
        return ("MATLAB 7.3" if head.startswith(b"MATLAB") else "NetCDF or HDF5"), _hdf5
    for magic, name, opener in (
        ((b"CDF\x01", b"CDF\x02", b"CDF\x05"), "NetCDF", _netcdf),
        (b"MATLAB 5", "MATLAB", _matlab),
        (b"PK\x03\x04", "NumPy's .npz", _npz),
        (b"TDSm", "TDMS", _tdms),
    ):
        if head.startswith(magic):
            return name, opener
    return (
        ("NetCDF or HDF5", _hdf5) if path.suffix in (".nc", ".nc4", ".h5", ".hdf5", ".hdf", ".cdf") else None
    )


def dataset_group(dataset: xr.Dataset) -> Group:
    """Return a Dataset's variables and attributes as the root group of a file."""
    variables = {}
    for name, each in dataset.variables.items():
        attributes, packing = dict(each.attrs), each.encoding
        if (
            "scale_factor" in packing or "add_offset" in packing
        ):  # xarray has unpacked the values, but not their range
            factor, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
            attributes |= {
                key: np.multiply(value, factor) + offset
                for key, value in each.attrs.items()
                if key.startswith("valid_")
            }
            attributes["resolution"] = abs(factor) * (np.dtype(packing.get("dtype", float)).kind in "iu")
        variables[str(name)] = Variable(each, each.shape, tuple(map(str, each.dims)), attributes)
    return Group("", variables, dataset.attrs)


def _netcdf(path: Path, stack: ExitStack) -> Iterator[Group]:
    import netCDF4

    file = stack.enter_context(netCDF4.Dataset(path))
    file.set_auto_maskandscale(False)
    groups = [file]
    for group in groups:
        groups += group.groups.values()
        variables = {
            name: Variable(each, each.shape, each.dimensions, each.__dict__)
            for name, each in group.variables.items()
        }
        yield Group(f"{group.path.strip('/')}/".lstrip("/"), variables, group.__dict__)


def _hdf5(path: Path, stack: ExitStack) -> Iterator[Group]:
    import h5py

    file = stack.enter_context(h5py.File(path, "r"))
    if "_NCProperties" in file.attrs:
        file.close()
        yield from _netcdf(path, stack)
        return
    groups = {"": Group("", {}, _readable(file.attrs))}

    def visit(name: str, item: Any) -> bool | None:
        parent, _, own = name.rpartition("/")
        if isinstance(item, h5py.Group):
            groups[name] = Group(f"{name}/", {}, _readable(item.attrs))
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            attributes = _readable(item.attrs)
            if item.dtype.names:  # a table is a group of its fields
                fields = {
                    field: Variable(item.fields(field), item.shape, ("",) * item.ndim, {})
                    for field in item.dtype.names
                }
                groups[name] = Group(f"{name}/", fields, attributes)
            elif attributes.get("MATLAB_class") == b"char" and item.size < 1000:
                groups[parent].variables[own] = Variable.from_array(
                    np.array("".join(map(chr, np.ravel(item[()]))))
                )
            else:
                groups[parent].variables[own] = Variable.from_array(item, attributes)
        return len(groups) > _MAX_VARIABLES or None

    if file.visititems(visit):
        raise InputError(f"{path} is too large: the limit is {_MAX_VARIABLES:,} groups")
    # So that scan_10 follows scan_9.
    yield from sorted(groups.values(), key=lambda group: re.sub(r"\d+", lambda m: m[0].zfill(20), group.path))


def _readable(attributes: Any) -> dict[str, Any]:
    """Return HDF5 attributes without the lists of references that link dimensions."""
    return {key: attributes[key] for key in attributes if not key.endswith("_LIST")}


def _array_groups(path: str, arrays: Mapping[str, Any]) -> Iterator[Group]:
    """Yield named arrays as a group, and each structure or array with named fields as a group of its own."""
    nested = {
        name: value if isinstance(value, dict) else {field: value[field] for field in value.dtype.names}
        for name, value in arrays.items()
        if isinstance(value, dict) or getattr(getattr(value, "dtype", None), "names", None)
    }
    plain = {
        name: value for name, value in arrays.items() if name not in nested and not isinstance(value, list)
    }
    yield Group(path, {name: Variable.from_array(np.asarray(value)) for name, value in plain.items()}, {})
    for name, fields in nested.items():
        yield from _array_groups(f"{path}{name}/", fields)


def _check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} is too large: the limit is {MAX_UNPACKED_BYTES // 2**30} GiB when unpacked")


def _npz(path: Path, stack: ExitStack) -> Iterator[Group]:
    with zipfile.ZipFile(path) as archive:
        if not all(entry.filename.endswith(".npy") for entry in archive.infolist()):
            raise InputError(
                f"{path} is an archive or a workbook. Unpack it, or save the sheet as CSV with all its digits"
            )
        _check_unpacked(path, sum(entry.file_size for entry in archive.infolist()))
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
        yield from _array_groups("", dict(arrays))


def _matlab(path: Path, stack: ExitStack) -> Iterator[Group]:
    from scipy import io

    _check_unpacked(path, sum(8 * int(np.prod(shape, dtype=float)) for _, shape, _ in io.whosmat(path)))
    arrays = io.loadmat(path, simplify_cells=True)
    yield from _array_groups("", {name: value for name, value in arrays.items() if not name.startswith("__")})


def _tdms(path: Path, stack: ExitStack) -> Iterator[Group]:
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise InputError(
            f"{path} is a TDMS file, which needs the package npTDMS: pip install nptdms"
        ) from None
    file = stack.enter_context(TdmsFile.open(path))
    yield Group("", {}, file.properties)
    for group in file.groups():
        variables = {}
        for channel in group.channels():
            own = dict(channel.properties)
            start = own.get("wf_start_time")
            if isinstance(start, np.datetime64) and start > np.datetime64(
                "1970-01-02"
            ):  # 1904 stands for none
                own["start_time"] = start + np.timedelta64(round(1e6 * own.get("wf_start_offset", 0)), "us")
            own |= {"units": own.get("unit_string", ""), "interval": own.get("wf_increment")}
            variables[channel.name] = Variable(channel, (len(channel),), ("",), own)
        yield Group(f"{group.name}/", variables, group.properties)
