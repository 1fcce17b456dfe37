"""Decode text files however an editor or a spreadsheet saved them."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ulbdm_core.errors import UserError

_GZIP = b"\x1f\x8b"
_HEAD_BYTES = 8192
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


@contextmanager
def explained(path: Path | str) -> Iterator[None]:
    """Turn a failure to open, unpack or decode `path` into a message for the user."""
    try:
        yield
    except FileNotFoundError as error:
        raise UserError(
            f"{path} does not exist. Relative paths start at the working directory, {Path.cwd()}."
        ) from error
    except IsADirectoryError as error:
        raise UserError(f"{path} is a folder. Name the file in it.") from error
    except PermissionError as error:
        raise UserError(f"{path} may not be read. Check its permissions.") from error
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise damaged(path, str(error)) from error


def damaged(path: Path | str, cause: str) -> UserError:
    """The error for a file that is not whole."""
    return UserError(f"{path} is truncated or damaged ({cause}). Download or copy it again.")


def read_text(path: Path | str) -> str:
    """A file's text, with plain newlines: gzipped or not, in UTF-8, -16, -32 or Windows-1252."""
    with explained(path):
        raw = Path(path).read_bytes()
        if raw.startswith(_GZIP):
            raw = gzip.decompress(raw)
        encoding = _encoding(raw[:_HEAD_BYTES])
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            if encoding != "utf-8-sig":
                raise
            text = _STRAY_BYTE.sub(_windows_letter, raw.decode(encoding, "surrogateescape"))
    if "\0" in text:
        raise UserError(f"{path} is not a text file. Export it as plain text or CSV.")
    # Files that were joined with `cat` carry a byte-order mark at each seam.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def open_text(path: Path | str) -> TextIO:
    """Like `read_text`, as a stream, for files too large to hold. Use it within `explained`."""
    with Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head.startswith(_GZIP):
        return Path(path).open(encoding=_encoding(head), errors="replace")
    with gzip.open(path) as unpacked:
        head = unpacked.read(_HEAD_BYTES)
    return gzip.open(path, "rt", encoding=_encoding(head), errors="replace")


def text_head(path: Path | str) -> str:
    """The first few thousand characters of a file, or nothing if it is not text."""
    with explained(path), open_text(path) as file:
        head = file.read(_HEAD_BYTES)
    return "" if "\0" in head else head


def _windows_letter(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _encoding(head: bytes) -> str:
    # UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
