"""The config of a workflow run, and the frozen files through which its jobs learn of it.

Under SLURM each job reads the Snakefile again, perhaps after the user has edited the config. Only
the main process therefore reads the config; a job finds what that process has frozen.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, plain_messages
from .frozen import MERGED_STAMP, RESULT_FILE, RESULTS, SIMULATED_SCANS, claim_results, freeze, thaw
from .launch import CONFIG_VARIABLE, project_folder
from .resources import Resources

if TYPE_CHECKING:
    from ..config.model import Config
    from .layout import Layout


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
        self._workflow, self.resources = workflow, Resources(workflow)
        if workflow.is_main_process:
            from .review import read_overlays

            with _stop_on_error():
                self._layout = _reviewed_config(workflow.config_settings)
                self._overlays = read_overlays(self._layout.config)
            self.resources.announce(self._layout.config.mpi.ranks, self._layout.config.mpi.launcher)
        self._shards: list[Path] | None = None

    @contextmanager
    def _changing_results(self) -> Iterator[None]:
        """Input functions write while Snakemake builds its graph, and its cached listings would go stale."""
        self._workflow.iocache.deactivate()
        with _stop_on_error():
            claim_results()
            yield

    def _frozen(self, stage: str, settings: Callable[["Config"], dict[str, Any]]) -> str:
        if self._layout is None:
            return str(next(RESULTS.glob(f"jobs/{stage}-*.json")))
        with self._changing_results():
            return str(freeze(stage, settings(self._layout.config)))

    def sweep_settings(self, wildcards: Any) -> str:
        return self._frozen("sweep", lambda config: config.plain())

    def item_settings(self, wildcards: Any) -> str:
        """Each study and cross-check sees only its own section, so that editing another leaves it done."""
        group, name = wildcards.group, wildcards.name

        def settings(config: "Config") -> dict[str, Any]:
            data = config.plain("studies", group)
            for section in {"studies", group}:
                shared = ("benchmark", "seed", "amplitude_factor", *([name] if section == group else []))
                data[section] = {key: value for key, value in data[section].items() if key in shared}
            return data

        return self._frozen(f"{group}_{name}", settings)

    def simulation_settings(self, wildcards: Any) -> str:
        return self._frozen("simulate", lambda config: config.plain("select", "simulate"))

    def search_settings(self, wildcards: Any) -> str:
        """With the size and age of each data file, so that new data are searched again."""

        def settings(config: "Config") -> dict[str, Any]:
            files = [
                (str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in _data_files(config)
            ]
            size = sum(size for _, size, _ in files) or 8 * config.simulate.scans * 20_000
            return {"config": config.plain("select", "search"), "files": files, "bytes": size}

        return self._frozen("search", settings)

    def simulated_scans(self, wildcards: Any) -> list[str]:
        return [] if thaw(Path(self.search_settings(wildcards)))["files"] else [str(SIMULATED_SCANS)]

    def search_sums(self, wildcards: Any) -> list[str]:
        jobs = thaw(Path(self.search_settings(wildcards)))["config"]["search"]["jobs"]
        return [f"{RESULTS}/search/sums-{part}.nc" for part in range(jobs)]

    def overlays(self, wildcards: Any) -> str:
        """Frozen with their contents, so that an edited file redraws the figure."""
        return self._frozen("overlays", lambda _: {"overlays": list(map(asdict, self._overlays))})

    def shards(self, wildcards: Any) -> list[str]:
        from .jobs import Store, freeze_jobs

        assert self._layout is not None, "the merge is a local rule"
        if self._shards is None:
            with self._changing_results():
                self._shards = freeze_jobs(self._layout, Store(RESULTS))
                if not all(map(Path.exists, self._shards)) or not _result_matches(self._layout):
                    MERGED_STAMP.unlink(missing_ok=True)
        return list(map(str, self._shards))


def _reviewed_config(settings: Any) -> "Layout":
    from ..config.load import load_config
    from ..config.reader import read_yaml
    from .review import review

    files = [Path(name) for name in [os.environ.get(CONFIG_VARIABLE), *settings.configfiles] if name]
    local = Path("config/config.yaml")
    first, *others = files or [local if local.exists() else project_folder() / local]
    return review(load_config(first, *map(read_yaml, others), settings.config or {}))


def _data_files(config: "Config") -> list[Path]:
    from ..config.selection import selected_campaign

    selected_campaign(config)  # an ambiguous choice should stop the run before any job
    files = []
    for pattern in config.search.data:
        matches = (
            [pattern]
            if pattern.exists()
            else sorted(Path(pattern.anchor).glob(str(pattern.relative_to(pattern.anchor))))
        )
        if not matches:
            raise InputError(f"search.data: no file matches {pattern}")
        files += matches
    return files


def _result_matches(layout: "Layout") -> bool:
    import h5py

    try:
        with h5py.File(RESULT_FILE, "r", locking=False) as file:
            stored = file.attrs["config"]
    except (OSError, KeyError):
        return False
    return str(stored.decode() if isinstance(stored, bytes) else stored) == layout.config.as_json()
