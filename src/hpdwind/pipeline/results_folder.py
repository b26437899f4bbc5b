"""Who may work in the results folder."""

import fcntl
import os
import shutil
import time
from contextlib import suppress

from ..errors import InputError
from ..io.files import check_outputs
from .cache import RESULTS

_MIN_FREE_BYTES = 2**16
_ABANDONED_AFTER = 3600  # s; a job left in the queue by a killed run may still be writing a younger file


def claim_results() -> None:
    """Keep other runs out. Unlike Snakemake's own lock, this one ends with the process, however it ends."""
    check_outputs([RESULTS / ".lock"], [])
    RESULTS.mkdir(exist_ok=True)
    if shutil.disk_usage(RESULTS).free < _MIN_FREE_BYTES:
        raise OSError(f"no space is left on the disk that holds {RESULTS.absolute()}")
    lock = os.open(RESULTS / ".lock", os.O_RDWR | os.O_CREAT, 0o666)  # stays open
    # Some cluster file systems have no locks.
    with suppress(OSError):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is at work in {RESULTS.absolute()}") from None
    for leftover in RESULTS.rglob(".partial-*"):
        with suppress(FileNotFoundError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
