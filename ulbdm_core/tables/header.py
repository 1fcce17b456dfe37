"""Split a line into fields, and find the columns' names among the lines above a table."""

import csv
import re
from collections.abc import Collection, Iterator

LABEL = r"(?i)^(comments?|descr\w*|notes?|labels?|names?|source|cause|flags?|ifos?|detectors?)$"
_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
# Names may hold spaces, so a single one is the last resort, and never parts a name from its unit.
_GAPS = (";", r"\t+", ",", r"\|", r"\s{2,}(?![\s(\[])", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+(?=\w)")
_DESCRIBED = re.compile(
    r"col(?:umn)?\.? ?(\d+)\s*[-:=)]\s*(.+?)(?=\W*\bcol(?:umn)?\.? ?\d|$)", re.I
)
_UNIT = re.compile(r"[(\[].*[)\]]|\w?(Hz|eV)|\w?m/s|s", re.I)


def split_fields(data: str, separator: str) -> list[str]:
    """A line's fields, without quotes, padding, or empty ones at either end."""
    if separator == " ":
        return [field.strip("\"'") for field in data.split()]
    fields = data.split(separator)
    if '"' in data and len(data) < csv.field_size_limit():
        fields = next(csv.reader([data], delimiter=separator, skipinitialspace=True))
    return _trimmed(fields)


def leading_labels(header: str) -> int:
    """How many columns of words, such as a detector's name, the header puts before the numbers."""
    words = re.findall(r"[^\s,;\"']+", header)
    return next((index for index, word in enumerate(words) if not re.match(LABEL, word)), 0)


def column_titles(
    heading: list[str], numbers: int, counts: Collection[int], numbered: bool, wanted: str
) -> list[str]:
    """The names of columns, of which the first `numbers` are numeric, or nothing.

    A header has as many names as a row has fields, which is one of `counts`. If the first column
    is `numbered` it needs no name, as in the files of pandas and R. One name must match `wanted`;
    without that pattern, only the heading's last line can be the header.
    """

    def fitting(line: str) -> list[str]:
        labels, splits = leading_labels(line), list(_splits(line[:2000]))
        for names in splits:
            names = names[labels:] + names[:labels]
            if len(names) >= numbers and (len(names) in counts or re.match(LABEL, names[-1])):
                return names
        short = (["", *names] for names in splits if numbered and len(names) == numbers - 1 > 1)
        return next(short, [])

    lines = [line for line in heading[-200:] if re.search(r"[^\W\d_]", line)]
    headers = [fitting(line) for line in lines[0 if wanted else -2 :]][::-1]
    if len(headers) > 1 and len(headers[0]) == len(headers[1]) and _is_units(headers[0]):
        headers[0] = [f"{name} [{unit}]" for unit, name in zip(*headers[:2], strict=True)]
    described = {int(at): name for line in lines for at, name in _DESCRIBED.findall(line)}
    if sorted(described) == list(range(1, len(described) + 1)) and len(described) >= numbers:
        headers.insert(0, [name for _, name in sorted(described.items())])
    for names in headers if wanted else headers[:1]:
        if any(re.search(wanted, name, re.I) for name in names):
            return names
    return []


def _is_units(names: list[str]) -> bool:
    return any(map(_UNIT.fullmatch, names)) and not re.search(
        "(?i)asd|psd|freq|mass|noise", " ".join(names)
    )


def _splits(line: str) -> Iterator[list[str]]:
    line = re.sub(r"(?i)^(col(umn)?s|fields|format)\s*:\s*", "", line)
    for gap in _GAPS:
        names = _trimmed(re.split(gap + _OUTSIDE_BRACKETS + r'(?=(?:[^"]*"[^"]*")*[^"]*$)', line))
        if len(names) > 1 and not any(re.fullmatch(r"[-+.\d]+", name) for name in names):
            yield names
    yield [line.strip(" \t,;\"'")]


def _trimmed(fields: list[str]) -> list[str]:
    fields = [field.strip().strip("\"'").strip() for field in fields]
    filled = [index for index, field in enumerate(fields) if field]
    return fields[filled[0] : filled[-1] + 1] if filled else []
