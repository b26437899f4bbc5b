"""Frozen settings, through which jobs learn of the config, and receipts for what jobs made of them."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.files import write_bytes, write_dataset
from ..source_digest import source_version
from ..version import provenance

if TYPE_CHECKING:
    import xarray as xr

RESULTS = Path("results")
SIMULATED_SCANS = f"{RESULTS}/search/simulated.nc"


def sums_file(batch: str) -> str:
    return f"{RESULTS}/search/sums/{batch}.nc"


@dataclass(frozen=True)
class StageSettings:
    """The `settings` of one `stage` of the workflow. Their file is named by its content."""

    stage: str
    settings: dict[str, Any]

    @cached_property
    def text(self) -> str:
        return json.dumps(provenance() | {"source": source_version(), "settings": self.settings}, indent=1)

    @property
    def path(self) -> Path:
        return RESULTS / "jobs" / f"{self.stage}-{hashlib.sha256(self.text.encode()).hexdigest()[:16]}.json"

    def is_damaged(self) -> bool:
        return self.path.exists() and self.path.read_bytes() != self.text.encode()


def load_settings(path: str | Path) -> dict[str, Any]:
    return dict(json.loads(Path(path).read_text())["settings"])


def write_result(dataset: "xr.Dataset", result: str | Path, settings: str | Path) -> None:
    write_dataset(dataset, Path(result))
    write_checksum(result, settings)


def write_checksum(result: str | Path, settings: str | Path) -> None:
    write_bytes(_checksum_path(result), _checksum(result, settings))


def is_current(result: str | Path, settings: str | Path) -> bool:
    """Whether `result` is the very file that a job made of these `settings`.

    Snakemake goes by names and times, and so takes a cut file, or another run's, for done.
    """
    try:
        return _checksum_path(result).read_bytes() == _checksum(result, settings)
    except OSError:
        return False


def _checksum_path(result: str | Path) -> Path:
    return RESULTS / "receipts" / f"{Path(result).name}.txt"


def _checksum(result: str | Path, settings: str | Path) -> bytes:
    with Path(result).open("rb") as stream:
        return f"{Path(settings).name} {hashlib.file_digest(stream, 'sha256').hexdigest()}\n".encode()
