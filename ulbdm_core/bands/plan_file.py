"""The plan of a run: its segments, chunks, sub-bands and bands, and what each file is made from."""

import json
from dataclasses import asdict, dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ulbdm_core import __version__
from ulbdm_core.errors import NewerFileError, UserError
from ulbdm_core.files import FORMAT_VERSION, atomic
from ulbdm_core.search.design import Design
from ulbdm_core.search.subbands import RunTimes, SubBand
from ulbdm_core.store.layout import Layout
from ulbdm_core.strain.inventory import Inventory


@dataclass(frozen=True)
class Chunk:
    """One conditioning job. An `origin` changes exactly when the file must be made again."""

    channel: str
    segments: tuple[int, ...]
    origin: str


@dataclass(frozen=True)
class Band:
    """One job's masses, from `low` up to `high` Hz, which lie in `subbands` (first, stop)."""

    low: float
    high: float
    masses: int
    subbands: tuple[int, int]
    origin: str


@dataclass(frozen=True)
class Plan:
    """Every job of a run. `scans` counts the statistics per mass, over all models."""

    inventories: dict[str, Inventory]
    design: Design
    chunks: tuple[Chunk, ...]
    store_origin: str
    bands: tuple[Band, ...]
    scans: int

    @property
    def masses(self) -> int:
        """The size of the bank."""
        return self.design.masses

    @property
    def low(self) -> float:
        """The lowest frequency searched, in Hz."""
        return self.design.subbands[0].low

    @property
    def high(self) -> float:
        """The highest frequency searched, in Hz."""
        return self.design.subbands[-1].high

    @property
    def start(self) -> float:
        """The GPS time of the first sample."""
        return self.design.run.start

    @property
    def end(self) -> float:
        """The GPS time at which the last sample ends."""
        return self.design.run.end

    @property
    def segment_duration(self) -> float:
        """Seconds from one stored segment to the next."""
        return float(self.design.layout.hop)

    def save(self, path: Path) -> None:
        """Write the plan as JSON."""
        content = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "inventories": {name: found.to_json() for name, found in self.inventories.items()},
            "design": asdict(self.design),
            "chunks": [asdict(chunk) for chunk in self.chunks],
            "store_origin": self.store_origin,
            "bands": [asdict(band) for band in self.bands],
            "scans": self.scans,
        }
        with atomic(path) as temporary:
            temporary.write_text(json.dumps(content, default=str), encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Plan":
        """Read what `save` wrote."""
        try:
            content = json.loads(path.read_text(encoding="utf-8"))
            if content["format_version"] > FORMAT_VERSION:
                raise NewerFileError(f"{path} was written by a newer ulbdm. Upgrade ulbdm.")
            return cls(
                {
                    name: Inventory.from_json(found)
                    for name, found in content["inventories"].items()
                },
                _design(content["design"]),
                tuple(Chunk(**c | {"segments": tuple(c["segments"])}) for c in content["chunks"]),
                content["store_origin"],
                tuple(Band(**b | {"subbands": tuple(b["subbands"])}) for b in content["bands"]),
                content["scans"],
            )
        except (OSError, KeyError, TypeError, json.JSONDecodeError, UnicodeError) as error:
            raise UserError(f"{path} is missing or damaged. `ulbdm run` makes it again.") from error


def _design(content: dict[str, Any]) -> Design:
    exact = {key: Fraction(content["layout"][key]) for key in ("epoch", "overlap")}
    return Design(
        RunTimes(**content["run"]),
        Layout(**content["layout"] | exact),
        tuple(SubBand(**subband) for subband in content["subbands"]),
        content["segment_duration"],
    )
