"""The config of a workflow run, and the frozen files through which its jobs learn of it.

Under SLURM each job reads the Snakefile again, perhaps after the user has edited the config. Only
the main process therefore reads the config; a job finds what that process has frozen.
"""

import fcntl
import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, plain_messages
from ..files import provenance, write_bytes
from .launch import CONFIG_VARIABLE, project_folder
from .resources import Resources

if TYPE_CHECKING:
    from ..sweep.layout import Layout

RESULTS = Path("results")
RESULT_FILE = RESULTS / "sensitivity.nc"
MERGED_STAMP = RESULTS / "jobs" / "merged"


@contextmanager
def _stop_on_error() -> Iterator[None]:
    """Snakemake would wrap even a plain exit in a traceback."""
    try:
        with plain_messages():
            yield
    except SystemExit:
        sys.stdout.flush()
        os._exit(1)


class Project:
    def __init__(self, workflow: Any) -> None:
        self._layout: Layout | None = None
        self.resources = Resources(workflow)
        if workflow.is_main_process:
            from ..axion_limits import read_overlays

            with _stop_on_error():
                self._layout = _reviewed_config(workflow.config_settings)
                self._overlays = read_overlays(self._layout.config)
            self.resources.announce(self._layout.config.mpi.ranks, self._layout.config.mpi.launcher)
        self._shards: list[Path] | None = None

    def frozen(self, stage: str, *keys: str) -> Any:
        """An input function for a file that holds the config's top-level `keys`, or the whole of it."""

        @cache
        def path() -> str:
            if self._layout is None:
                return str(next(RESULTS.glob(f"jobs/{stage}-*.json")))
            with _stop_on_error():
                return str(freeze(stage, self._layout.config.plain(*keys)))

        return lambda wildcards: path()

    def overlays(self, wildcards: Any) -> str:
        """Frozen with their contents, so that an edited file redraws the figure."""
        with _stop_on_error():
            return str(freeze("overlays", {"overlays": [asdict(overlay) for overlay in self._overlays]}))

    def shards(self, wildcards: Any) -> list[str]:
        from ..sweep.jobs import Store, freeze_jobs

        assert self._layout is not None, "the merge is a local rule"
        if self._shards is None:
            with _stop_on_error():
                _claim_results()
                self._shards = freeze_jobs(self._layout, Store(RESULTS))
                if not _result_matches(self._layout):
                    MERGED_STAMP.unlink(missing_ok=True)
        return list(map(str, self._shards))


def freeze(stage: str, settings: dict[str, Any]) -> Path:
    """Write settings under a name made from their content, and remove the stage's earlier ones.

    Going back to earlier settings so makes a new file, which Snakemake cannot take for done.
    """
    from ..inference.fisher import NUMERICS_VERSION

    _claim_results()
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


def _reviewed_config(settings: Any) -> "Layout":
    from ..config.load import load_config
    from ..config.reader import read_yaml
    from ..sweep.review import review

    files = [Path(name) for name in [os.environ.get(CONFIG_VARIABLE), *settings.configfiles] if name]
    local = Path("config/config.yaml")
    first, *others = files or [local if local.exists() else project_folder() / local]
    return review(load_config(first, *map(read_yaml, others), settings.config or {}))


def _result_matches(layout: "Layout") -> bool:
    import h5py

    try:
        with h5py.File(RESULT_FILE, "r", locking=False) as file:
            stored = file.attrs["config"]
    except (OSError, KeyError):
        return False
    return str(stored.decode() if isinstance(stored, bytes) else stored) == layout.config.as_json()


@cache
def _claim_results() -> int:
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
