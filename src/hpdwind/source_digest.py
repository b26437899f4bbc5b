"""Digests of the source files, which tell whether stored results and compiled code were made by this very code."""

import ast
import hashlib
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent

_NUMERICS = (
    *("physics", "fisher", "arrays.py", "mpi.py", "pipeline/worker.py", "pipeline/shards.py"),
    *("sensitivity/__init__.py", "sensitivity/evaluation.py", "sensitivity/median_limit.py"),
    *("sensitivity/interpolation.py", "compiled.py", "analysis/inference/limits.py"),
)
"""The folders and files that the numbers in a shard depend on."""

_IMPORT_TIME = time.time()


@cache
def numerics_version() -> int:
    """Return a digest of the code that turns a point of a forecast into its result.

    Shards that were stored under another value are computed again.
    """
    return int(_digest(_source_files(*_NUMERICS))[:12], 16)


@cache
def source_version() -> str:
    """Return a digest of the whole package. If it changes, the merge, the studies and the search run again."""
    return _digest(_source_files("."))[:16]


def module_version(path: Path) -> str | None:
    """Return a digest of the module at `path` and of all modules of the package that it imports, however indirectly.

    The result is None if the files may not be the code that is running: if `path` is not a source file of the
    package, or if one of them was edited after this process began to use the package.
    """
    path = path.resolve()
    if not (path.is_relative_to(PACKAGE) and path.is_file()):
        return None
    files, unread = {path}, [path]
    while unread:
        new = _imported_files(unread.pop()) - files
        files |= new
        unread += new
    digest = _digest(files)
    return None if any(_IMPORT_TIME < file.stat().st_mtime <= time.time() for file in files) else digest


def _source_files(*names: str) -> Iterator[Path]:
    for name in names:
        path = PACKAGE / name
        if not (files := [path] if path.is_file() else list(path.rglob("*.py"))):
            raise FileNotFoundError(
                f"hpdwind finds no source at {path}, and cannot tell whether stored results are up to date. "
                "Install it again or, if that source was moved, correct its name in source_digest.py"
            )
        yield from files


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(files):
        digest.update(path.relative_to(PACKAGE).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


@cache
def _imported_files(path: Path) -> set[Path]:
    """Return the package's files that the import statements in the file at `path` name."""
    files: set[Path | None] = set()
    statements: list[ast.AST] = [ast.parse(path.read_bytes())]
    while statements:
        node = statements.pop()
        if isinstance(node, ast.ImportFrom):
            root = path.parents[node.level - 1] if node.level else PACKAGE.parent
            origin = root.joinpath(*(node.module or "").split("."))
            files |= {_module_file(origin / alias.name) or _module_file(origin) for alias in node.names}
        elif isinstance(node, ast.Import):
            files |= {_module_file(PACKAGE.parent.joinpath(*alias.name.split("."))) for alias in node.names}
        else:
            statements += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return {file for file in files if file}


def _module_file(stem: Path) -> Path | None:
    """Return the file of the module or subpackage at `stem`, or None if the package has none there."""
    if not stem.is_relative_to(PACKAGE):
        return None
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)
