"""Merging shards into the result."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..fisher.points import RESULT
from ..sensitivity.forecast import assemble
from ..sensitivity.grid import Block, ParameterGrid
from .jobs import Catalogue, block_keys
from .shards import ShardError, read_shard


def merge_shards(config: Config, paths: list[Path], covariances: xr.Dataset | None = None) -> xr.Dataset:
    """Return the forecast of a `config` from the shards at `paths`, with the kept `covariances` if there are any.

    The result equals that of `hpdwind.forecast`. A point that none of these shards holds raises ShardError.
    """
    shards = [read_shard(path) for path in paths]
    catalogue = Catalogue([keys for keys, _ in shards])
    results = np.concatenate([np.empty(0, RESULT), *(results for _, results in shards)])

    def look_up(block: Block) -> Array:
        rows = catalogue.find(block_keys(block))
        if (rows < 0).any():
            raise ShardError(f"no shard holds {(rows < 0).sum()} points of this config; run again")
        return results[rows]

    return assemble(ParameterGrid(config), look_up, covariances)
