"""The `ulbdm` command. Each subcommand is a module with `add_arguments` and `execute`.

Those modules import what they need inside `execute`, so that `--help` is quick.
"""

import argparse
import sys

from ulbdm_core import __version__
from ulbdm_core.cli import forecast, init, plan, run, status
from ulbdm_core.errors import plain_refusals

COMMANDS = {"init": init, "plan": plan, "run": run, "status": status, "forecast": forecast}


def main(argv: list[str] | None = None) -> None:
    """Run a subcommand. A mistake of the user's exits with one message."""
    parser = argparse.ArgumentParser(
        prog="ulbdm", description="Coherent search for ultralight bosonic dark matter."
    )
    parser.add_argument("--version", action="version", version=f"ulbdm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        module.add_arguments(command)
    arguments, others = parser.parse_known_args(argv)
    if others and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    arguments.others = others

    try:
        with plain_refusals():
            COMMANDS[arguments.command].execute(arguments)
    except KeyboardInterrupt:
        sys.exit(130)
