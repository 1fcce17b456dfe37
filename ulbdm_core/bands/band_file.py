"""What the search of a range of masses yields for every model, and the file that keeps it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5
from ulbdm_core.search.scan import COLUMNS, Scan, join_scans, stored_column

# `asd` is what the search used and `measured_asd` what the data show; they differ only where the
# noise was given. `gated_seconds` were removed as glitches at that frequency.
NOISE = np.dtype(
    [("frequency", "f8"), ("asd", "f8"), ("measured_asd", "f8"), ("gated_seconds", "f8")]
)


@dataclass(frozen=True)
class BandResult:
    """`scans` is keyed by "<model>/coherent" or "<model>/incoherent", `noise` by channel."""

    scans: dict[str, Scan]
    noise: dict[str, Array]


def join(parts: Sequence[BandResult]) -> BandResult:
    """Results of neighbouring ranges, in ascending order, as one."""
    scans = {key: join_scans([part.scans[key] for part in parts]) for key in parts[0].scans}
    noise = {name: np.concatenate([part.noise[name] for part in parts]) for name in parts[0].noise}
    return BandResult(scans, noise)


def _append(group: h5py.Group, name: str, rows: Array) -> None:
    """Add rows to a dataset whose checksums show any later damage."""
    if name not in group:
        chunk = int(np.clip(len(rows), 64, 2**16))
        group.create_dataset(
            name, (0,), rows.dtype, maxshape=(None,), chunks=(chunk,), fletcher32=True
        )
    dataset = group[name]
    dataset.resize(len(dataset) + len(rows), 0)
    dataset[len(dataset) - len(rows) :] = rows


def write_band(path: Path, origin: str, parts: Iterable[BandResult]) -> None:
    """Write the results of a band's sub-bands as they arrive, in ascending order."""
    with create_hdf5(path, "band", origin) as file:
        for part in parts:
            for key, scan in part.scans.items():
                group = file.require_group(f"scans/{key}")
                for name, kind in COLUMNS.items():
                    _append(group, name, np.asarray(scan.columns[name], kind))
                _append(group, "spans", scan.zones)
                lines = "".join(json.dumps(candidate) + "\n" for candidate in scan.candidates)
                _append(group, "candidates", np.frombuffer(lines.encode(), np.uint8))
            file.attrs["channels"] = json.dumps(list(part.noise))
            for index, rows in enumerate(part.noise.values()):
                _append(file.require_group("noise"), str(index), rows)


def _read_scan(group: h5py.Group, names: Iterable[str], channels: int) -> Scan:
    lines = group["candidates"][()].tobytes().decode().splitlines()
    candidates = json.loads(f"[{','.join(lines)}]")  # at once, so that the rows share their keys
    columns = {name: stored_column(group, name, channels)[()] for name in names}
    return Scan(columns, group["spans"][()], candidates)


def read_band(
    path: Path,
    origin: str | None,
    keys: Iterable[str] | None = None,
    columns: Iterable[str] = COLUMNS,
) -> BandResult:
    """A band file's scans (all, or those in `keys`). Any damage is a `UserError`."""
    try:
        with open_hdf5(path, "band", origin) as file:
            scans = file["scans"]
            if keys is None:
                keys = [f"{model}/{statistic}" for model in scans for statistic in scans[model]]
            channels = json.loads(file.attrs["channels"])
            return BandResult(
                {key: _read_scan(scans[key], columns, len(channels)) for key in keys},
                {name: file[f"noise/{index}"][()] for index, name in enumerate(channels)},
            )
    except (OSError, KeyError, RuntimeError) as error:
        raise UserError(f"{path} is damaged. `ulbdm run` makes it again.") from error
