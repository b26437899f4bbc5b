"""Frozen settings and receipts, by which the workflow knows whether a stored result is still valid.

A job never reads the config. It reads the frozen settings of its stage: a JSON file in results/jobs, named by the
digest of its content. With its result it writes a receipt into results/receipts, which holds the name of those
settings and the result's checksum.
"""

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
    """Return the path of the file with the likelihood sums of the search's `batch` of this name."""
    return f"{RESULTS}/search/sums/{batch}.nc"


def counts_file(batch: str) -> str:
    """Return the path of the file with the number of scans in each data file of the `batch` of this name."""
    return f"{RESULTS}/search/sums/{batch}.counts.json"


def limits_file(digest: str, job: int | str) -> str:
    """Return the path of the file that one `job` writes its limits to, under the settings of this `digest`."""
    return f"{RESULTS}/search/ranges/{digest}-{job}.nc"


@dataclass(frozen=True)
class StageSettings:
    """The `settings` that one `stage` of the workflow depends on, and the file in which they are frozen."""

    stage: str
    settings: dict[str, Any]

    @cached_property
    def text(self) -> str:
        """Return the file's JSON. It includes the digest of the source, so that an upgrade renames the file."""
        return json.dumps(provenance() | {"source": source_version(), "settings": self.settings}, indent=1)

    @property
    def path(self) -> Path:
        """Return the file's path, which is made of the stage's name and the digest of its text."""
        return RESULTS / "jobs" / f"{self.stage}-{hashlib.sha256(self.text.encode()).hexdigest()[:16]}.json"

    def is_damaged(self) -> bool:
        """Return whether the file exists, but holds another text than its name stands for."""
        return self.path.exists() and self.path.read_bytes() != self.text.encode()


def load_settings(path: str | Path) -> dict[str, Any]:
    """Read the settings of a stage from their frozen file."""
    return dict(json.loads(Path(path).read_text())["settings"])


def write_result(dataset: "xr.Dataset", result: str | Path, settings: str | Path) -> None:
    """Write a `dataset` to the NetCDF file `result`, with a receipt that names the file of its `settings`."""
    write_dataset(dataset, Path(result))
    write_checksum(result, settings)


def write_checksum(result: str | Path, settings: str | Path) -> None:
    """Write the receipt of the file `result`: its checksum, and the name of the file of its `settings`."""
    write_bytes(_checksum_path(result), _checksum(result, settings))


def is_current(result: str | Path, settings: str | Path) -> bool:
    """Return whether `result` is the very file that a job made from the frozen file `settings`.

    Snakemake goes by names and times alone, so it would accept a truncated file, or one from another run.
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
