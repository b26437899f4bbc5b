"""The MPI program of one job: python -m mpi4py -m hpdwind.pipeline.worker JOB SHARD RANKS."""

import os
import resource
import socket
import sys
import time
from pathlib import Path

import numpy as np

from ..errors import plain_messages
from ..fisher.points import RESULT
from ..mpi import Comm
from ..sensitivity.evaluation import evaluate_by_sky
from .shards import read_job, write_shard

# Neighbouring rows cost about the same and share some work, so the ranks take chunks of them in turn.
_CHUNKS_PER_RANK = 8  # enough to even out the load


def compute_shard(job_path: Path, shard_path: Path, comm: Comm) -> None:
    """Compute the points of a job file on all ranks of `comm`, and have the root write their shard.

    The shard's attributes record each rank's node, the largest memory of any rank in bytes, and the seconds taken.
    """
    started = time.perf_counter()
    job = read_job(job_path)
    chunk = max(len(job.keys) // (_CHUNKS_PER_RANK * comm.size), 1)
    owners = np.arange(len(job.keys)) // chunk % comm.size
    mine = owners == comm.rank
    own = evaluate_by_sky(job.points[mine], job.sky_index[mine], job.winds.__getitem__)

    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    node = os.environ.get("SLURMD_NODENAME", socket.gethostname())
    if reports := comm.gather((own, node, peak_bytes)):
        rank_results, nodes, memory = zip(*reports, strict=True)
        results = np.empty(len(job.keys), RESULT)
        for rank, values in enumerate(rank_results):
            results[owners == rank] = values
        usage = {"nodes": list(nodes), "peak_bytes": max(memory), "seconds": time.perf_counter() - started}
        write_shard(shard_path, job, results, usage)


if __name__ == "__main__":
    with plain_messages():
        compute_shard(Path(sys.argv[1]), Path(sys.argv[2]), Comm.join(int(sys.argv[3])))
