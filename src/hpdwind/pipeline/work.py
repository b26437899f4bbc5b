"""How much work a job is, and the ranks, time and memory that follow from that."""

import math
from dataclasses import dataclass
from typing import Any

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
