"""The versions of the package and of its files."""

__version__ = "0.2.0"

FORMAT_VERSION = 1
"""The version of the layout of all written files. Readers refuse a newer one, and must keep reading older ones."""


def provenance() -> dict[str, str | int]:
    """Return the versions of the package and of the format, which every written file has as attributes."""
    return {"hpdwind_version": __version__, "format_version": FORMAT_VERSION}
