"""Spreading work over MPI ranks. No other module knows of MPI."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from typing import Any, TypeVar, cast

from .errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Comm:
    """The ranks of one job. The default is a single process, without MPI."""

    communicator: Any = None

    @classmethod
    def join(cls, ranks: int) -> "Comm":
        """The world that a launcher has started, which must have that many `ranks`. One rank needs no MPI."""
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
        return self.communicator.rank if self.communicator else 0

    @property
    def size(self) -> int:
        return self.communicator.size if self.communicator else 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def allgather(self, value: Outcome) -> list[Outcome]:
        """Every rank's value, in the order of the ranks, on every rank."""
        return self.communicator.allgather(value) if self.communicator else [value]

    def gather(self, value: Outcome) -> list[Outcome]:
        """Every rank's value on the root, and none on the others."""
        return (self.communicator.gather(value) or []) if self.communicator else [value]

    def bcast(self, value: Outcome | None) -> Outcome:
        """The root's value, on every rank."""
        return cast(Outcome, self.communicator.bcast(value) if self.communicator else value)

    def reduce(self, pieces: Callable[[], Iterable[Item]], add: Callable[[Item], None]) -> None:
        """Each rank `add`s the `pieces` of others, until the root has all. Pairs do so at once, in log₂ n rounds."""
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
        """Deal `items` out to the ranks. Every rank gets all outcomes, in the order of the items."""
        shares = self.allgather([function(item) for item in items[self.rank :: self.size]])
        return [shares[index % self.size][index // self.size] for index in range(len(items))]
