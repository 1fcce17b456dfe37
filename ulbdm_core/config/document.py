"""Read a configuration file as nested dictionaries and lists of text.

YAML's own guesses at types are wrong too often (`1e-23` is text, `010` is 8, `1:30` is 90), so
every scalar stays text until the key that holds it says what it is.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ulbdm_core.errors import UserError
from ulbdm_core.tables.text import read_text

_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
_DEEPEST = 32
_MOST_VALUES = 500_000  # with every alias written out
_MOST_CHARACTERS = 16_000_000


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag in (_NULL, _MERGE)]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, stream: str) -> None:
        super().__init__(stream)
        self.depth = self.count = 0
        self.sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event, before = self.peek_event(), self.count
        self.depth += 1
        if self.depth > _DEEPEST:
            problem = f"it is nested more than {_DEEPEST} deep"
            raise _TooLarge(problem=problem, problem_mark=event.start_mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        if isinstance(event, yaml.AliasEvent):
            # An alias inside its own anchor has no size yet, and no end.
            self.count += self.sizes.get(node, _MOST_VALUES)
        else:
            self.count += 1
            self.sizes[node] = self.count - before
        if self.count > _MOST_VALUES:
            problem = f"with its aliases written out, it has more than {_MOST_VALUES:,} values"
            raise _TooLarge(problem=problem, problem_mark=event.start_mark)
        return node

    def construct_scalar(self, node: Any) -> Any:
        # JSON escapes a rare character as two surrogates, which YAML leaves apart.
        text = super().construct_scalar(node)
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in lines:
                    problem = f"`{key.value}` was already given on line {lines[key.value]}"
                    raise _Repeated(problem=problem, problem_mark=key.start_mark)
                lines[key.value] = key.start_mark.line + 1
        return node


class _Repeated(yaml.MarkedYAMLError):
    """A key that stands twice in one section."""


class _TooLarge(yaml.MarkedYAMLError):
    """More nesting or more values than any configuration needs."""


_SMALLER = "Name many files by a glob or a list file. `ulbdm init` writes an example."
_CURES = {_Repeated: "Keep one of them.", _TooLarge: _SMALLER}


def _parse(text: str) -> Any:
    """Read no-break spaces as spaces, and tabs as 8 or 4 wide, whichever makes the lines fit."""
    text = re.sub(r"(?m)(^|:|-)([ \t\xa0]+)", lambda at: at[1] + at[2].replace("\xa0", " "), text)
    if "\t" in text:
        with suppress(yaml.YAMLError):
            return yaml.load(text.expandtabs(8), _Loader)
    return yaml.load(text.expandtabs(4), _Loader)


def read_document(path: str | Path) -> dict[str, Any]:
    """The keys and values of a YAML or JSON file."""
    path = Path(path)
    if not path.is_file():
        raise UserError(f"{path}: there is no such configuration file. `ulbdm init` writes one.")
    text = read_text(path)
    if len(text) > _MOST_CHARACTERS:
        raise UserError(f"{path} has more than {_MOST_CHARACTERS:,} characters. {_SMALLER}")
    try:
        document = _parse(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cure = _CURES.get(
            type(error),
            "Check the indentation and the space after each colon, here and on the line "
            "before, and put quotes round a value that starts with one of * [ { % @ or holds ': '.",
        )
        raise UserError(f"{path}{line}: {error.problem}. {cure}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise UserError(f"{path} is not YAML text. `ulbdm init` writes an example.") from None
    if not isinstance(document, dict):
        raise UserError(f"{path} holds no `key: value` lines. `ulbdm init` writes an example.")
    return document
