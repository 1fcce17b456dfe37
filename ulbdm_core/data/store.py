"""The band store on disk: one file per chunk, and an index that finds a band's bytes in each.

A chunk keeps its bins frequency by frequency, uncompressed, so a band's share is one plain read.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.data.channel_bins import Account, ChannelBins, account_for, live_time
from ulbdm_core.data.condition import Conditioned
from ulbdm_core.data.inventory import Inventory
from ulbdm_core.data.layout import Layout
from ulbdm_core.data.live import LiveTime
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5

__all__ = ["Account", "check_chunk", "open_store", "read_accounts", "write_chunk", "write_index"]

_BIN = np.dtype("<c8")
_BATCH = 2**16  # bins; small chunks are handed on together
_ENTRY = np.dtype(
    [("name", "S32"), ("origin", "S16"), ("origin_at", "i8"), ("bins_at", "i8"), ("count", "i8")]
)


def write_chunk(path: Path, origin: str, data: Conditioned) -> None:
    """Store conditioned segments."""
    with create_hdf5(path, "chunk", origin) as file:
        file.attrs["too_short"] = data.too_short
        file["origin"] = np.frombuffer(origin.encode(), np.uint8)
        file["segments"], file["pieces"] = data.segments, data.pieces
        bins = file.create_dataset("bins", data.bins.shape[::-1], _BIN)
        rows = max(1, 2**18 // len(data.segments))
        for first in range(0, len(bins), rows):
            bins[first : first + rows] = np.ascontiguousarray(data.bins[:, first : first + rows].T)


def check_chunk(path: Path, origin: str) -> None:
    """Raise `UserError` if the chunk is missing, cut short or made from something else."""
    with open_hdf5(path, "chunk", origin) as file:
        if "bins" not in file:
            raise UserError(f"{path} is damaged. `ulbdm run` makes it again.")


def write_index(
    path: Path,
    origin: str,
    layout: Layout,
    channels: Mapping[str, Inventory],
    chunks: Mapping[str, Sequence[tuple[Path, str]]],
) -> None:
    """Index each channel's chunks, given as (path in the index's folder, origin) in time order."""
    with create_hdf5(path, "store index", origin) as index:
        for number, (name, channel) in enumerate(channels.items()):
            entries, segments, pieces, too_short = [], [], [], 0.0
            for chunk, chunk_origin in chunks[name]:
                with open_hdf5(chunk, "chunk", chunk_origin) as file:
                    places = (file[key].id.get_offset() for key in ("origin", "bins"))
                    entries.append((chunk.name, chunk_origin, *places, len(file["segments"])))
                    segments.append(file["segments"][()])
                    pieces.append(file["pieces"][()])
                    too_short += file.attrs["too_short"]
            used = np.concatenate(pieces)
            account, stored = (
                account_for(channel, layout, used, too_short),
                layout.stored_bins(channel),
            )
            group = index.create_group(f"channels/{number:03d}")
            group["chunks"], group["segments"] = np.array(entries, _ENTRY), np.concatenate(segments)
            group["pieces"], group["live"] = live_time(channel, used).pieces, account.live
            group.attrs.update(
                name=name,
                stored_bins=(stored.start, stored.stop),
                band=channel.band,
                input_seconds=account.input_seconds,
                used_seconds=account.used_seconds,
                left_out=json.dumps(account.left_out),
            )


def read_accounts(path: Path) -> dict[str, Account]:
    """What became of each channel's input."""
    with open_hdf5(path, "store index") as index:
        return {
            group.attrs["name"]: Account(
                float(group.attrs["input_seconds"]),
                float(group.attrs["used_seconds"]),
                json.loads(group.attrs["left_out"]),
                group["live"][()],
            )
            for group in index["channels"].values()
        }


def _read_chunk(path: str, origin: bytes, origin_at: int, offset: int, bins: Array) -> None:
    """A band opens every chunk for each of its tiles, so this avoids even Python's file objects."""
    try:
        file = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        sound = False
    else:
        try:
            sound = os.pread(file, len(origin), origin_at) == origin
            sound &= os.preadv(file, [bins.data], offset) == bins.nbytes
        finally:
            os.close(file)
    if not sound:
        raise UserError(f"{path} is missing, damaged or stale. `ulbdm run` makes it again.")


@dataclass(frozen=True, eq=False)
class _ChunkFiles:
    folder: str
    entries: Array
    segments: Array

    def __call__(self, first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        done, waiting = 0, []
        for number, (name, origin, origin_at, bins_at, count) in enumerate(
            self.entries.tolist(), 1
        ):
            waiting.append(np.empty((stop - first, count), _BIN))
            offset = bins_at + first * count * _BIN.itemsize
            _read_chunk(f"{self.folder}/{name.decode()}", origin, origin_at, offset, waiting[-1])
            if number == len(self.entries) or len(waiting) * waiting[-1].size >= _BATCH:
                bins = waiting[0] if len(waiting) == 1 else np.concatenate(waiting, axis=1)
                yield self.segments[done : done + bins.shape[1]], bins
                done, waiting = done + bins.shape[1], []


def open_store(path: Path, origin: str) -> dict[str, ChannelBins]:
    """Each channel of the store whose index is at `path`."""
    with open_hdf5(path, "store index", origin) as index:
        return {
            group.attrs["name"]: ChannelBins(
                range(*group.attrs["stored_bins"]),
                tuple(group.attrs["band"]),
                LiveTime(group["pieces"][()]),
                _ChunkFiles(str(path.parent), group["chunks"][()], group["segments"][()]),
            )
            for group in index["channels"].values()
        }
