"""Receipts say what a group of finished files was made from, where the files cannot."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ulbdm_core.files import FORMAT_VERSION, atomic


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a file of bookkeeping."""
    with atomic(path) as temporary:
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1)
        temporary.write_text(text, encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """What `write_json` wrote; nothing if that is missing, damaged or of another version."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    current = isinstance(content, dict) and content.get("format_version") == FORMAT_VERSION
    return content if current else {}


def write_receipt(path: Path, origin: str, folder: Path, files: Iterable[Path]) -> None:
    """Vouch for files in `folder`."""
    sizes = {str(file.relative_to(folder)): file.stat().st_size for file in files}
    write_json(path, {"origin": origin, "sizes": sizes})


def receipt_holds(path: Path, origin: str, folder: Path) -> bool:
    """Whether the files were made from `origin`, and all are still there at their full size."""
    receipt = read_json(path)
    return receipt.get("origin") == origin and all(
        (folder / name).is_file() and (folder / name).stat().st_size == size
        for name, size in receipt["sizes"].items()
    )


def withdraw(path: Path, origin: str, folder: Path) -> None:
    """Remove a receipt and its files, unless they were made from `origin`."""
    receipt = read_json(path)
    if receipt.get("origin", origin) != origin:
        for name in receipt["sizes"]:
            (folder / name).unlink(missing_ok=True)
        path.unlink()


def stamp(path: Path) -> tuple[str, int, int]:
    """What tells that an input file has changed."""
    status = path.stat()
    return str(path.resolve()), status.st_size, status.st_mtime_ns


def stamps_in(settings: Any) -> Iterator[tuple[str, int, int]]:
    """The stamps of all files that some nested settings name."""
    if isinstance(settings, dict):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        for value in settings:
            yield from stamps_in(value)
    elif isinstance(settings, str):
        with suppress(OSError, RuntimeError, ValueError):  # most text is no path
            if (path := Path(settings).expanduser()).is_file():
                yield stamp(path)
