"""What the HDF5 formats share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.strain.formats.base import Fill, Piece
from ulbdm_core.tables.text import damaged, explained

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open without locks, which network file systems often lack."""
    try:
        with explained(path), h5py.File(path, "r", locking=False) as file:
            yield file
    except (KeyError, RuntimeError) as error:
        raise damaged(path, str(error)) from error


def as_text(value: Any) -> str:
    """A string that was stored as bytes or as text."""
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def open_file(path: Path) -> Fill:
    """Decode straight into the caller's array."""

    def fill(piece: Piece, first: int, out: Array) -> None:
        with opened(path) as file:
            dataset = file[piece.address["dataset"]]
            dataset.read_direct(out, np.s_[first : first + len(out)])

    return fill
