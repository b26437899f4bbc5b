"""The job plan: which stored shards serve a config, and which jobs compute the rest."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..sensitivity.cost import estimated_seconds
from ..sensitivity.grid import Block, ParameterGrid
from .shards import Job, OtherNumerics, ShardError, read_shard, row_keys, text_key

ROWS_PER_RANK = 120_000
"""The most rows that a job gives to each rank. It bounds the memory."""

_MAX_RANKS_FOR_ROWS = 16  # the root gathers all rows of a job, so further ranks allow no further rows

_MAX_SECONDS_PER_RANK = 300  # a job that fails then loses little work, and its start still costs little


def block_keys(block: Block) -> Array:
    """Return the 64-bit key of each point of a `block` whose mass the scan crosses."""
    sky_keys = np.array([text_key(repr(sky)) for sky in block.skies], np.uint64)
    return row_keys(block.points[block.crossed], sky_keys[block.sky_index[block.crossed]])


class Catalogue:
    """An index of the rows of several shards, built from `tables`: one array of keys for each shard.

    Rows are numbered through all tables in turn, and `owners[row]` is the number of that row's table.
    """

    def __init__(self, tables: list[Array]) -> None:
        keys = np.concatenate([np.empty(0, np.uint64), *tables])
        self.keys, self.rows = np.unique(keys, return_index=True)
        self.owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))

    def find(self, keys: Array) -> Array:
        """Return the row of each of the `keys` in the joined tables, or −1 where no table has it."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        indices = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[indices] == keys, self.rows[indices], -1)


class JobPlan:
    """The jobs that compute those points of a forecast which no stored shard holds.

    Iterating yields the name and the `Job` of each, and fills in `reused` and `labels` as it goes.

    Parameters
    ----------
    grid : ParameterGrid
        The points of the forecast.
    shards : iterable of Path
        The stored shards. Those made by other numerical code are ignored.
    ranks : int
        The most MPI ranks of a job. Jobs are cut so that this many finish each in about five minutes or less.

    Attributes
    ----------
    reused : set of str
        The names of the stored shards that the forecast needs.
    damaged : list of Path
        The stored shards that cannot be read.
    labels : dict
        What each new job computes, in words, by its name.
    """

    def __init__(self, grid: ParameterGrid, shards: Iterable[Path], ranks: int) -> None:
        self.grid, self.ranks, self.reused = grid, ranks, set[str]()
        self.damaged: list[Path] = []
        self.labels: dict[str, str] = {}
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
        for block in self.grid.blocks():
            keys = block_keys(block)
            rows = catalogue.find(keys)
            self.reused.update(names[owner] for owner in np.unique(catalogue.owners[rows[rows >= 0]]))
            # Equal points, as under a swept integration time or a copied scenario, are computed once.
            first = np.zeros(len(keys), bool)
            first[np.unique(keys, return_index=True)[1]] = True
            missing = np.flatnonzero(first & (rows < 0))
            missing = missing[np.array([key not in planned for key in keys[missing].tolist()], bool)]
            planned.update(keys[missing].tolist())
            yield from self._cut_into_jobs(block, keys[missing], missing)

    def _cut_into_jobs(self, block: Block, keys: Array, rows: Array) -> Iterator[tuple[str, Job]]:
        """Yield jobs of equal load for these `rows` of a block's crossed points, each named by its `keys`."""
        if not len(rows):
            return
        points, sky_index = block.points[block.crossed][rows], block.sky_index[block.crossed][rows]
        winds, seconds = {}, np.empty(len(rows))
        for index in np.unique(sky_index):
            winds[index] = block.skies[index].winds()
            seconds[sky_index == index] = estimated_seconds(points[sky_index == index], winds[index])
        max_rows = ROWS_PER_RANK * min(self.ranks, _MAX_RANKS_FOR_ROWS)
        load = np.cumsum(np.maximum(seconds / (_MAX_SECONDS_PER_RANK * self.ranks), 1 / (max_rows - 1)))
        cuts = np.searchsorted(load, np.linspace(0, load[-1], int(np.ceil(load[-1])) + 1)[1:-1])
        parts = list(filter(len, np.split(np.arange(len(rows)), cuts)))
        for number, part in enumerate(parts, 1):
            skies, local_index = np.unique(sky_index[part], return_inverse=True)
            job = Job(
                keys[part], points[part], local_index, tuple(winds[sky] for sky in skies), seconds[part].sum()
            )
            name = hashlib.sha256(job.keys.tobytes()).hexdigest()[:16]
            self.labels[name] = self.grid.label(block) + (
                f", part {number} of {len(parts)}" if len(parts) > 1 else ""
            )
            yield name, job
