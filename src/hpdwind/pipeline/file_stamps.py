"""Telling whether a data file has changed, without reading it.

An HDF5 file may keep its scans in other files. The job that sums it notes which those are, so that later runs can watch
them too.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..io.files import write_bytes
from ..io.paths import match_files
from ..io.readers.hdf5 import linked_files
from .cache import RESULTS

FileStamps = dict[str, str]
"""The path of each data file, with a text that gives the size and the time of writing of it and its linked files."""

_LINKS = RESULTS / "search" / "links"


def stamp_files(patterns: Iterable[Path]) -> FileStamps:
    """Return the stamps of the data files that these files, folders and `patterns` stand for."""
    stamps: FileStamps = {}
    links = dict(json.loads(each.read_text()) for each in _LINKS.glob("[!.]*.json"))  # no partial ones
    for pattern in patterns:
        if not (matches := match_files(pattern)):
            raise InputError(f"search.data: no file matches {pattern}")
        for path in map(str, matches):
            if path in stamps:
                raise InputError(f"search.data: {path} is given twice")
            stamps[path] = "; ".join(map(_stamp, [path, *links.get(path, ())]))
    return stamps


def _stamp(path: str) -> str:
    try:
        status = Path(path).stat()
    except FileNotFoundError:
        return "missing"
    return f"{status.st_size} bytes, written at {status.st_mtime_ns}"


def note_links(path: str) -> None:
    """Note the files that the data file at this `path` links to, directly or through others, if there are any."""
    found, newest = set[Path](), linked_files(Path(path))
    while newest:
        found |= newest
        newest = {target for each in newest for target in linked_files(each)} - found
    if found:
        note = _LINKS / f"{hashlib.sha256(os.fsencode(path)).hexdigest()[:16]}.json"
        write_bytes(note, json.dumps([path, sorted(map(str, found))]).encode())
