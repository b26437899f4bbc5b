"""NetCDF files that are larger than the memory: they are written, read and joined one part at a time."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.lru_cache import LRUCache

from .files import atomic_path, open_result, write_dataset

_OPEN_FILES = LRUCache[Any, Any](4, on_evict=lambda _, file: file.close())
_MAX_INDEX = 100_000  # values of a coordinate; a longer one gets no index, which would have to load it


def write_groups(path: Path, root: xr.Dataset, groups: Iterable[tuple[int, xr.Dataset]]) -> None:
    """Write a file, whole or not at all, with the `root` and a NetCDF group for each numbered Dataset of `groups`."""
    with atomic_path(path) as temporary:
        write_dataset(root, temporary)
        with netCDF4.Dataset(temporary, "a") as file:  # opening it for each group would read all earlier ones
            for number, dataset in groups:
                dataset.dump_to_store(NetCDF4DataStore(file, str(number), "a"))
                del dataset  # before the next one is made


def open_groups(path: Path) -> dict[int, xr.Dataset]:
    """Return the groups of a file of `write_groups` by their numbers, each as `open_lazily` gives it.

    Only a few such files stay open, since each group takes over 1 MB. Read them file by file.
    """
    file: Any = CachingFileManager(netCDF4.Dataset, path, mode="r", cache=_OPEN_FILES)
    return {int(name): _lazy_dataset(NetCDF4DataStore(file, name)) for name in file.acquire().groups}


def open_lazily(path: Path) -> xr.Dataset:
    """Open a result, with the checks of `open_result`, and read a variable each time that it is used."""
    return open_result(path, lambda path: _lazy_dataset(NetCDF4DataStore.open(path)))


def _lazy_dataset(store: NetCDF4DataStore) -> xr.Dataset:
    stored = store.get_variables()
    # xarray's decoding would load every text, and pad it to the length of the longest.
    texts = {name: each for name, each in stored.items() if each.dtype == object}
    axes = {name: each for name, each in stored.items() if each.dims == (name,) and each.size > _MAX_INDEX}
    dataset = xr.open_dataset(store, drop_variables=[*texts, *axes], cache=False, decode_timedelta=False)
    dataset.update(texts)
    dataset.coords.update(xr.Coordinates(axes, indexes={}))
    return dataset


def concatenate(parts: Sequence[xr.Dataset], dimensions: Collection[str]) -> xr.Dataset:
    """Return all variables of the `parts`, each joined along that one of the `dimensions` which it has.

    A variable without any of them is taken from the first part that has it. A variable of one part is not copied.
    """
    joined = {}
    for name, (pieces, axis) in _collect([part.compute() for part in parts], dimensions).items():
        first, *others = pieces.values()
        values = np.concatenate(list(pieces.values()), axis) if others else first.values
        joined[name] = xr.Variable(
            first.dims, values.astype(str) if values.dtype == object else values, first.attrs
        )
    return xr.Dataset(joined).set_coords({name for part in parts for name in part.coords})


def write_concatenated(path: Path, parts: Sequence[xr.Dataset], dimensions: Collection[str]) -> None:
    """Write what `concatenate` would return as NetCDF, with one variable of one part in memory at a time."""
    coordinates = {str(name): part[name].dims for part in parts for name in part.coords}
    collected = _collect(parts, dimensions)
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        for name, (pieces, axis) in collected.items():
            _create_variable(file, name, list(pieces.values()), axis, coordinates)
        filled = Counter[str]()
        for number in range(len(parts)):
            for name, (pieces, axis) in collected.items():
                if (piece := pieces.get(number)) is None or not piece.size:
                    continue
                rows = slice(filled[name], filled[name] + piece.shape[axis]) if piece.ndim else ...
                file[name][(*[slice(None)] * axis, rows)] = piece.values
                filled[name] += piece.shape[axis] if piece.ndim else 0


def _collect(
    parts: Sequence[xr.Dataset], dimensions: Collection[str]
) -> dict[str, tuple[dict[int, xr.Variable], int]]:
    """Return each variable's pieces by the numbers of their `parts`, and the axis along which they are joined."""
    collected = {}
    for name in dict.fromkeys(str(name) for part in parts for name in part.variables):
        pieces = {number: part.variables[name] for number, part in enumerate(parts) if name in part.variables}
        first = min(pieces)
        axes = [axis for axis, dimension in enumerate(pieces[first].dims) if dimension in dimensions]
        # An empty array of texts comes back from a file as one of numbers, and would not join the others.
        filled = {number: piece for number, piece in pieces.items() if piece.size and axes}
        collected[name] = filled or {first: pieces[first]}, axes[0] if axes else 0
    return collected


def _create_variable(
    file: netCDF4.Dataset,
    name: str,
    pieces: list[xr.Variable],
    axis: int,
    coordinates: dict[str, tuple[Hashable, ...]],
) -> None:
    """Make room in the `file` for the `pieces` of a variable, and label it as xarray does with its `coordinates`."""
    first = pieces[0]
    for place, (dimension, size) in enumerate(first.sizes.items()):
        if dimension not in file.dimensions:
            total = sum(piece.shape[axis] for piece in pieces) if place == axis else size
            file.createDimension(str(dimension), total)
    kind = str if first.dtype.kind in "OU" else first.dtype
    fill = np.nan if first.dtype.kind == "f" else None
    stored = file.createVariable(name, kind, tuple(map(str, first.dims)), fill_value=fill)
    stored.setncatts({key: value for key, value in first.attrs.items() if key != "_FillValue"})
    labels = [each for each, dims in coordinates.items() if each not in dims and set(dims) <= set(first.dims)]
    if labels and name not in coordinates:
        stored.coordinates = " ".join(labels)
