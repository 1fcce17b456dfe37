"""Write a commented configuration file to start from."""

import argparse
import shlex
from pathlib import Path

from ulbdm_core.cli.shipped import shipped
from ulbdm_core.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The file to write."""
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("config.yaml"), help="default: config.yaml"
    )


def execute(arguments: argparse.Namespace) -> None:
    """Copy the starter file, never over another file."""
    from ulbdm_core.files import atomic

    path = arguments.file
    if path.exists():
        raise UserError(f"{path} exists and is left alone. Give another name: `ulbdm init NAME`.")
    with atomic(path) as temporary:
        temporary.write_bytes(shipped("config/starter.yaml").read_bytes())
    print(
        f"Wrote {path}. As it stands it searches simulated data: "
        f"try `ulbdm run {shlex.quote(str(path))}`.\n"
        "For your own data, set each channel's `files` and delete the `simulation` section."
    )
