"""Reading text as people save it."""

import codecs
import os
from pathlib import Path

from ..errors import InputError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_LOOKALIKES |= dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")


def read_text(path: Path, max_bytes: int) -> tuple[str, bool]:
    """Return a file's text as `decode_text` does, and whether its encoding is certain. Refuse one over `max_bytes`."""
    return decode_text(path, read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int, whole: bool = True) -> bytes:
    """Return a file's bytes, and refuse a file of over `max_bytes`. Unless `whole`, return its first bytes instead."""
    try:
        with path.open("rb") as stream:
            is_too_long = whole and os.fstat(stream.fileno()).st_size > max_bytes
            raw = b"" if is_too_long else stream.read(max_bytes + whole)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if is_too_long or len(raw) > max_bytes:
        raise InputError(f"{path} is too large: the limit is {max_bytes // 2**20} MiB")
    return raw


def decode_text(path: Path, raw: bytes) -> tuple[str, bool]:
    """Return the text of a file's `raw` bytes, and whether its encoding is certain.

    Unusual spaces, minus signs and line ends become the plain ones. UTF-8, UTF-16 and UTF-32 are recognised. Anything
    else is read as Windows-1252, which is a guess.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8")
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
