"""The ranks, launcher, memory and run time of the workflow's jobs, as Snakemake resource functions."""

import math
import os
import shlex
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .snakemake_internals import is_on_cluster

PYTHON = shlex.quote(sys.executable)

# Jobs under SLURM inherit the environment, and read no config.
_RANKS, _LAUNCHER = "HPDWIND_RANKS", "HPDWIND_LAUNCHER"
_ONE_THREAD = " ".join(f"{library}_NUM_THREADS=1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"))


_RANK_SECONDS_ON_A_CLUSTER = 120
"""The least work for each rank. A wide job waits longer in the queue, and takes 5 s to start on all its ranks."""

_RANK_SECONDS_LOCALLY = 1.0
"""Twice the time that a rank takes to start."""

_SAFETY_FACTOR = 5  # on the run time, for slower nodes and a rough estimate
_START_MINUTES = 2
_COMPILE_SECONDS = 30  # of the search's kernels, the first time


@dataclass(frozen=True)
class JobCost:
    """The `seconds` of one core, in `pieces` that ranks can share, with `megabytes` for each rank."""

    seconds: float
    pieces: float = math.inf
    megabytes: int = 1500

    def ranks(self, most: int, on_cluster: bool) -> int:
        """As many of the `most` as it keeps busy. A second rank is cheap anywhere."""
        busy = self.seconds / _RANK_SECONDS_LOCALLY
        if on_cluster:
            busy = max(min(busy, 2), self.seconds / _RANK_SECONDS_ON_A_CLUSTER)
        return max(int(min(most, busy, self.pieces)), 1)

    def minutes(self, ranks: int) -> int:
        return math.ceil(_START_MINUTES + _SAFETY_FACTOR * self.seconds / ranks / 60)


def shard_work(rows: int, seconds: float) -> JobCost:
    """A rank takes 120 MB and the Snakemake beside it 300 MB. The rest is margin, and 0.3 kB a row."""
    return JobCost(seconds, rows, 600 + rows * 3 // 10_000)


def covariance_work(settings: dict[str, Any]) -> JobCost:
    """Each point takes its best cadence, and then up to 512 samples at some hundreds of speeds."""
    return JobCost(0.2 * settings["points"], settings["points"])


def sums_work(batch: dict[str, Any]) -> JobCost:
    """From the batch's own scans and cadence. Python and the compiler take the first 1,000 MB."""
    return JobCost(_COMPILE_SECONDS + batch["seconds"], batch["scans"], 1000 + batch["megabytes"])


def study_work(settings: dict[str, Any]) -> JobCost:
    """The simulations grow with their settings, at rates measured on one core. All else takes a few minutes."""
    checks = settings.get("crosschecks")
    if checks is None:
        return JobCost(600 if "validation" in settings else 200)
    seconds = 10.0
    if field := checks.get("field"):
        seconds += 5e-7 * field["modes"] * field["realisations"]
    if wall := checks.get("wall"):
        seconds += wall["steps_per_radian"] * (0.7 * wall["realisations"] / wall["slowdown"] ** 0.5 + 2)
    if leggett := checks.get("leggett"):
        seconds += 7e-3 / leggett["healing_length"] ** 2.5
    return JobCost(seconds)


def export_mpi_settings(ranks: int, launcher: str | None) -> None:
    os.environ[_RANKS], os.environ[_LAUNCHER] = str(ranks), launcher or ""


def doubled(amount: int, attempt: int) -> int:
    """Each retry gets twice as much as the attempt before."""
    return int(amount * 2 ** (attempt - 1))


def local_memory(wildcards: Any, attempt: int) -> int:
    """In MB, for the rules that run where Snakemake does."""
    return doubled(2000, attempt)


def python_on_ranks(wildcards: Any, resources: Any) -> str:
    """Runs a module on every rank. Through mpi4py, an exception on one rank ends them all."""
    if resources.tasks == 1:
        return f"{_ONE_THREAD} {PYTHON} -m"
    return f"{_ONE_THREAD} {resources.mpi} -n {resources.tasks} {PYTHON} -m mpi4py -m"


class MpiRule:
    """The `threads` and `resources` of a rule whose jobs have the `work` that their wildcards name."""

    def __init__(self, workflow: Any, work: Callable[[Any], JobCost]) -> None:
        self._workflow, self._work = workflow, work
        self.resources = {
            "mpi": self._launcher,
            "tasks": self._tasks,
            "cpus_per_task": 1,
            "mem_mb_per_cpu": self._megabytes,
            "runtime": self._minutes,
        }

    @property
    def _on_cluster(self) -> bool:
        return is_on_cluster(self._workflow)

    def _ranks(self, wildcards: Any) -> int:
        return self._work(wildcards).ranks(int(os.environ[_RANKS]), self._on_cluster)

    def threads(self, wildcards: Any) -> int:
        """The local executor counts threads, not tasks. SLURM would multiply the two."""
        return 1 if self._on_cluster else self._ranks(wildcards)

    def _tasks(self, wildcards: Any, threads: int) -> int:
        return self._ranks(wildcards) if self._on_cluster else threads

    def _launcher(self, wildcards: Any, threads: int) -> str | None:
        """None for one rank, for which the SLURM plugin refuses a launcher."""
        if self._tasks(wildcards, threads) == 1:
            return None
        # The wheel's mpiexec lies beside the interpreter, which need not be on the PATH.
        bundled = Path(sysconfig.get_path("scripts")) / "mpiexec"
        local = shlex.quote(str(bundled)) if bundled.exists() else "mpiexec"
        return os.environ[_LAUNCHER] or ("srun --mpi=pmi2" if self._on_cluster else local)

    def _megabytes(self, wildcards: Any, attempt: int) -> int:
        return doubled(self._work(wildcards).megabytes, attempt)

    def _minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        return doubled(self._work(wildcards).minutes(self._tasks(wildcards, threads)), attempt)
