"""From the files, folders and patterns that a user gives to the data files that they stand for."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from .column_names import quote_names

_NO_DATA = {".yaml", ".yml", ".md", ".py", ".ipynb", ".png", ".jpg", ".pdf", ".tdms_index"}


def natural_order(text: str) -> str:
    """Return a key by which scan_10 follows scan_9."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text)


def shown_name(path: Path) -> str:
    """Return a path as text that can be printed and stored, whatever the encoding of its name."""
    return os.fsencode(path).decode(errors="backslashreplace")


def _entries(given: Path) -> Iterator[tuple[Path, bool]]:
    """Yield all that a file, a folder or a pattern stands for, each with whether it is taken for a data file."""
    for match in [given] if given.exists() else map(Path, glob.glob(str(given), recursive=True)):  # noqa: PTH207
        if not match.is_dir():
            yield match, True
            continue
        for path in (each for each in match.iterdir() if not each.name.startswith(".")):
            yield path, not (path.is_dir() or path.suffix.lower() in _NO_DATA)


def match_files(given: Path) -> list[Path]:
    """Return the data files that a file, a folder or a pattern stands for, in natural order.

    A file of exactly this name is no pattern. In a folder, hidden files do not count, and some are `passed_over`.
    """
    files = {path for path, is_data in _entries(given) if is_data}
    return sorted(files, key=lambda path: (natural_order(str(path)), path))


def passed_over(given: Path) -> list[str]:
    """Return a warning of the subfolders, configs, scripts and pictures in a folder, if it holds any."""
    entries = list(_entries(given))
    searched = {each for path, is_data in entries if is_data for each in (path, *path.parents)}
    others = sorted({shown_name(Path(path.name)) for path, _ in entries if path not in searched})
    return [
        f"{shown_name(given)}: subfolders and files of no data are not read: {quote_names(others)}"
    ] * bool(others)


def data_files(given: Path) -> list[Path]:
    """Return the files of `match_files`, and refuse if there is none."""
    if not (files := match_files(given)):
        raise InputError(
            ". ".join([f"cannot read {shown_name(given)}: no file matches it", *passed_over(given)])
        )
    return files
