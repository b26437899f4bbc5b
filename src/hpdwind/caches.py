"""A place for caches, where the home folder or the installation cannot be written."""

import os
import tempfile
from pathlib import Path


def ensure_writable_cache(fallback: Path | None = None) -> None:
    """For programs: point Snakemake, Matplotlib, Numba and Pint to a `fallback` if their usual folder is closed."""
    home = Path(os.environ.get("HOME", os.devnull))  # Path.home() raises where the user has none
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        os.environ["XDG_CACHE_HOME"] = str(
            fallback.absolute() if fallback and _is_writable(fallback) else scratch()
        )
    if not _is_writable(Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config")):
        cache = Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))


def scratch() -> Path:
    """A lasting folder of this user's alone. Compiled code is loaded from it, so no other's will do."""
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
