"""Folders for caches, also where the home folder or the installation cannot be written."""

import os
import tempfile
from pathlib import Path


def ensure_writable_cache(fallback: Path | None = None) -> None:
    """Give Snakemake, Matplotlib, Pint and the compiled code another folder if the user's cache cannot be written.

    This changes the process's environment, so only programs call it. The caches go to `fallback` if that is
    given and can be written, and else to a private temporary folder.
    """
    if not _is_writable(_user_folder("XDG_CACHE_HOME", ".cache")):
        os.environ["XDG_CACHE_HOME"] = str(
            fallback.absolute() if fallback and _is_writable(fallback) else _private_folder()
        )
    if not _is_writable(_user_folder("XDG_CONFIG_HOME", ".config")):
        os.environ.setdefault("MPLCONFIGDIR", str(_user_folder("XDG_CACHE_HOME", ".cache") / "matplotlib"))


def machine_code_folder() -> Path:
    """Return a folder that can be written and holds nothing but hpdwind's compiled code.

    It lies in the first of these that can be written: NUMBA_CACHE_DIR if that is set, the package's
    `__pycache__`, the user's cache, and a private temporary folder.
    """
    parents = [Path(__file__).parent / "__pycache__", _user_folder("XDG_CACHE_HOME", ".cache") / "numba"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        parents.insert(0, Path(chosen))
    for parent in parents:
        if _is_writable(folder := parent / "hpdwind-compiled"):
            return folder
    (folder := _private_folder() / "hpdwind-compiled").mkdir(exist_ok=True)
    return folder


def _user_folder(variable: str, default: str) -> Path:
    home = Path(os.environ.get("HOME", os.devnull))  # Path.home() raises where the user has none
    return Path(os.environ.get(variable) or home / default)


def _private_folder() -> Path:
    """Return a temporary folder that outlasts the process. Code is loaded from it, so only this user may write it."""
    folder = Path(tempfile.gettempdir(), f"hpdwind-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if is_private else Path(tempfile.mkdtemp(prefix="hpdwind-cache-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False
