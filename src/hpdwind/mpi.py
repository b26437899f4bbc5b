"""Spreading work over MPI ranks. No other module knows of MPI."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from typing import Any, TypeVar, cast

from .errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_NAP = 1e-3  # s between two looks at whether the other ranks have arrived


@dataclass(frozen=True)
class Comm:
    """The MPI ranks of one job, as a wrapper of an mpi4py `communicator`. `Comm()` is one process, without MPI.

    Every rank has to call each method that exchanges values, and in the same order.
    """

    communicator: Any = None

    @classmethod
    def join(cls, ranks: int) -> "Comm":
        """Return the ranks that a launcher such as mpiexec has started, or raise InputError unless there are `ranks`.

        A launcher that does not suit the MPI library starts processes that each believe they are alone. For one
        rank, MPI is not loaded.
        """
        if ranks == 1:
            return cls()
        if "SLURM_STEP_ID" in os.environ and any(metadata.distributions(name="mpich")):
            # With UCX, the wheel pads its address with stray memory, which at times overruns srun's PMI and hangs.
            os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        from mpi4py import MPI

        if MPI.COMM_WORLD.size != ranks:
            library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0")
            raise InputError(
                f"expected one MPI world of {ranks} ranks, but this process is in a world of "
                f"{MPI.COMM_WORLD.size}. The launcher must suit the MPI library ({' '.join(library.split())}); "
                "set mpi.launcher in the config, for example to 'srun --mpi=pmi2'"
            )
        return cls(MPI.COMM_WORLD)

    @property
    def rank(self) -> int:
        """Return the number of this process, from 0 to `size` − 1."""
        return self.communicator.rank if self.communicator else 0

    @property
    def size(self) -> int:
        """Return the number of processes in the job."""
        return self.communicator.size if self.communicator else 1

    @property
    def is_root(self) -> bool:
        """Return whether this is rank 0, which collects the results and writes the files."""
        return self.rank == 0

    def _meet(self) -> Any:
        """Return the communicator once all ranks are here. MPI's own waiting would keep a core busy."""
        arrival = self.communicator.Ibarrier()
        while not arrival.Test():
            time.sleep(_NAP)
        return self.communicator

    def allgather(self, value: Outcome) -> list[Outcome]:
        """Return the `value` of every rank, in the order of the ranks, on every rank."""
        return self._meet().allgather(value) if self.communicator else [value]

    def gather(self, value: Outcome) -> list[Outcome]:
        """Return the `value` of every rank, in their order, on the root, and an empty list on the other ranks."""
        return (self._meet().gather(value) or []) if self.communicator else [value]

    def bcast(self, value: Outcome | None) -> Outcome:
        """Return the root's `value` on every rank. The values of the other ranks are ignored."""
        return cast(Outcome, self._meet().bcast(value) if self.communicator else value)

    def reduce(self, pieces: Callable[[], Iterable[Item]], add: Callable[[Item], None]) -> None:
        """Add what all ranks hold into what the root holds. Pairs of ranks do so in parallel, in log₂(size) rounds.

        Parameters
        ----------
        pieces : callable
            Gives all that this rank holds by then, in pieces that are sent one at a time to spare memory. No piece
            may be None. It is called once on each rank but the root.
        add : callable
            Adds one piece from another rank to what this rank holds. The ranks arrive in their order.
        """
        distance = 1
        while distance < self.size:
            if self.rank % (2 * distance):
                for piece in itertools.chain(pieces(), [None]):
                    self.communicator.send(piece, dest=self.rank - distance)
                return
            if self.rank + distance < self.size:
                for piece in iter(partial(self.communicator.recv, source=self.rank + distance), None):
                    add(piece)
            distance *= 2

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Return `function(item)` for all `items`, in their order and on every rank. The ranks take items in turn."""
        by_rank = self.allgather([function(item) for item in items[self.rank :: self.size]])
        return [by_rank[index % self.size][index // self.size] for index in range(len(items))]
