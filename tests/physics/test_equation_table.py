"""The manual's table from the paper's equations to the code names functions that exist."""

import pkgutil
import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "architecture.md"


def test_every_function_in_the_table_exists_and_is_explained():
    section = PAGE.read_text().split("### From the paper to the code")[1].split("\n#")[0]
    names = re.findall(r"`(\w+\.[\w.]+)`", section)
    assert len(names) > 30
    for name in names:
        function = pkgutil.resolve_name(f"ulbdm_core.{name}")
        assert callable(function) and function.__doc__, name
