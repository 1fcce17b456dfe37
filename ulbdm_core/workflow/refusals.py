"""Turn the user's mistakes into one message, also where Snakemake would print a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ulbdm_core.config.document import read_document
from ulbdm_core.errors import UserError


@contextmanager
def plain_refusals() -> Iterator[None]:
    """Exit with the message of a `UserError`, or of the system's refusal to read or write."""
    try:
        yield
    except UserError as error:
        sys.exit(f"ulbdm: {error}")
    except BrokenPipeError:
        sys.exit(1)
    except OSError as error:
        if error.errno is None:
            raise
        where = error.filename or "the output folder"
        sys.exit(f"ulbdm: {where}: {error.strerror}. Check the path, its permissions and its disk.")


def lend_reader_to_snakemake() -> None:
    """Have Snakemake read `--configfile` as we do: UTF-16, tabs and all.

    It reads the file before the Snakefile, so the workflow's default profile calls this.
    """
    from snakemake.settings import types

    @plain_refusals()
    def load_configfile(configpath: str | Path) -> dict[str, Any]:
        return read_document(configpath)

    types.load_configfile = load_configfile
