"""Choose a file's series for a channel, and refuse one of another detector."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError

_PREFIX = re.compile(r"([A-Z]\d)(?::|$)")
_MASK = re.compile(r"MASK|STATE_VECTOR", re.IGNORECASE)
_QUANTITIES = {
    "strain": r"STRAIN|HOFT|HREC|DER_DATA_H|:H_\d",
    "mich": "MICH",
    "prcl": "PRCL",
    "srcl": "SRCL",
    "delta_c": "DELTA_C",
}


def detector_prefix(name: str) -> str | None:
    """H1 for `H1` or `H1:STRAIN`; None for a name that shows no detector."""
    found = _PREFIX.match(name.rsplit("/", 1)[-1].upper())
    return found[1] if found else None


def check_detector(found: str | None, path: Path, channel: str) -> None:
    """Refuse data of one detector under the name of another."""
    wanted = detector_prefix(channel)
    if found and wanted and found != wanted:
        raise UserError(
            f"{path} holds data of {found}, not of {wanted}. Narrow `files` to {wanted}'s files, "
            "or correct the channel's name."
        )


def choose_series(names: Sequence[str], path: Path, channel: str, config: ChannelConfig) -> str:
    """The series that `name` asks for, or else the only one that fits the channel."""
    if config.name is not None:
        chosen = _named(names, config.name, path)
        check_detector(detector_prefix(chosen), path, channel)
        return chosen
    series = [name for name in names if not _MASK.search(name)]
    if not series:
        raise UserError(f"{path} holds no data, only {_some(names)}. Leave it out of `files`.")
    wanted = detector_prefix(channel)
    own = [name for name in series if wanted is None or detector_prefix(name) in (wanted, None)]
    if not own:
        found = sorted({str(detector_prefix(name)) for name in series})
        check_detector(", ".join(found), path, channel)
    quantity = config.quantity or channel.partition(":")[2].lower() or "strain"
    fitting = [name for name in own if quantity in _quantities(name)]
    if len(fitting) == 1:
        return fitting[0]
    if len(own) > 1:
        raise UserError(
            f"{path} holds several series: {_some(fitting or own)}. Set `name` to the one to use."
        )
    # A cavity's data are often filed as strain for want of a better word; KAGRA's lengths are not.
    if quantity in ("strain", "mich", "prcl", "srcl") and _quantities(own[0]):
        raise UserError(
            f"{path} holds {own[0]}, which by its name is not {quantity}. Correct the channel's "
            f"name or `quantity`, or set `name: {own[0]}` if it is the right series."
        )
    return own[0]


def _named(names: Sequence[str], name: str, path: Path) -> str:
    if name in names:
        return name
    matches = [found for found in names if found.lower() == name.strip("/").lower()]
    if len(matches) == 1:
        return matches[0]
    nearest = difflib.get_close_matches(name, names, n=len(names) or 1, cutoff=0)
    raise UserError(f"{path} has no series {name!r}. Set `name` to one of: {_some(nearest)}.")


def _quantities(name: str) -> list[str]:
    return [key for key, pattern in _QUANTITIES.items() if re.search(pattern, name.upper())]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return (", ".join(names[:8]) or "nothing") + more
