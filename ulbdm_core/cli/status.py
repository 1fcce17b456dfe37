"""List the bands that are done, running, failed or waiting, with each failure's cause and log."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The configuration file."""
    parser.add_argument("file", help="the configuration")


def execute(arguments: argparse.Namespace) -> None:
    """Print the state of the run that the file describes now."""
    from ulbdm_core.bands.paths import plan_path
    from ulbdm_core.bands.plan_file import Plan
    from ulbdm_core.config.load import load_config
    from ulbdm_core.errors import UserError
    from ulbdm_core.workflow.places import settings_path
    from ulbdm_core.workflow.planning import plan_run
    from ulbdm_core.workflow.status import describe_run

    config = load_config(arguments.file)
    try:
        plan = plan_run(config)
    except UserError:  # the disk is full, say, or the strain has gone
        if settings_path(config.output).exists():
            started = load_config(settings_path(config.output))
            print("The run as it was last started:")
            print(describe_run(started, Plan.load(plan_path(config.output))), flush=True)
        raise
    print(describe_run(config, plan))
