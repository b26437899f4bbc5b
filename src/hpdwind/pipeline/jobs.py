"""The job plan: which stored shards serve a config, and which jobs compute the rest."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..fisher.cost import estimated_seconds
from ..sensitivity.grid import Block, ParameterGrid
from .shards import Job, OtherNumerics, ShardError, read_shard, row_keys, text_key

ROWS_PER_RANK = 120_000
"""In a job, at the most. The root gathers them all, so the count of ranks stops at 16 here."""

_SECONDS_PER_RANK = 300  # at the most: a job that fails then loses little, and its start costs little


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
    """Iterating gives the new jobs by name. `reused` then names those of the stored `shards` that are needed.

    A job is as long as `ranks` can finish in some minutes. It may take fewer, if it is short.
    """

    def __init__(self, layout: ParameterGrid, shards: Iterable[Path], ranks: int) -> None:
        self.layout, self.ranks, self.reused = layout, ranks, set[str]()
        self.damaged: list[Path] = []
        self.labels: dict[str, str] = {}
        """What each new job computes, in words."""
        self._stored: dict[str, Array] = {}
        for path in shards:
            try:
                self._stored[path.stem] = read_shard(path)[0]
            except OtherNumerics:
                continue
            except ShardError:
                self.damaged.append(path)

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
        most_rows = ROWS_PER_RANK * min(self.ranks, 16)
        load = np.cumsum(np.maximum(seconds / (_SECONDS_PER_RANK * self.ranks), 1 / (most_rows - 1)))
        cuts = np.searchsorted(load, np.linspace(0, load[-1], int(np.ceil(load[-1])) + 1)[1:-1])
        parts = list(filter(len, np.split(np.arange(len(rows)), cuts)))
        for number, part in enumerate(parts, 1):
            skies, local_index = np.unique(sky_index[part], return_inverse=True)
            job = Job(
                keys[part], points[part], local_index, tuple(winds[sky] for sky in skies), seconds[part].sum()
            )
            name = hashlib.sha256(job.keys.tobytes()).hexdigest()[:16]
            self.labels[name] = self.layout.label(block) + (
                f", part {number} of {len(parts)}" if len(parts) > 1 else ""
            )
            yield name, job
