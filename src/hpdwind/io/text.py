"""Reading text as people save it."""

import codecs
import os
from pathlib import Path

from ..errors import InputError

HEAD_BYTES = 2**16
"""So many of a file's first bytes tell its format and its encoding."""

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
_LOOKALIKES |= dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")


def read_text(path: Path, max_bytes: int) -> tuple[str, bool]:
    """Return a file's `plain_text`, and whether its encoding is certain. Refuse a file of over `max_bytes`."""
    encoding = guess_encoding(raw := read_bytes(path, max_bytes))
    is_certain = encoding != "cp1252"
    try:
        return plain_text(raw.decode(encoding, "strict" if is_certain else "replace")), is_certain
    except UnicodeDecodeError:
        raise InputError(f"{path} is not a text file, or is cut short") from None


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


def guess_encoding(head: bytes) -> str:
    """Return the encoding of a text that begins with these bytes: UTF-8, -16 or -32, or else Windows-1252."""
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[:64:2].count(0), head[1:64:2].count(0)
    if max(even, odd) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.utf_8_decode(head)  # which allows for a character that the end cuts in two
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def plain_text(text: str) -> str:
    """Return the `text` with plain spaces, minus signs and line ends in place of unusual ones."""
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text
