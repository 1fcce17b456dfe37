"""What a search of a range of masses yields, and the band file that keeps it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5

COLUMNS = {
    "frequency": np.float64,
    "snr": np.float32,
    "log10_p": np.float32,
    "threshold": np.float32,
    "sensitivity": np.float32,
    "upper_limit": np.float32,
    "expected_limit": np.float32,
    "flags": np.uint16,
}

COUPLING_RATIOS = np.geomspace(0.5, 16, 31)  # coupling / sensitivity, for `detection_fraction`

# One row per run of masses that share a distribution. `expected_ratio` is the limit over the
# sensitivity that noise gives at -2, -1, 0, 1 and 2 sigma.
SPAN = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("effective_modes", "f8"),
        ("expected_ratio", "f8", 5),
        ("detection_fraction", "f8", len(COUPLING_RATIOS)),
    ]
)

# `asd` is what the search used and `measured_asd` what the data show; they differ only where the
# noise was given. `gated_seconds` were removed as glitches at that frequency.
NOISE = np.dtype(
    [("frequency", "f8"), ("asd", "f8"), ("measured_asd", "f8"), ("gated_seconds", "f8")]
)


@dataclass(frozen=True)
class Scan:
    """One statistic of one model: `COLUMNS` per mass, ascending, and `SPAN` rows."""

    columns: dict[str, Array]
    spans: Array
    candidates: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class BandResult:
    """`scans` is keyed by "<model>/coherent" or "<model>/incoherent", `noise` by channel."""

    scans: dict[str, Scan]
    noise: dict[str, Array]


def join_scans(scans: Sequence[Scan]) -> Scan:
    """Scans of neighbouring ranges, in ascending order, as one."""
    return Scan(
        {name: np.concatenate([scan.columns[name] for scan in scans]) for name in COLUMNS},
        np.concatenate([scan.spans for scan in scans]),
        [candidate for scan in scans for candidate in scan.candidates],
    )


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
                _append(group, "spans", scan.spans)
                lines = "".join(json.dumps(candidate) + "\n" for candidate in scan.candidates)
                _append(group, "candidates", np.frombuffer(lines.encode(), np.uint8))
            file.attrs["channels"] = json.dumps(list(part.noise))
            for index, rows in enumerate(part.noise.values()):
                _append(file.require_group("noise"), str(index), rows)


def _read_scan(group: h5py.Group) -> Scan:
    lines = group["candidates"][()].tobytes().decode().splitlines()
    columns = {name: group[name][()] for name in COLUMNS}
    return Scan(columns, group["spans"][()], [json.loads(line) for line in lines])


def read_band(path: Path, origin: str | None, keys: Iterable[str] | None = None) -> BandResult:
    """A band file's scans (all, or those in `keys`). Any damage is a `UserError`."""
    try:
        with open_hdf5(path, "band", origin) as file:
            scans = file["scans"]
            if keys is None:
                keys = [f"{model}/{statistic}" for model in scans for statistic in scans[model]]
            channels = json.loads(file.attrs["channels"])
            return BandResult(
                {key: _read_scan(scans[key]) for key in keys},
                {name: file[f"noise/{index}"][()] for index, name in enumerate(channels)},
            )
    except (OSError, KeyError, RuntimeError) as error:
        raise UserError(f"{path} is damaged. `ulbdm run` makes it again.") from error
