"""The versions of the package and of its files."""

__version__ = "0.1.0"

FORMAT_VERSION = 1
"""Of every file that hpdwind writes. Readers refuse a newer one, and must keep reading all older ones."""


def provenance() -> dict[str, str | int]:
    """The attributes that every written file carries."""
    return {"hpdwind_version": __version__, "format_version": FORMAT_VERSION}
