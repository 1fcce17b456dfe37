"""Write a table that spreadsheets and CSV readers both take at face value."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ulbdm_core.files import FORMAT_VERSION


def _field(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # a spreadsheet would run it as a formula
    return value


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """Write the header, then the rows. A missing or NaN value is an empty field.

    The format version is the last column, since CSV has no comments. `path` should come from
    `files.atomic`.
    """
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*map(_field, columns), "format_version"])
        writer.writerows(
            [*(_field(row.get(key)) for key in columns), FORMAT_VERSION] for row in rows
        )
