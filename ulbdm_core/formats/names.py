"""Choose a file's series and masks for a channel, and refuse those of another detector."""

import difflib
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import AbsentError
from ulbdm_core.formats.masks import is_mask

_PREFIX = re.compile(r"([A-Z]\d)(?::|$)")
# After another word, V1 is more often a version than Virgo.
_MENTION = re.compile(r"(?<![A-Za-z0-9])(?:[GHKL]1|H2|(?:^|(?<=V-))V1|V1(?=:))(?![A-Za-z0-9])")
_MASK_ENDING = re.compile(r"(DQMASK|INJMASK|STATE_VECTOR).*", re.IGNORECASE)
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


def detectors_in(name: str) -> set[str]:
    """The detectors that a name shows, as `H1:STRAIN`, `H1/data` and `strain_H1` do."""
    prefix = detector_prefix(name)
    return {prefix} if prefix else set(_MENTION.findall(name))


def may_be(name: str, channel: str) -> bool:
    """Whether a name shows the channel's detector, or none."""
    wanted, found = detector_prefix(channel), detectors_in(name)
    return wanted is None or not found or wanted in found


def check_mentions(text: str, path: Path, channel: str) -> None:
    """Refuse data whose name or header mentions only other detectors."""
    wanted, found = detector_prefix(channel), detectors_in(text) | set(_MENTION.findall(text))
    filed = re.match(r"[A-Z]-([A-Z]\d)_", text)  # as in H-H1_LOSC_4_V1
    if wanted and found and wanted not in (filed[1] if filed else text.upper()):
        raise UserError(
            f"{path} holds data of {', '.join(sorted(found))}, not of {wanted}, by its name or "
            f"header. Narrow `files` to {wanted}'s files, or correct what misleads."
        )


def fits(series: str, channel: str, config: ChannelConfig) -> bool:
    """Whether a series is named like what the channel holds."""
    return _quantity(channel, config) in _quantities(series)


def masks_of(
    series: str, masks: Sequence[str], others: Sequence[str], channel: str, config: ChannelConfig
) -> list[str]:
    """The detector's masks, less those named after the `others` if the series has its own."""
    if config.quality_flags == []:
        return []
    stems = {
        mask: _MASK_ENDING.sub("", mask)
        for mask in masks
        if mask != series and may_be(mask, detector_prefix(series) or channel)
    }
    own = [mask for mask, stem in stems.items() if series.startswith(stem)]
    return [
        mask
        for mask, stem in stems.items()
        if mask in own or not (own and any(other.startswith(stem) for other in others))
    ]


def choose_series(
    names: Sequence[str],
    path: Path,
    channel: str,
    config: ChannelConfig,
    masks: Collection[str] = (),
) -> str:
    """The series that `name` asks for, or else the only one that fits the channel.

    `masks` are those of the names that are masks though they are not named like one.
    """
    if names and not any(may_be(name, channel) for name in names):
        found = sorted({detector for name in names for detector in detectors_in(name)})
        check_detector(", ".join(found), path, channel)
    if config.name is not None:
        chosen = _named(names, config.name, path)
        check_detector(detector_prefix(chosen), path, channel)
        return chosen
    own = [n for n in names if may_be(n, channel) and not (n in masks or is_mask(n))]
    if not own:
        raise AbsentError(f"{path} holds no data, only {_some(names)}. Leave it out of `files`.")
    quantity = _quantity(channel, config)
    fitting = [name for name in own if fits(name, channel, config)]
    if len(fitting) > 1 and detector_prefix(channel):
        fitting = [name for name in fitting if detectors_in(name)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if len(own) > 1:
        # Channels that are named as a detector's, none like this one, are its auxiliary channels.
        auxiliary = not fitting and all(":" in name for name in own)
        raise (AbsentError if auxiliary else UserError)(
            f"{path} holds several series: {_some(fitting or own)}. Set `name` to the one to use."
        )
    # A cavity's data are often filed as strain for want of a better word; KAGRA's lengths are not.
    if quantity in ("strain", "mich", "prcl", "srcl") and _quantities(own[0]):
        raise AbsentError(
            f"{path} holds {own[0]}, which by its name is not {quantity}. Correct the channel's "
            f"name or `quantity`, or set `name: {own[0]}` if it is the right series."
        )
    return own[0]


def only_series(detector: str | None, path: Path, channel: str, config: ChannelConfig) -> str:
    """The name of a file's only series, which must fit the channel."""
    series = f"{detector}:Strain" if detector else "Strain"
    if config.name is not None:  # it may be meant for the frames of the same data, and does no harm
        config = config.model_copy(update={"name": series})
    return choose_series([series], path, channel, config)


def _named(names: Sequence[str], name: str, path: Path) -> str:
    if name in names:
        return name
    wanted = f"/{name.strip('/').lower()}"
    matches = [found for found in names if f"/{found.lower()}" == wanted]
    matches = matches or [found for found in names if found.lower().endswith(wanted)]
    if len(matches) == 1:
        return matches[0]
    nearest = difflib.get_close_matches(name, names, n=len(names) or 1, cutoff=0)
    raise (UserError if matches else AbsentError)(
        f"{path} has no series {name!r}. Set `name` to one of: {_some(nearest)}."
    )


def _quantity(channel: str, config: ChannelConfig) -> str:
    return config.quantity or channel.partition(":")[2].lower() or "strain"


def _quantities(name: str) -> list[str]:
    return [key for key, pattern in _QUANTITIES.items() if re.search(pattern, name.upper())]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return (", ".join(names[:8]) or "nothing") + more
