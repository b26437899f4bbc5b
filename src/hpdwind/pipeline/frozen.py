"""The results folder: who may work in it, and the frozen settings that jobs read there."""

import fcntl
import hashlib
import json
import os
import shutil
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.files import write_bytes
from ..version import provenance

RESULTS = Path("results")
RESULT_FILE = RESULTS / "sensitivity.nc"
SIMULATED_SCANS = RESULTS / "search" / "simulated.nc"
MERGED_STAMP = RESULTS / "jobs" / "merged"


def freeze(stage: str, settings: dict[str, Any]) -> Path:
    """Write settings under a name made from their content, and remove the stage's earlier ones.

    Going back to earlier settings so makes a new file, which Snakemake cannot take for done.
    """
    from ..fisher.limit import NUMERICS_VERSION

    stamped = provenance() | {"numerics_version": NUMERICS_VERSION, "settings": settings}
    content = json.dumps(stamped, indent=1).encode()
    path = RESULTS / "jobs" / f"{stage}-{hashlib.sha256(content).hexdigest()[:16]}.json"
    if not path.exists() or path.read_bytes() != content:
        write_bytes(path, content)
    for earlier in set(path.parent.glob(f"{stage}-*.json")) - {path}:
        earlier.unlink()
    return path


def thaw(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text())["settings"])


@cache
def claim_results() -> int:
    """Keep other runs out. Unlike Snakemake's own lock, this one ends with the process, however it ends."""
    RESULTS.mkdir(exist_ok=True)
    if shutil.disk_usage(RESULTS).free < 2**16:
        raise OSError(f"no space is left on the disk that holds {RESULTS.absolute()}")
    lock = os.open(RESULTS / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    # Some cluster file systems have no locks.
    with suppress(OSError):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is at work in {RESULTS.absolute()}") from None
    for leftover in RESULTS.rglob(".partial-*"):
        with suppress(FileNotFoundError):
            if time.time() - leftover.stat().st_mtime > 3600:
                leftover.unlink()
    return lock
