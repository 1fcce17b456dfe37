"""From a channel's `files` (paths, globs and LAL caches) to the files themselves."""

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
from ulbdm_core.tables.text import read_text, text_head

_FIELD, _GAP = r'"?[^\s,;"]+"?', r"[\s,;]+"
_TIME = r'"?(?:\d+(?:[.,]\d+)?|-)"?'
# observatory, description, GPS start, duration, URL
_ENTRY = re.compile(
    rf"[\s,;]*{_GAP.join([_FIELD, _FIELD, _TIME, _TIME])}{_GAP}(?P<url>.*[/.][^/]*[A-Za-z].*)"
)
_FILLER = ' \t,;"\x1a\N{NO-BREAK SPACE}'


def input_files(config: ChannelConfig, excused: Collection[str] = ()) -> list[Path]:
    """The absolute path of every strain file, each once, in the order given.

    The paths and patterns in `excused` need not exist.
    """
    patterns = [config.files] if isinstance(config.files, str) else config.files
    if not patterns:
        raise UserError("`files` is empty. Give a path, a glob or a LAL cache file.")
    found: dict[tuple[int, int], Path] = {}
    names = {Path(each).name for each in excused}
    for pattern in patterns:
        for match in _matches(pattern, excused):
            for path in _cached_files(match, names) if _is_cache(match) else [match]:
                status = path.stat()
                found.setdefault((status.st_dev, status.st_ino), path.absolute())
    return list(found.values())


def _matches(pattern: str, excused: Collection[str]) -> list[Path]:
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (Path's raises for an unknown user)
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


def _is_cache(path: Path) -> bool:
    head = first_bytes(path)
    if head.startswith((b"\x89HDF", b"IGWD")):
        return False
    return any(_ENTRY.match(line) for line in text_head(path).split("\n")[:50] if _is_data(line))


def _is_data(line: str) -> bool:
    return line.strip(_FILLER)[:1] not in ("", "#", "%")


def _cached_files(cache: Path, excused: Collection[str]) -> list[Path]:
    paths: list[Path] = []
    for number, line in enumerate(read_text(cache).split("\n"), 1):
        if not _is_data(line):
            continue
        if entry := _ENTRY.match(line):
            paths += _local_path(entry["url"].strip(_FILLER), f"{cache}, line {number}", excused)
        elif paths or re.search(r"\d{9}|\w/\S*\.\w", line):
            raise UserError(
                f"{cache}, line {number}: cannot read {line.strip()[:80]!r}. A LAL cache has "
                "observatory, description, GPS start, duration and URL on each line."
            )
    return paths


def _local_path(url: str, where: str, excused: Collection[str]) -> list[Path]:
    local = re.sub(r"^file:(//[^/]*)?", "", url, flags=re.IGNORECASE)
    if "://" in local:
        raise UserError(f"{where}: {url} is not a local file. Download it, and list its path.")
    for path in (Path(local), Path(unquote(local))):
        if path.is_file():
            return [path]
    if Path(unquote(local)).name in excused:
        return []
    raise UserError(
        f"{where}: {local} does not exist. Make the cache again on this machine; relative paths "
        "start at the working directory."
    )
