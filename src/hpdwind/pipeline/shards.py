"""The HDF5 files of the sweep: a job file holds points to compute, and a shard holds their results.

Each point is a row. It is known by a 64-bit key, which is made from all that its result depends on.
"""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..fisher.points import RESULT, Points
from ..io.files import write_bytes
from ..physics.apparatus import Apparatus
from ..physics.cell import Cell
from ..physics.halo import Component, Halo, Winds
from ..physics.losses import Losses
from ..physics.noise import SOURCES
from ..physics.readouts import READOUTS
from ..physics.records import Record
from ..source_digest import numerics_version
from ..version import FORMAT_VERSION, provenance


class ShardError(OSError):
    """A job file or shard that cannot be used."""


class OtherNumerics(ShardError):
    """A job file or shard that is undamaged, but was written by other numerical code or in another format."""


@dataclass(frozen=True)
class Store:
    """The paths of job files and shards in the folder `results`. A job and its shard have the same name."""

    results: Path

    def job(self, name: str) -> Path:
        """Return the path of the job file of this `name`, which need not exist."""
        return self.results / "jobs" / f"{name}.h5"

    def shard(self, name: str) -> Path:
        """Return the path of the shard of this `name`, which need not exist."""
        return self.results / "shards" / f"{name}.h5"

    def shard_paths(self) -> list[Path]:
        """Return the paths of all stored shards, sorted, without those that are still being written."""
        return sorted(self.shard("").parent.glob("[0-9a-f]*.h5"))


def text_key(text: str) -> int:
    """Return a 64-bit hash of a `text` and of the numerical source, so that an edit to that changes every key."""
    return int.from_bytes(hashlib.sha256(f"{numerics_version()} {text}".encode()).digest()[:8])


def row_keys(points: Points, sky_keys: Array) -> Array:
    """Return a 64-bit key for each of the `points`, as an array of the shape of `sky_keys`.

    Each key starts as that of the point's sky (its halo and site). The bits of each of the point's settings are then
    mixed in, with the finaliser of the random generator SplitMix64.
    """
    keys = sky_keys.astype(np.uint64)
    for leaf in points.leaves():
        is_number = isinstance(leaf, np.ndarray | int | float)
        keys ^= np.array(leaf, float).view(np.uint64) if is_number else np.uint64(text_key(repr(leaf)))
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            keys ^= keys >> np.uint64(shift)
            keys *= np.uint64(multiplier)
    return keys


@dataclass(frozen=True)
class Job(Record):
    """The points that one job computes.

    Row i has the key `keys[i]`, and is `points[i]` under the axion winds `winds[sky_index[i]]`. One core should take
    `seconds` for all rows.
    """

    keys: Array
    points: Points
    sky_index: Array
    winds: tuple[Winds, ...]
    seconds: float


_RECORDS = {
    kind.__name__: kind
    for kind in (Job, Points, Apparatus, Cell, Losses, Halo, Component, *READOUTS, *SOURCES)
}


def write_job(path: Path, job: Job) -> None:
    """Write a `job` as HDF5: each of its arrays as a dataset, and the records that hold them as a JSON description."""
    columns: dict[str, Array] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, Record):
            return {"record": type(value).__name__, "values": list(map(describe, value.values()))}
        if isinstance(value, np.ndarray) and value.ndim:
            columns[name := str(len(columns))] = value
            return {"column": name}
        return list(map(describe, value)) if isinstance(value, tuple) else np.asarray(value).item()

    description = np.frombuffer(json.dumps(describe(job)).encode(), np.uint8)
    _write(path, columns | {"description": description}, {"rows": len(job.keys), "seconds": job.seconds})


def read_job(path: Path) -> Job:
    """Read the job that `write_job` wrote, or raise ShardError if the file is damaged or from other numerics."""
    columns, _ = _read(path)

    def build(value: Any) -> Any:
        if isinstance(value, dict) and "record" in value:
            return _RECORDS[value["record"]](*map(build, value["values"]))
        if isinstance(value, dict):
            return columns[value["column"]]
        return tuple(map(build, value)) if isinstance(value, list) else value

    return build(json.loads(columns["description"].tobytes()))


def job_size(path: Path) -> tuple[int, float]:
    """Return the number of rows in a job file, and the seconds that one core should need for them."""
    _, attributes = _read(path, "description")
    return int(attributes["rows"]), float(attributes["seconds"])


def write_shard(path: Path, job: Job, results: Array, attributes: dict[str, Any]) -> None:
    """Write the `results` of a `job`, one record of the dtype RESULT for each row, with their keys and masses."""
    columns = {name: results[name] for name in RESULT.names or ()}
    _write(path, columns | {"key": job.keys, "mass": job.points.mass}, attributes)


def read_shard(path: Path) -> tuple[Array, Array]:
    """Return the keys of a shard's rows and their results, of the dtype RESULT, or raise ShardError."""
    columns, _ = _read(path, "key", *(RESULT.names or ()))
    return columns["key"], _table(columns, RESULT)


def _table(columns: dict[str, Array], dtype: np.dtype) -> Array:
    table = np.empty(len(columns["key"]), dtype)
    for name in dtype.names or ():
        table[name] = columns[name]
    return table


def _write(path: Path, columns: dict[str, Array], attributes: dict[str, Any]) -> None:
    # Built in memory: HDF5 recovers badly from a full disk, and its file locks fail on some NFS mounts.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(attributes | provenance() | {"numerics_version": numerics_version()})
        for name, values in columns.items():
            file.create_dataset(name, data=values, compression="gzip", compression_opts=1, fletcher32=True)
    write_bytes(path, image.getvalue())


def _read(path: Path, *names: str) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the datasets of these `names`, or all if none is named, and the file's attributes."""
    image = io.BytesIO(path.read_bytes())
    try:
        with h5py.File(image, "r") as file:
            attributes = dict(file.attrs)
            is_current = (attributes["format_version"], attributes["numerics_version"]) == (
                FORMAT_VERSION,
                numerics_version(),
            )
            # Other numerics may have other columns, which is no damage.
            columns = {name: file[name][()] for name in names or file} if is_current else {}
    except (OSError, KeyError, RuntimeError, ValueError):
        raise ShardError(f"{path} is damaged or cut short") from None
    if not is_current:
        raise OtherNumerics(f"{path} comes from other numerics than those now installed; run again")
    return columns, attributes
