"""Digests of the source, by which stored work is known to be that of this very code."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


@cache
def numerics_version() -> int:
    """Of all that turns a point into its result. An edit there invalidates the shards."""
    return int(_digest("physics", "fisher")[:12], 16)


@cache
def source_version() -> str:
    """Of the whole package. An edit anywhere makes the merge, the studies and the search run again."""
    return _digest(".")[:16]


def _digest(*folders: str) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in (PACKAGE / folder).rglob("*.py")):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()
