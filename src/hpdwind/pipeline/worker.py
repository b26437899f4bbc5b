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
from .parallel import World
from .shards import read_job, write_shard


def compute_shard(job_path: Path, shard_path: Path, world: World) -> None:
    started = time.perf_counter()
    job = read_job(job_path)
    # Neighbouring rows cost alike, so dealing them out in turn balances the ranks.
    points, sky_index = job.points[world.rank :: world.size], job.sky_index[world.rank :: world.size]
    own = evaluate_by_sky(points, sky_index, job.winds.__getitem__)

    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    node = os.environ.get("SLURMD_NODENAME", socket.gethostname())
    if reports := world.gather((own, node, peak_bytes)):
        shares, nodes, memory = zip(*reports, strict=True)
        results = np.empty(len(job.keys), RESULT)
        for rank, share in enumerate(shares):
            results[rank :: world.size] = share
        usage = {"nodes": list(nodes), "peak_bytes": max(memory), "seconds": time.perf_counter() - started}
        write_shard(shard_path, job, results, usage)


if __name__ == "__main__":
    with plain_messages():
        compute_shard(Path(sys.argv[1]), Path(sys.argv[2]), World.join(int(sys.argv[3])))
