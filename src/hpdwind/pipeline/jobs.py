"""The job plan: which stored shards serve a config, and which jobs compute the rest."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import warn
from ..fisher.cost import estimated_seconds
from .layout import Block, Layout
from .shards import Job, ShardError, read_job, read_shard, row_keys, text_key, write_job

MOST_ROWS = 120_000
"""In a job. It bounds a worker's memory."""

_TARGET_SECONDS = 120  # of one core, so that starting a job costs little even under SLURM


@dataclass(frozen=True)
class Store:
    """Job files and shards under `results`. A job and its shard share a name, made from their rows."""

    results: Path

    def job(self, name: str) -> Path:
        return self.results / "jobs" / f"{name}.h5"

    def shard(self, name: str) -> Path:
        return self.results / "shards" / f"{name}.h5"

    def shard_paths(self) -> list[Path]:
        return sorted(self.shard("").parent.glob("[0-9a-f]*.h5"))


def block_keys(block: Block) -> Array:
    """The keys of the crossed points."""
    sky_keys = np.array([text_key(repr(sky)) for sky in block.skies], np.uint64)
    return row_keys(block.points[block.crossed], sky_keys[block.sky_index[block.crossed]])


class Catalogue:
    """Looks up rows by key in several tables at once."""

    def __init__(self, tables: list[Array]) -> None:
        keys = np.concatenate([np.empty(0, np.uint64), *tables])
        self.keys, self.rows = np.unique(keys, return_index=True)
        self.owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))

    def find(self, keys: Array) -> Array:
        """Each key's row in the joined tables, or −1."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.rows[places], -1)


class JobPlan:
    """Iterating gives the new jobs by name. `reused` then names the stored shards that are needed."""

    def __init__(self, layout: Layout, store: Store) -> None:
        self.layout, self.reused = layout, set[str]()
        self.unusable: dict[Path, str] = {}
        self._stored: dict[str, Array] = {}
        for path in store.shard_paths():
            try:
                self._stored[path.stem] = read_shard(path)[0]
            except ShardError as error:
                self.unusable[path] = str(error)

    def __iter__(self) -> Iterator[tuple[str, Job]]:
        names, catalogue = list(self._stored), Catalogue(list(self._stored.values()))
        planned: set[int] = set()
        for block in self.layout.blocks():
            keys = block_keys(block)
            rows = catalogue.find(keys)
            self.reused.update(names[owner] for owner in np.unique(catalogue.owners[rows[rows >= 0]]))
            # Equal points, as under a swept integration time or a copied scenario, are computed once.
            first = np.zeros(len(keys), bool)
            first[np.unique(keys, return_index=True)[1]] = True
            missing = np.flatnonzero(first & (rows < 0))
            missing = missing[np.array([key not in planned for key in keys[missing].tolist()], bool)]
            planned.update(keys[missing].tolist())
            yield from self._jobs(block, keys[missing], missing)

    def _jobs(self, block: Block, keys: Array, rows: Array) -> Iterator[tuple[str, Job]]:
        if not len(rows):
            return
        points, sky_index = block.points[block.crossed][rows], block.sky_index[block.crossed][rows]
        winds, seconds = {}, np.empty(len(rows))
        for index in np.unique(sky_index):
            winds[index] = block.skies[index].winds()
            seconds[sky_index == index] = estimated_seconds(points[sky_index == index], winds[index])
        load = np.cumsum(np.maximum(seconds / _TARGET_SECONDS, 1 / (MOST_ROWS - 1)))
        cuts = np.searchsorted(load, np.linspace(0, load[-1], int(np.ceil(load[-1])) + 1)[1:-1])
        for part in filter(len, np.split(np.arange(len(rows)), cuts)):
            skies, local_index = np.unique(sky_index[part], return_inverse=True)
            job = Job(
                keys[part], points[part], local_index, tuple(winds[sky] for sky in skies), seconds[part].sum()
            )
            yield hashlib.sha256(job.keys.tobytes()).hexdigest()[:16], job


def freeze_jobs(layout: Layout, store: Store) -> list[Path]:
    """Write the job files for whatever no shard holds yet. Returns all shards that the merge needs."""
    plan, names = JobPlan(layout, store), set()
    for path, problem in plan.unusable.items():
        warn(f"{problem}; it is removed, and what is still needed of it is computed again")
        path.unlink()
    for name, job in plan:
        names.add(name)
        try:
            read_job(store.job(name))
        except (ShardError, FileNotFoundError):
            write_job(store.job(name), job)
    return [store.shard(name) for name in sorted(names | plan.reused)]
