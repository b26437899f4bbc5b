"""Writing files whole or not at all, and reading results back."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..version import FORMAT_VERSION, provenance

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_TRIAL_BYTES = 2**14  # too many for a full disk to keep in a file's own entry


def real_path(path: Path) -> Path:
    """Return where a path leads: through links, and through a detour like new/.. even if new is yet to be made."""
    return Path(os.path.realpath(path))


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before the work is done, outputs that could not be written or that would replace an input.

    The check itself leaves nothing behind.

    Parameters
    ----------
    outputs
        The real name of every file that will be written.
    inputs
        The files that must survive. They are recognised under any name, through symbolic and hard links too.
        Those that do not exist are passed over.

    Raises
    ------
    InputError
        For the first output that is refused, with the cause.
    """
    protected = {_identity(path) for path in inputs} - {None}
    tried: dict[Path, int] = {}  # for each folder, the length of the longest name that it has taken
    for output in outputs:
        try:
            target = real_path(output)
            if target.is_dir():
                raise InputError(f"{output} is a folder; name a file to write")
            if any(path.exists() and not path.is_file() for path in (output, target)):
                raise InputError(f"{output} is a device or a pipe; name a file to write")
            if _identity(target) in protected:
                raise InputError(f"{output} is also an input, and would be overwritten; name another output")
            if (length := len(os.fsencode(output.name))) > tried.get(output.parent, 0):
                _try_writing(output)
                tried[output.parent] = length
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}") from None


def _identity(path: Path) -> tuple[int, int] | None:
    """Return the device and the inode, which all names of one file share, or None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _try_writing(output: Path) -> None:
    """Write and remove a trial file of this name, below the nearest of its folders that exists."""
    folder = next(parent for parent in output.absolute().parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"cannot write {output}: {folder} is not a folder")
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as trial:
        Path(trial, output.name).write_bytes(bytes(_TRIAL_BYTES))


@contextmanager
def all_or_none(folder: Path) -> Iterator[Path]:
    """Yield an empty staging folder, and move its files into `folder` once the block has ended without an error.

    If the block or the moving fails or is interrupted, `folder` keeps the files that it had.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        try:
            yield new
        except OSError as error:  # the user knows the files by their final names
            raise OSError(str(error).replace(str(new), str(folder))) from None
        names = sorted(path.name for path in new.iterdir())
        try:
            for name in names:
                if os.path.lexists(folder / name):
                    (folder / name).replace(old / name)
                (new / name).replace(folder / name)
        except BaseException:
            for name in names:
                if os.path.lexists(old / name):
                    (old / name).replace(folder / name)
                elif not (new / name).exists():
                    (folder / name).unlink()
            raise


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only once it is complete and on the disk.

    Missing folders are made. After an error `path` is as it was, and a failed write raises an OSError that names it.
    """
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
    """Write the `content` to a file, whole or not at all."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def check_format(path: Path, version: int) -> None:
    """Refuse the file at `path` if its format `version` is newer than this hpdwind can read."""
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hpdwind to read it")


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    """Write a Dataset as NetCDF, whole or not at all, with the versions of hpdwind and of the format."""
    with atomic_path(path) as temporary:
        dataset.assign_attrs(provenance()).to_netcdf(temporary, engine="netcdf4")


def open_result(path: Path, opener: Callable[[Path], "xr.Dataset"]) -> "xr.Dataset":
    """Return a NetCDF result as the `opener` gives it. The caller closes the file.

    A file that is unreadable, or of a newer format, raises an InputError.
    """
    try:
        dataset = opener(path)
    except OSError as error:
        raise InputError(f"cannot read {path} as NetCDF: {error.strerror or error}") from None
    check_format(path, dataset.attrs.get("format_version", FORMAT_VERSION))
    return dataset


def read_dataset(path: Path) -> "xr.Dataset":
    """Return a NetCDF result loaded into memory, with the checks of `open_result`. The file is closed again."""
    import xarray as xr

    return open_result(path, partial(xr.load_dataset, engine="netcdf4", decode_timedelta=False))


def save_figure(figure: "Figure", *paths: Path) -> None:
    """Write a figure to each of the `paths`, whole or not at all, in the format that its suffix names."""
    from matplotlib import rc_context

    for path in paths:
        # Journals refuse Matplotlib's default Type 3 fonts.
        with atomic_path(path) as temporary, rc_context({"pdf.fonttype": 42}):
            figure.savefig(temporary, dpi=150)
