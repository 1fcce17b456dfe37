"""Write files whole or not at all, and stamp them with a format version and their origin."""

import fcntl
import glob
import hashlib
import json
import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import h5py

from ulbdm_core import __version__
from ulbdm_core.errors import BusyFileError, NewerFileError, OutdatedFileError, UserError

FORMAT_VERSION = 2


def fingerprint(*parts: Any) -> str:
    """A short digest of JSON-like values, which changes when any of them does."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden temporary name, which becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    started = time.time()
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
        for part in path.parent.glob(f"*.{glob.escape(path.name)}.{'[0-9a-f]' * 8}*.part"):
            with suppress(OSError):  # the remains of writers that were killed
                if part.stat().st_mtime < started:
                    part.unlink()
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a small file of ours, with its format version."""
    with atomic(path) as temporary:
        text = json.dumps({"format_version": FORMAT_VERSION, **content}, default=str)
        temporary.write_text(text, encoding="utf-8")


def _require_readable(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise NewerFileError(
            f"{path} has format version {version}, and this ulbdm reads up to {FORMAT_VERSION}. "
            "Upgrade ulbdm."
        )


def read_json(path: Path) -> dict[str, Any]:
    """What `write_json` wrote; nothing if that is missing or damaged."""
    try:
        content = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, TypeError, ValueError):
        return {}
    _require_readable(path, content.pop("format_version", 0))
    return content


def stamp(path: str | Path) -> tuple[str, int, int]:
    """What tells that an input file has changed: its path, size and date."""
    file = Path(path).expanduser().resolve()
    return str(file), file.stat().st_size, file.stat().st_mtime_ns


@contextmanager
def create_hdf5(path: Path, kind: str, origin: str) -> Iterator[h5py.File]:
    """Write an HDF5 file atomically. `origin` is the fingerprint of what it is computed from."""
    with atomic(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(
            kind=kind, format_version=FORMAT_VERSION, package_version=__version__, origin=origin
        )
        yield file


@contextmanager
def read_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open any HDF5 file. A failure that is due to a writer or to permissions is a `BusyFileError`.

    No lock is taken, for network file systems often have none. But HDF5 insists on the same locking
    as any handle that this process already has, and on SWMR mode for a file that is written in it.
    """
    busy = BusyFileError(
        f"{path} is open for writing in another program. Close it there and run again. If that "
        "program has crashed, `h5clear -s` removes its mark from the file."
    )
    try:
        for locking, swmr in product((False, "best-effort", True), (False, True)):
            try:
                file = h5py.File(path, "r", locking=locking, swmr=swmr)
                break
            except PermissionError as error:
                raise BusyFileError(f"{path} may not be read. Check its permissions.") from error
            except OSError as error:
                if not (locking or swmr or re.search("don't match|already open", str(error))):
                    raise
        else:
            raise busy
        with file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        # A half-written file looks damaged, and only its writer's lock tells the two apart.
        with suppress(OSError), path.open("rb") as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                raise busy from error
        raise


@contextmanager
def open_hdf5(path: Path, kind: str, origin: str | None = None) -> Iterator[h5py.File]:
    """Open one of our own files, refusing another kind, a newer format or another origin."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(read_hdf5(path))
        except OSError as error:
            state = "is damaged" if path.exists() else "is missing"
            raise UserError(f"{path} {state}. `ulbdm run` makes it again.") from error
        if file.attrs.get("kind") != kind:
            raise UserError(f"{path} is not a {kind} file of ulbdm.")
        _require_readable(path, file.attrs["format_version"])
        if origin is not None and file.attrs["origin"] != origin:
            raise OutdatedFileError(
                f"{path} was computed from other settings or data. `ulbdm run` makes it again."
            )
        yield file
