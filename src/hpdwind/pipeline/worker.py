"""The MPI program of one job: python -m mpi4py -m hpdwind.pipeline.worker JOB SHARD RANKS."""

import os
import resource
import socket
import sys
import time
from pathlib import Path

import numpy as np

from ..errors import plain_messages
from ..fisher.limit import evaluate_by_sky
from ..fisher.points import RESULT
from ..mpi import Comm
from .shards import read_job, write_shard

_RUNS_PER_RANK, _LONGEST_RUN = 8, 500


def compute_shard(job_path: Path, shard_path: Path, comm: Comm) -> None:
    started = time.perf_counter()
    job = read_job(job_path)
    # Neighbouring rows cost alike and share work, so short runs of them are dealt out in turn.
    run = int(np.clip(len(job.keys) // (_RUNS_PER_RANK * comm.size), 1, _LONGEST_RUN))
    owners = np.arange(len(job.keys)) // run % comm.size
    mine = owners == comm.rank
    own = evaluate_by_sky(job.points[mine], job.sky_index[mine], job.winds.__getitem__)

    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    node = os.environ.get("SLURMD_NODENAME", socket.gethostname())
    if reports := comm.gather((own, node, peak_bytes)):
        shares, nodes, memory = zip(*reports, strict=True)
        results = np.empty(len(job.keys), RESULT)
        for rank, share in enumerate(shares):
            results[owners == rank] = share
        usage = {"nodes": list(nodes), "peak_bytes": max(memory), "seconds": time.perf_counter() - started}
        write_shard(shard_path, job, results, usage)


if __name__ == "__main__":
    with plain_messages():
        compute_shard(Path(sys.argv[1]), Path(sys.argv[2]), Comm.join(int(sys.argv[3])))
