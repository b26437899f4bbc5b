"""Guarding results/: a run replaces none of its own inputs, and only one run works there at a time."""

import fcntl
import os
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..io.files import check_outputs
from ..io.paths import match_files
from .cache import RESULTS

if TYPE_CHECKING:
    from ..config.model import Config

WORKFLOW_PATHS = (
    *("sensitivity.nc", "sensitivity.csv", "sensitivity.png", "sensitivity.pdf", "sweep.png", "sweep.pdf"),
    *("config.yaml", "limits"),
    *(
        "search/simulated.nc",
        "search/search.nc",
        "search/search.png",
        "search/diagnostics.png",
        "search/sums",
        "search/ranges",
    ),
    *("studies", "crosschecks", "validation"),
    *("jobs", "shards", "receipts", "logs", "benchmarks", ".lock"),
)
"""The files and the whole folders under results/ that a run may write or delete. Add the outputs of a new rule."""

_MIN_FREE_BYTES = 2**16  # with less, not even a job's log could tell of the full disk
_ABANDONED_SECONDS = 3600  # a job that a killed run left in the queue may still be writing a younger file


def refuse_inputs_among_outputs(config: "Config", config_files: Iterable[Path]) -> None:
    """Raise an InputError if a run could write or delete one of its `config_files`, or a file that its `config` names.

    This holds whatever the run's targets are, and whether a file is named directly, by a pattern or through a link.
    """
    inputs = [("the config", path) for path in config_files]
    for pattern in config.search.data:
        inputs += [("search.data", path) for path in match_files(pattern) or [pattern]]
    inputs += [(f"overlays.{label}.file", overlay.file) for label, overlay in config.overlays.items()]
    for key, spectrum in (
        ("clock.spectrum", config.clock.spectrum),
        ("magnet.spectrum", config.magnet.spectrum),
    ):
        if spectrum:
            inputs.append((key, Path(spectrum.file)))
    outputs = {real: RESULTS / name for name in WORKFLOW_PATHS for real in _real_paths(RESULTS / name)}
    for key, path in inputs:
        for real in _real_paths(path):
            if output := next((outputs[each] for each in (real, *real.parents) if each in outputs), None):
                raise InputError(
                    f"{key}: {path} is an input, but the workflow replaces {output}; "
                    f"copy it out of {RESULTS}/ and name the copy"
                )


def _real_paths(path: Path) -> tuple[Path, Path]:
    """Return where a `path` itself lies and where it leads. The two differ if it is a link, and either may be lost."""
    return Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))


def claim_results() -> None:
    """Lock results/ against other runs, and delete the temporary files that killed runs have left there.

    Unlike Snakemake's own lock, this one ends with the process, however that ends.
    """
    check_outputs([RESULTS / ".lock"], [])
    RESULTS.mkdir(exist_ok=True)
    if shutil.disk_usage(RESULTS).free < _MIN_FREE_BYTES:
        raise OSError(f"no space is left on the disk that holds {RESULTS.absolute()}")
    lock = os.open(RESULTS / ".lock", os.O_RDWR | os.O_CREAT, 0o666)  # stays open until the exit
    with suppress(OSError):  # some cluster file systems have no locks
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is at work in {RESULTS.absolute()}") from None
    for leftover in RESULTS.rglob(".partial-*"):
        with suppress(FileNotFoundError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
