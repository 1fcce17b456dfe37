"""Read band files a slice at a time, and find those that cannot be used."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import open_hdf5
from ulbdm_core.search.scan import COLUMNS

SLICE = 2**20  # masses in memory at once


@dataclass(frozen=True)
class BandFile:
    """Where a band's file is, and what the plan says that it holds. `low` and `high` are in Hz."""

    index: int
    path: Path
    origin: str
    low: float
    high: float
    masses: int


@dataclass(frozen=True)
class Hole:
    """A band without a usable result. `reason` completes "The file ..."."""

    band: int
    low: float
    high: float
    masses: int
    reason: str


@dataclass(frozen=True)
class Extras:
    """What a band holds beside the columns of one model. `zones` is keyed by statistic."""

    zones: dict[str, Array]
    candidates: list[dict[str, Any]]
    noise: dict[str, Array]


class BadBand(UserError):
    """A band file is missing, stale or damaged."""


@contextmanager
def _open(band: BandFile) -> Iterator[h5py.File]:
    try:
        with open_hdf5(band.path, "band", band.origin) as file:
            yield file
    except UserError as error:
        raise BadBand(str(error)) from error
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise BadBand(f"{band.path} is damaged. `ulbdm run` makes it again.") from error


def read_model(
    band: BandFile, model: str, statistics: list[str]
) -> Iterator[dict[str, dict[str, Array]] | Extras]:
    """Ascending slices of a model's columns, keyed by statistic, and last its `Extras`."""
    with _open(band) as file:
        groups = {statistic: file[f"scans/{model}/{statistic}"] for statistic in statistics}
        scans = {key: {name: group[name] for name in COLUMNS} for key, group in groups.items()}
        for length in {len(column) for scan in scans.values() for column in scan.values()}:
            if length != band.masses:
                raise UserError(f"{band.path} holds {length} masses in place of {band.masses}.")
        for start in range(0, band.masses, SLICE):
            yield {
                key: {name: column[start : start + SLICE] for name, column in scan.items()}
                for key, scan in scans.items()
            }
        lines = groups["coherent"]["candidates"][()].tobytes().splitlines()
        channels = json.loads(file.attrs["channels"])
        yield Extras(
            {key: group["spans"][()] for key, group in groups.items()},
            json.loads(b"[" + b",".join(lines) + b"]"),
            {name: file[f"noise/{index}"][()] for index, name in enumerate(channels)},
        )


def find_holes(bands: list[BandFile], models: list[str], statistics: list[str]) -> list[Hole]:
    """Read every band to its end, so that its checksums are tested."""
    holes = []
    for band in bands:
        try:
            for model in models:
                for _ in read_model(band, model, statistics):
                    pass
        except BadBand as error:
            reason = str(error).removeprefix(f"{band.path} ").split(". ")[0].rstrip(".")
            holes.append(Hole(band.index, band.low, band.high, band.masses, reason))
    return holes
