"""The tree shows the pipeline."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_each_folder_imports_only_those_above_it_in_the_architecture_page():
    page = (ROOT / "docs" / "architecture.md").read_text().partition("## Compatibility")[0]
    order = re.findall(r"(?m)^\| `(\w+)/`", page)
    package = ROOT / "ulbdm_core"
    assert set(order) == {path.parent.name for path in package.glob("*/__init__.py")}
    for place, folder in enumerate(order):
        for path in (package / folder).rglob("*.py"):
            imported = set(re.findall(r"(?:from|import) ulbdm_core\.(\w+)", path.read_text()))
            assert not imported & set(order[place + 1 :]), path
