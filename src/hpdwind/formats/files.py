"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
"""Of every file that hpdwind writes. Readers refuse a newer one, and must keep reading all older ones."""

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_LOOKALIKES |= dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")


def read_text(path: Path, most_bytes: int) -> tuple[str, bool]:
    """The text with plain spaces, minus signs and line ends, and whether its encoding is certain."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path} is too large: the limit is {most_bytes // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:64]:
        encoding = "utf-16-be" if raw[:64:2].count(0) > raw[1:64:2].count(0) else "utf-16-le"
    try:
        text, certain = raw.decode(encoding), True
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not a text file, or is cut short") from None
        text, certain = raw.decode("cp1252", errors="replace"), False
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text, certain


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


def provenance() -> dict[str, str | int]:
    from .. import __version__

    return {"hpdwind_version": __version__, "format_version": FORMAT_VERSION}


def check_format(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade hpdwind to read it")


def write_dataset(dataset: "xr.Dataset", path: Path) -> None:
    with atomic_path(path) as temporary:
        dataset.assign_attrs(provenance()).to_netcdf(temporary, engine="netcdf4")


def read_dataset(path: Path) -> "xr.Dataset":
    import xarray as xr

    try:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    except OSError as error:
        raise InputError(f"cannot read {path} as NetCDF: {error.strerror or error}") from None
    check_format(path, dataset.attrs.get("format_version", FORMAT_VERSION))
    return dataset
