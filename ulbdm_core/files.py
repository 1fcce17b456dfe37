"""Write files whole or not at all, and stamp them with a format version and their origin."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ulbdm_core import __version__
from ulbdm_core.errors import NewerFileError, OutdatedFileError, UserError

FORMAT_VERSION = 1


def fingerprint(*parts: Any) -> str:
    """A short digest of JSON-like values, which changes when any of them does."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden temporary name, which becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def create_hdf5(path: Path, kind: str, origin: str) -> Iterator[h5py.File]:
    """Write an HDF5 file atomically. `origin` is the fingerprint of what it is computed from."""
    with atomic(path) as temporary, h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update(
            kind=kind, format_version=FORMAT_VERSION, package_version=__version__, origin=origin
        )
        yield file


@contextmanager
def open_hdf5(path: Path, kind: str, origin: str | None = None) -> Iterator[h5py.File]:
    """Open one of our own files, refusing another kind, a newer format or another origin."""
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        state = "is damaged" if path.exists() else "is missing"
        raise UserError(f"{path} {state}. `ulbdm run` makes it again.") from error
    with file:
        if file.attrs.get("kind") != kind:
            raise UserError(f"{path} is not a {kind} file of ulbdm.")
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise NewerFileError(
                f"{path} has format version {file.attrs['format_version']}, and this ulbdm reads "
                f"up to {FORMAT_VERSION}. Upgrade ulbdm."
            )
        if origin is not None and file.attrs["origin"] != origin:
            raise OutdatedFileError(
                f"{path} was computed from other settings or data. `ulbdm run` makes it again."
            )
        yield file
