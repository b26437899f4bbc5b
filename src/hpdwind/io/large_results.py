"""NetCDF files that are larger than the memory: they are written, read and joined one part at a time."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from .files import atomic_path, write_dataset


def write_groups(path: Path, root: xr.Dataset, groups: Iterable[tuple[int, xr.Dataset]]) -> None:
    """Write a file, whole or not at all, with the `root` and a NetCDF group for each numbered Dataset of `groups`."""
    with atomic_path(path) as temporary:
        write_dataset(root, temporary)
        for number, dataset in groups:
            dataset.to_netcdf(temporary, "a", group=str(number), engine="netcdf4")
            del dataset  # before the next one is made


def open_groups(path: Path) -> dict[int, xr.Dataset]:
    """Return the groups of a file of `write_groups` by their numbers, each as `open_lazily` gives it."""
    file = CachingFileManager[Any](netCDF4.Dataset, path, mode="r")
    return {int(name): _lazy_dataset(NetCDF4DataStore(file, name)) for name in file.acquire().groups}


def open_lazily(path: Path) -> xr.Dataset:
    """Open a NetCDF file of ours, and read a variable each time that it is used. The caller closes the file."""
    return _lazy_dataset(NetCDF4DataStore.open(path))


def _lazy_dataset(store: NetCDF4DataStore) -> xr.Dataset:
    # xarray's decoding would load every text, and pad it to the length of the longest.
    texts = {name: each for name, each in store.get_variables().items() if each.dtype == object}
    dataset = xr.open_dataset(store, drop_variables=list(texts), cache=False, decode_timedelta=False)
    dataset.update(texts)
    return dataset


def concatenate(parts: Sequence[xr.Dataset], dimensions: Collection[str]) -> xr.Dataset:
    """Return all variables of the `parts`, each joined along that one of the `dimensions` which it has.

    A variable without any of them is taken from the first part that has it. A variable of one part is not copied.
    """
    joined = {}
    for name, pieces, axis in _collect(parts, dimensions):
        arrays = [piece.values for piece in pieces]
        values = np.concatenate(arrays, axis) if len(arrays) > 1 else arrays[0]
        values = values.astype(str) if values.dtype == object else values
        joined[name] = xr.Variable(pieces[0].dims, values, pieces[0].attrs)
    return xr.Dataset(joined).set_coords({name for part in parts for name in part.coords})


def write_concatenated(path: Path, parts: Sequence[xr.Dataset], dimensions: Collection[str]) -> None:
    """Write what `concatenate` would return as NetCDF, with one variable of one part in memory at a time."""
    coordinates = {name: part[name].dims for part in parts for name in part.coords if name not in part.dims}
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for name, pieces, axis in _collect(parts, dimensions):
            first, ends = pieces[0], np.cumsum([piece.shape[axis] for piece in pieces if piece.ndim])
            for place, (dimension, size) in enumerate(first.sizes.items()):
                if dimension not in file.dimensions:
                    file.createDimension(str(dimension), ends[-1] if place == axis else size)
            kind, fill = (
                str if first.dtype.kind in "OU" else first.dtype,
                np.nan if first.dtype.kind == "f" else None,
            )
            stored = file.createVariable(str(name), kind, tuple(map(str, first.dims)), fill_value=fill)
            stored.setncatts(first.attrs)
            labels = [str(each) for each, dims in coordinates.items() if set(dims) <= set(first.dims)]
            if labels and name not in (*coordinates, *first.dims):
                stored.coordinates = " ".join(labels)
            if not first.ndim:
                stored[...] = first.values
            for piece, end in zip(pieces, ends, strict=False):
                if piece.size:
                    stored[(*[slice(None)] * axis, slice(end - piece.shape[axis], end))] = piece.values


def _collect(
    parts: Sequence[xr.Dataset], dimensions: Collection[str]
) -> Iterator[tuple[Hashable, list[xr.Variable], int]]:
    """Yield the name of each variable, the pieces that make it up, and the axis along which they are joined."""
    for name in dict.fromkeys(name for part in parts for name in part.variables):
        pieces = [part.variables[name] for part in parts if name in part.variables]
        axes = [axis for axis, dimension in enumerate(pieces[0].dims) if dimension in dimensions]
        # An empty array of texts comes back from a file as one of numbers, and would not join the others.
        filled = [piece for piece in pieces if piece.size] or pieces[:1]
        yield (name, filled, axes[0]) if axes else (name, pieces[:1], 0)
