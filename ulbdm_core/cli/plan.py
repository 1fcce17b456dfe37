"""Check a configuration and its data, and say what the run will cost and may reach."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The configuration file."""
    parser.add_argument("file", help="the configuration")


def execute(arguments: argparse.Namespace) -> None:
    """Print the plan."""
    from ulbdm_core.cli.plan_text import describe_plan
    from ulbdm_core.config.load import load_config
    from ulbdm_core.progress.stages import checked_plan

    config = load_config(arguments.file)
    print(describe_plan(config, checked_plan(config)))
