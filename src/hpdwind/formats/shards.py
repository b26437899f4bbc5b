"""Job files and shards in HDF5. Each row is known by a 64-bit key, made from all that its result depends on."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..fisher.limit import NUMERICS_VERSION
from ..fisher.points import POINT, RESULT
from ..physics.halo import Component, Halo, Winds
from ..version import FORMAT_VERSION, provenance
from .files import write_bytes


class ShardError(OSError):
    """A job file or shard that is cut short, damaged or from other numerics."""


def text_key(text: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{NUMERICS_VERSION} {text}".encode()).digest()[:8])


def row_keys(points: Array, sky_keys: Array) -> Array:
    """Mix the bits of each column into the key of the sky, with the finaliser of SplitMix64."""
    keys = sky_keys.astype(np.uint64)
    for name in POINT.names or ():
        keys ^= np.ascontiguousarray(points[name]).view(np.uint64)
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            keys ^= keys >> np.uint64(shift)
            keys *= np.uint64(multiplier)
    return keys


@dataclass(frozen=True)
class Job:
    """Frozen work: row i is `points[i]` under `winds[sky_index[i]]`, and should take `seconds` in all."""

    keys: Array
    points: Array
    sky_index: Array
    winds: list[Winds]
    seconds: float


def write_job(path: Path, job: Job) -> None:
    winds = json.dumps([[(share, asdict(halo)) for share, halo in sky] for sky in job.winds])
    columns = {name: job.points[name] for name in POINT.names or ()}
    columns |= {"key": job.keys, "sky_index": job.sky_index, "winds": np.frombuffer(winds.encode(), np.uint8)}
    _write(path, columns, {"seconds": job.seconds})


def read_job(path: Path) -> Job:
    columns, attributes = _read(path)

    def halo(data: dict[str, Any]) -> Halo:
        return Halo(data["density"], tuple(Component.of(**part) for part in data["components"]))

    winds = [
        tuple((share, halo(data)) for share, data in sky) for sky in json.loads(columns["winds"].tobytes())
    ]
    return Job(columns["key"], _table(columns, POINT), columns["sky_index"], winds, attributes["seconds"])


def job_size(path: Path) -> tuple[int, float]:
    """The rows of a job, and the seconds that one core should need for them."""
    columns, attributes = _read(path, "key")
    return len(columns["key"]), float(attributes["seconds"])


def write_shard(path: Path, job: Job, results: Array, attributes: dict[str, Any]) -> None:
    columns = {name: results[name] for name in RESULT.names or ()}
    _write(path, columns | {"key": job.keys, "mass": job.points["mass"]}, attributes)


def read_shard(path: Path) -> tuple[Array, Array]:
    """The keys of a shard's rows, and their results."""
    columns, _ = _read(path, "key", *(RESULT.names or ()))
    return columns["key"], _table(columns, RESULT)


def _table(columns: dict[str, Array], layout: np.dtype) -> Array:
    table = np.empty(len(columns["key"]), layout)
    for name in layout.names or ():
        table[name] = columns[name]
    return table


def _write(path: Path, columns: dict[str, Array], attributes: dict[str, Any]) -> None:
    # Built in memory: HDF5 recovers badly from a full disk, and its file locks fail on some NFS mounts.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(attributes | provenance() | {"numerics_version": NUMERICS_VERSION})
        for name, values in columns.items():
            file.create_dataset(name, data=values, compression="gzip", compression_opts=1, fletcher32=True)
    write_bytes(path, image.getvalue())


def _read(path: Path, *names: str) -> tuple[dict[str, Array], dict[str, Any]]:
    image = io.BytesIO(path.read_bytes())
    try:
        with h5py.File(image, "r") as file:
            columns, attributes = {name: file[name][()] for name in names or file}, dict(file.attrs)
            versions = attributes["format_version"], attributes["numerics_version"]
    except (OSError, KeyError, RuntimeError, ValueError):
        raise ShardError(f"{path} is damaged or cut short") from None
    if versions != (FORMAT_VERSION, NUMERICS_VERSION):
        raise ShardError(f"{path} comes from a release with other numerics")
    return columns, attributes
