"""The band store on disk: one file per chunk, and an index that finds a band's bytes in each.

A chunk keeps its bins frequency by frequency, uncompressed, so a band's share is one plain read.
"""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5
from ulbdm_core.store.channel_bins import Account, ChannelBins, account_for, live_time
from ulbdm_core.store.condition import Conditioned
from ulbdm_core.store.layout import Layout
from ulbdm_core.store.live import LiveTime
from ulbdm_core.strain.inventory import Inventory

__all__ = ["Account", "check_chunk", "open_store", "read_accounts", "write_chunk", "write_index"]

_BIN = np.dtype("<c8")
_BATCH = 2**16  # bins; small chunks are handed on together
_CHECKED = 16  # frequencies under one checksum
_PLACES = ("origin", "bins", "checksums")
_ENTRY = np.dtype([("name", "S32"), ("stamp", "S16"), ("offsets", "i8", 3), ("count", "i8")])


def _checksums(bins: Array) -> Array:
    """The sum of the 64-bit words of each `_CHECKED` rows."""
    starts = np.arange(0, bins.size, _CHECKED * bins.shape[1])
    return np.add.reduceat(bins.view("<u8").ravel(), starts)


def write_chunk(path: Path, origin: str, data: Conditioned) -> None:
    """Store conditioned segments."""
    with create_hdf5(path, "chunk", origin) as file:
        file.attrs["too_short"] = data.too_short
        file["origin"] = np.frombuffer(origin.encode(), np.uint8)
        file["segments"], file["pieces"] = data.segments, data.pieces
        bins, sums = file.create_dataset("bins", data.bins.shape[::-1], _BIN), []
        rows = _CHECKED * max(1, 2**14 // len(data.segments))
        for first in range(0, len(bins), rows):
            block = np.ascontiguousarray(data.bins[:, first : first + rows].T, _BIN)
            bins[first : first + rows] = block
            sums.append(_checksums(block))
        file["checksums"] = np.concatenate(sums)


def check_chunk(path: Path, origin: str) -> None:
    """Raise `UserError` if the chunk is missing, cut short or made from something else."""
    with open_hdf5(path, "chunk", origin) as file:
        if not all(key in file for key in _PLACES):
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
                    places = [file[key].id.get_offset() for key in _PLACES]
                    entries.append((chunk.name, chunk_origin, places, len(file["segments"])))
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


def _read_rows(path: str, stamp: bytes, offsets: Array, count: int, rows: range) -> Array:
    """A band opens every chunk for each of its sub-bands, so this avoids file objects."""
    origin_at, bins_at, sums_at = offsets.tolist()
    bins = np.empty((len(rows), count), _BIN)
    try:
        file = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        raise UserError(f"{path} is missing. `ulbdm run` makes it again.") from None
    try:
        if os.pread(file, len(stamp), origin_at) != stamp:
            raise UserError(f"{path} is not the file that was indexed. `ulbdm run` makes it again.")
        size = os.preadv(file, [bins.data], bins_at + rows.start * count * _BIN.itemsize)
        sums = _checksums(bins).tobytes()
        if size < bins.nbytes or sums != os.pread(
            file, len(sums), sums_at + rows.start // _CHECKED * 8
        ):
            raise UserError(f"{path} is damaged. Delete it, and `ulbdm run` makes it again.")
    finally:
        os.close(file)
    return bins


@dataclass(frozen=True, eq=False)
class _ChunkFiles:
    folder: str
    entries: Array
    segments: Array
    rows: int

    def __call__(self, first: int, stop: int) -> Iterator[tuple[Array, Array]]:
        rows = range(first - first % _CHECKED, min(stop + -stop % _CHECKED, self.rows))
        done, waiting = 0, []
        for number, (name, stamp, offsets, count) in enumerate(self.entries.tolist(), 1):
            bins = _read_rows(f"{self.folder}/{name.decode()}", stamp, offsets, count, rows)
            waiting.append(bins[first - rows.start : stop - rows.start])
            if number == len(self.entries) or len(waiting) * bins.size >= _BATCH:
                bins = waiting[0] if len(waiting) == 1 else np.concatenate(waiting, axis=1)
                yield self.segments[done : done + bins.shape[1]], bins
                done, waiting = done + bins.shape[1], []


def _open_channel(folder: Path, group: h5py.Group) -> ChannelBins:
    stored = range(*group.attrs["stored_bins"])
    files = _ChunkFiles(str(folder), group["chunks"][()], group["segments"][()], len(stored))
    return ChannelBins(stored, tuple(group.attrs["band"]), LiveTime(group["pieces"][()]), files)


def open_store(path: Path, origin: str | None) -> dict[str, ChannelBins]:
    """Each channel of the store whose index is at `path`."""
    with open_hdf5(path, "store index", origin) as index:
        groups = index["channels"].values()
        return {group.attrs["name"]: _open_channel(path.parent, group) for group in groups}
