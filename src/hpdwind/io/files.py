"""Writing files whole or not at all, and reading results back."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..version import FORMAT_VERSION, provenance

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_TRIAL_BYTES = 2**14  # too many for a full disk to keep in a file's own entry


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse now what could not be written once the work is done. Nothing is left behind."""
    for output in outputs:
        try:
            if output.is_dir():
                raise InputError(f"{output} is a folder; name a file to write")
            if output.exists() and not output.is_file():
                raise InputError(f"{output} is a device or a pipe; name a file to write")
            if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
                raise InputError(f"{output} is also an input, and would be overwritten; name another output")
            folder = next(parent for parent in output.absolute().parents if os.path.lexists(parent))
            if not folder.is_dir():
                raise InputError(f"cannot write {output}: {folder} is not a folder")
            with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as trial:
                Path(trial, output.name).write_bytes(bytes(_TRIAL_BYTES))
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}") from None


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which replaces it only once it is written and on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        temporary.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a failed write as a RuntimeError
        full = os.statvfs(path.parent).f_bavail == 0
        cause = "no space is left on the disk" if full else getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path}: {cause}") from None
    finally:
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def check_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hpdwind to read it")


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    with atomic_path(path) as temporary:
        dataset.assign_attrs(provenance()).to_netcdf(temporary, engine="netcdf4")


def open_dataset(path: Path) -> "xr.Dataset":
    """Lazily: a variable is read when it is used, and is not kept."""
    import xarray as xr

    try:
        dataset = xr.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    except OSError as error:
        raise InputError(f"cannot read {path} as NetCDF: {error.strerror or error}") from None
    check_format(path, dataset.attrs.get("format_version", FORMAT_VERSION))
    return dataset


def read_dataset(path: Path) -> "xr.Dataset":
    with open_dataset(path) as dataset:
        return dataset.load()


def save_figure(figure: "Figure", *paths: Path) -> None:
    from matplotlib import rc_context

    for path in paths:
        # Journals refuse Matplotlib's default Type 3 fonts.
        with atomic_path(path) as temporary, rc_context({"pdf.fonttype": 42}):
            figure.savefig(temporary, dpi=150)
