"""The ranks, launcher, memory and run time of the workflow's MPI jobs, as Snakemake resource functions."""

import math
import os
import shlex
import sys
import sysconfig
from pathlib import Path
from typing import Any

from .frozen import thaw

PYTHON = shlex.quote(sys.executable)

# Jobs under SLURM inherit the environment, and read no config.
_RANKS, _LAUNCHER = "HPDWIND_RANKS", "HPDWIND_LAUNCHER"
_ONE_THREAD = " ".join(f"{library}_NUM_THREADS=1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"))
_SAFETY_FACTOR = 5


class Resources:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    def announce(self, ranks: int, launcher: str | None) -> None:
        os.environ[_RANKS], os.environ[_LAUNCHER] = str(ranks), launcher or ""

    @property
    def _on_cluster(self) -> bool:
        return bool(self._workflow.remote_exec or self._workflow.non_local_exec)

    def threads(self, wildcards: Any) -> int:
        """The local executor counts threads, not tasks. SLURM would multiply the two."""
        return 1 if self._on_cluster else int(os.environ[_RANKS])

    def tasks(self, wildcards: Any, threads: int) -> int:
        return int(os.environ[_RANKS]) if self._on_cluster else threads

    def launcher(self, wildcards: Any, threads: int) -> str | None:
        """None for one rank, for which the SLURM plugin refuses a launcher."""
        if self.tasks(wildcards, threads) == 1:
            return None
        # The wheel's mpiexec lies beside the interpreter, which need not be on the PATH.
        bundled = Path(sysconfig.get_path("scripts")) / "mpiexec"
        local = shlex.quote(str(bundled)) if bundled.exists() else "mpiexec"
        return os.environ[_LAUNCHER] or ("srun --mpi=pmi2" if self._on_cluster else local)

    @staticmethod
    def python(wildcards: Any, resources: Any) -> str:
        """Runs a module on every rank. Through mpi4py, an exception on one rank ends them all."""
        launcher = f"{resources.mpi} -n {resources.tasks}" if resources.tasks > 1 else ""
        return f"{_ONE_THREAD} {launcher} {PYTHON} -m mpi4py -m"

    def minutes(self, core_seconds: float, attempt: int) -> int:
        return attempt * math.ceil(2 + _SAFETY_FACTOR * core_seconds / 60 / int(os.environ[_RANKS]))

    def search_minutes(self, wildcards: Any, input: Any, attempt: int) -> int:
        """A sample takes 8 bytes and about 10 µs. The survey reads them all, but only takes a fifth of that."""
        frozen = thaw(Path(input.settings))
        share = max(1 / frozen["config"]["search"]["jobs"], 0.2)
        return self.minutes(60 + 1.3e-6 * frozen["bytes"] * share, attempt)

    def item_minutes(self, wildcards: Any, input: Any, attempt: int) -> int:
        """The simulations grow with their settings; all else takes a few minutes at the most."""
        checks = thaw(Path(input.settings)).get("crosschecks")
        if checks is None:
            return self.minutes(600, attempt)
        seconds = 10.0
        if field := checks.get("field"):
            seconds += 5e-7 * field["modes"] * field["realisations"]
        if wall := checks.get("wall"):
            seconds += wall["steps_per_radian"] * (0.7 * wall["realisations"] / wall["slowdown"] ** 0.5 + 2)
        return self.minutes(seconds, attempt)

    def shard_minutes(self, wildcards: Any, input: Any, attempt: int) -> int:
        from .shards import job_size

        return self.minutes(job_size(Path(input.job))[1], attempt)

    @staticmethod
    def shard_megabytes(wildcards: Any, input: Any, attempt: int) -> int:
        """Of one rank, and of the Snakemake that the plugin starts beside it."""
        from .shards import job_size

        return attempt * (600 + job_size(Path(input.job))[0] // 1000)
