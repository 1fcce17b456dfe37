"""From a channel's `files` (paths, globs and lists of files) to the files themselves."""

import fnmatch
import glob
import os
import re
from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import first_bytes
from ulbdm_core.tables.table import parse_number
from ulbdm_core.tables.text import read_text, text_head

_FIELD, _GAP = r'"?[^\s,;"]+"?', r"[\s,;]+"
_TIME = r'"?(?:\d+(?:[.,]\d+)?|-)"?'
# observatory, description, GPS start, duration, URL
_ENTRY = re.compile(
    rf"[\s,;]*{_GAP.join([_FIELD, _FIELD, _TIME, _TIME])}{_GAP}(?P<url>.*[/.][^/]*[A-Za-z].*)"
)
# path, GPS start, duration, and perhaps the times of the first and last event
_FRAME_ENTRY = re.compile(rf"(?P<url>.*?)(?:{_GAP}{_TIME}){{2,4}}")
_PATH = re.compile(r"(?:[a-z]+://|file:/|~?/(?!/)|\.\.?/).*|[^\s,;]*\.[a-z]\w*", re.IGNORECASE)
_FILLER = " \t,;\"'\x1a\N{NO-BREAK SPACE}"


def input_files(config: ChannelConfig, excused: Collection[str] = ()) -> list[Path]:
    """The absolute path of every strain file, each once, in the order given.

    The paths and patterns in `excused` need not exist.
    """
    return listed_files(config, excused)[0]


def listed_files(config: ChannelConfig, excused: Collection[str]) -> tuple[list[Path], list[Path]]:
    """`input_files`, and the lists that led to them."""
    patterns = [config.files] if isinstance(config.files, str) else config.files
    if not patterns:
        raise UserError("`files` is empty. Give a path, a glob or a file that lists files.")
    seen, files, lists = set(), [], []
    names = {Path(each).name for each in excused}
    waiting = [match for pattern in patterns for match in _matches(pattern, excused)][::-1]
    while waiting:
        status = (path := waiting.pop()).stat()
        if (status.st_dev, status.st_ino) in seen:
            continue
        seen.add((status.st_dev, status.st_ino))
        if _is_list(path):
            lists.append(path)
            waiting += _entries(path, names)[::-1]
        else:
            files.append(path.absolute())
    if not (files or excused):
        raise UserError(f"{lists[0]} lists only other lists. Give one that lists strain files.")
    return files, lists


def _matches(pattern: str, excused: Collection[str]) -> list[Path]:
    spellings = _spellings(pattern, "`files`")
    path = next(filter(os.path.exists, spellings), spellings[pattern.startswith("file:")])
    if path.is_dir():
        raise UserError(f"`files` names the folder {pattern}. Give a glob, such as {path}/*.hdf5.")
    if path.exists():
        return [path]
    # A folder that exists is meant literally, even with brackets in its name.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    names = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    matches = [match for name in sorted(names) if not (match := folder / name).is_dir()]
    if not (matches or pattern in excused or fnmatch.filter(excused, str(path.absolute()))):
        raise UserError(
            f"no file matches {pattern}. Correct `files`; relative paths start at the working "
            f"directory, {Path.cwd()}."
        )
    return matches


def _is_list(path: Path) -> bool:
    if first_bytes(path).startswith((b"\x89HDF", b"IGWD", b"<")):
        return False
    lines = list(filter(_is_data, text_head(path).split("\n")))[:50]
    starts = (re.split(r"[\s,;\"]", line.strip(_FILLER))[0] for line in lines)
    numbers = [parse_number(start) is not None for start in starts]
    # A table's title may look like a path, and a list's like a number.
    return 2 * sum(numbers) < len(lines) and any(_url(line, path, ()) for line in lines)


def _is_data(line: str) -> bool:
    return line.strip(_FILLER)[:1] not in ("", "#", "%")


def _url(line: str, listing: Path, excused: Collection[str]) -> str | None:
    """The file that a line of a LAL cache, a frame file list or a plain list names."""
    text = line.strip(_FILLER)
    if entry := _ENTRY.match(line):
        return entry["url"].strip(_FILLER)
    if entry := _FRAME_ENTRY.fullmatch(text):
        text = entry["url"].strip(_FILLER)
    there = Path(text).name in excused or any(
        map(os.path.isfile, (Path(text), listing.parent / text))
    )
    return text if there or _PATH.fullmatch(text) else None


def _entries(listing: Path, excused: Collection[str]) -> list[Path]:
    paths: list[Path] = []
    for number, line in enumerate(read_text(listing).split("\n"), 1):
        if not _is_data(line):
            continue
        where = f"{listing}, line {number}"
        if url := _url(line, listing, excused):
            spellings = _spellings(url, where)
            places = [*spellings, *(listing.parent / each for each in spellings)]
            if path := next(filter(os.path.isfile, places), None):
                paths.append(path)
            elif not any(each.name in excused for each in spellings):
                raise UserError(
                    f"{where}: {spellings[0]} does not exist. Make the list again on this machine; "
                    "relative paths start at the working directory, or else at the list's folder."
                )
        elif paths or re.search(r"\d{9}|\w/\S*\.\w", line):
            raise UserError(
                f"{where}: cannot read {line.strip()[:80]!r}. Each line should hold a path or URL: "
                "alone, before GPS start and duration, or as the fifth field of a LAL cache."
            )
    return paths


def _spellings(url: str, where: str) -> list[Path]:
    """The paths that a path or a file URL can stand for."""
    local = re.sub(r"^file:(//[^/]*)?(?=/)", "", url, flags=re.IGNORECASE)
    if "://" in local:
        raise UserError(f"{where}: {url} is not a local file. Download it, and give its path.")
    local = os.path.expanduser(local)  # noqa: PTH111 (Path's raises for an unknown user)
    return [Path(local), Path(unquote(local))]
