"""From the files, folders and patterns that a user gives to the data files that they stand for."""

import glob
import os
import re
from pathlib import Path

from ..errors import InputError

_NO_DATA = {".yaml", ".yml", ".md", ".py", ".ipynb", ".png", ".jpg", ".pdf", ".tdms_index"}


def natural_order(text: str) -> str:
    """Return a key by which scan_10 follows scan_9."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text)


def shown_name(path: Path) -> str:
    """Return a path as text that can be printed and stored, whatever the encoding of its name."""
    return os.fsencode(path).decode(errors="backslashreplace")


def match_files(given: Path) -> tuple[list[Path], list[Path]]:
    """Return the data files that a file, a folder or a pattern stands for, in natural order, and what is passed over.

    A file of exactly this name is no pattern. Of a folder, the subfolders, configs, scripts and pictures are passed
    over, and hidden files do not count at all.
    """
    pattern = [given] if given.exists() else map(Path, glob.glob(str(given), recursive=True))  # noqa: PTH207
    matches, files, others = set(pattern), set[Path](), set[Path]()
    for match in matches:
        for path in match.iterdir() if match.is_dir() else [match]:
            if path == match or not path.name.startswith("."):
                is_data = path == match or not (path.is_dir() or path.suffix.lower() in _NO_DATA)
                (files if is_data else others).add(path)
    return sorted(files, key=lambda path: (natural_order(str(path)), path)), sorted(others - matches - files)


def data_files(given: Path) -> tuple[list[Path], list[str]]:
    """Return the files of `match_files`, and a warning of what it has passed over. Refuse if there is no file."""
    files, others = match_files(given)
    names = ", ".join(shown_name(Path(path.name)) + "/" * path.is_dir() for path in others[:5])
    more = f" and {len(others) - 5:,} more" * (len(others) > 5)
    if not files:
        found = f"; it holds only {names}{more}" * bool(others)
        raise InputError(f"cannot read {shown_name(given)}: no file matches it{found}")
    return files, [
        f"{shown_name(given)}: subfolders and files of no data are not read: {names}{more}"
    ] * bool(others)
