"""Describe each of a channel's files, and set aside those that hold nothing of it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.formats import FORMATS, format_of
from ulbdm_core.formats.base import AbsentError, Contents
from ulbdm_core.formats.names import fits
from ulbdm_core.strain.conversion import converted
from ulbdm_core.strain.quality import some_files
from ulbdm_core.strain.samples import InputFile


def survey(
    channel: str, config: ChannelConfig, paths: Sequence[Path]
) -> tuple[dict[str, InputFile], list[Contents], list[str]]:
    """The files that hold samples, their contents in the channel's own unit, and warnings.

    A file that holds only masks lends them to the files of the same times.
    """
    files, found = {}, {}
    for path in paths:
        try:
            files[str(path)] = file = InputFile.of(path, format_of(path))
            found[str(path)] = _filled(FORMATS[file.format].describe(path, channel, config), path)
        except AbsentError as error:
            found[str(path)] = Contents([], absent=str(error))
    good = {path: file for path, file in found.items() if file.pieces}
    if not good:
        raise AbsentError(next((file.absent for file in found.values()), "no strain is at hand."))
    if config.name is None:
        # A file's only series is taken whatever its name, but not if others have the real thing.
        series = {path: file.pieces[0].series for path, file in good.items()}
        odd = {p for p, name in series.items() if ":" in name and not fits(name, channel, config)}
        if any(fits(name, channel, config) for name in series.values()):
            good = {path: file for path, file in good.items() if path not in odd}
        elif len({series[path].rpartition("/")[2] for path in odd}) > 1:
            doubt = "differently named series are taken as one channel; `name` chooses one"
            good |= {p: replace(good[p], doubts=(*good[p].doubts, doubt)) for p in odd}
    doubts: dict[str, list[str]] = {}
    names = list(good)
    spans = np.array([_span(file) for file in good.values()])
    for name in (name for name in found if name not in good):
        lent = False
        for mask in (mask for mask in found[name].masks if len(mask.words)):
            during = (spans[:, 0] < mask.times.max()) & (spans[:, 1] > mask.times.min())
            for other in (names[index] for index in np.flatnonzero(during)):
                good[other], lent = replace(good[other], masks=[*good[other].masks, mask]), True
        if not lent:
            doubts.setdefault("there are no samples of the channel: a gap", []).append(name)
    contents = [converted(file, channel, config) for file in good.values()]
    for name, each in zip(good, contents, strict=True):
        for doubt in each.doubts:
            doubts.setdefault(doubt, []).append(name)
    warnings = [f"In {some_files(sorted(where))}, {doubt}." for doubt, where in doubts.items()]
    return {name: files[name] for name in good}, contents, warnings


def _filled(file: Contents, path: Path) -> Contents:
    absent = file.absent or f"{path} holds no samples. Leave it out of `files`."
    return replace(file, pieces=[piece for piece in file.pieces if piece.count], absent=absent)


def _span(file: Contents) -> tuple[float, float]:
    return float(min(p.start for p in file.pieces)), float(max(p.end for p in file.pieces))
