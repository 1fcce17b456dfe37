"""List the bands that are done, running, failed or waiting, with each failure's cause and log."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The configuration file."""
    parser.add_argument("file", help="the configuration")


def execute(arguments: argparse.Namespace) -> None:
    """Print the state of the run that the file describes now."""
    from ulbdm_core.bands.planning import make_plan
    from ulbdm_core.config.load import load_config
    from ulbdm_core.progress.status import describe_run

    config = load_config(arguments.file)
    print(describe_run(config, make_plan(config)))
