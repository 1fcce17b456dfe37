"""Run the search, or what is missing of it.

Other options go to Snakemake: --cores N (default: all), --profile slurm, --dry-run, --unlock.
"""

import argparse
import os
import sys
from pathlib import Path

from ulbdm_core.cli.shipped import shipped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The configuration file and the options that are not Snakemake's alone."""
    parser.usage = "ulbdm run FILE [--partial] [--cores N] [Snakemake's options]"
    parser.add_argument("file", metavar="FILE", help="the configuration")
    parser.add_argument(
        "--partial",
        action="store_true",
        help="search nothing; report the bands that are done and show the others as holes",
    )
    parser.add_argument("-c", "--cores", metavar="N", help="the cores to use; default: all")
    parser.add_argument(
        "--profile", action="append", default=[], help="`slurm`, or a Snakemake profile of yours"
    )


def _profile(name: str) -> str:
    """The shipped profile, unless the user has one of that name."""
    from snakemake.cli import get_profile_dir

    return str(shipped(name)) if name == "slurm" and not get_profile_dir(name) else name


def execute(arguments: argparse.Namespace) -> None:
    """Hand over to Snakemake, in this process."""
    from snakemake.cli import args_to_api, parse_args, parse_config
    from snakemake.settings.enums import Quietness

    from ulbdm_core.compute.pool import available_cores
    from ulbdm_core.config.document import read_document
    from ulbdm_core.config.load import load_layers
    from ulbdm_core.progress.lock import unlock
    from ulbdm_core.workflow.controller import CONFIG_FILE

    read_document(arguments.file)
    options = ["partial"] if arguments.partial else []
    options += [f"--snakefile={shipped('Snakefile')}"]
    options += [f"--workflow-profile={shipped('profiles/default')}"]
    options += [f"--profile={_profile(name)}" for name in arguments.profile]
    options += [f"--cores={arguments.cores}"] if arguments.cores else []
    options += arguments.others
    parser, settings = parse_args(options)
    if settings.unlock:
        files = [arguments.file, *(settings.configfile or [])]
        unlock(output := load_layers(files, parse_config(settings.config)).output)
        print(f"{output} is unlocked.")
        return
    os.environ[CONFIG_FILE] = str(Path(arguments.file).absolute())
    if settings.executor in (None, "local"):
        if settings.cores is None and settings.jobs is None:
            settings.cores = available_cores()
        if not (
            settings.quiet is not None
            or settings.dryrun
            or settings.verbose
            or settings.printshellcmds
        ):
            settings.quiet = {Quietness.HOST, Quietness.RULES}  # leaves the count of jobs done
    if not args_to_api(settings, parser):
        sys.exit(1)
