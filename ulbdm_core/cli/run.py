"""`ulbdm run` hands over to Snakemake, in this process."""

import argparse
import atexit
import gc
import io
import os
import sys
from contextlib import redirect_stderr
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# Snakemake's options that ask for its own words.
_TALKATIVE = "dryrun", "printshellcmds", "debug_dag", "list_rules", "list_target_rules", "lint"


def shipped(name: str) -> Path:
    """The file or folder that has this path in a checkout. The wheel carries it in the package."""
    return (_PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parent) / name


def _profile(name: str) -> str:
    """The shipped profile, unless the user has one of that name."""
    from snakemake.cli import get_profile_dir

    return str(shipped(name)) if name == "slurm" and not get_profile_dir(name) else name


def run(arguments: argparse.Namespace) -> None:
    """Run the search, or what is missing of it.

    Other options go to Snakemake, such as --dry-run, --until RULE and --forceall.
    """
    from snakemake.cli import args_to_api, parse_args, parse_config
    from snakemake.settings.enums import Quietness

    from ulbdm_core.cli.snakemake_log import SnakemakeLog
    from ulbdm_core.compute.pool import available_cores
    from ulbdm_core.config.document import read_document
    from ulbdm_core.config.load import load_layers
    from ulbdm_core.progress.lock import unlock
    from ulbdm_core.workflow.controller import CONFIG_FILE, QUIET

    atexit.register(gc.freeze)  # as in a job
    read_document(arguments.file)
    options = ["partial"] if arguments.partial else []
    options += [f"--snakefile={shipped('Snakefile')}"]
    options += [f"--workflow-profile={shipped('profiles/default')}"]
    options += [f"--profile={_profile(name)}" for name in arguments.profile]
    options += [f"--cores={arguments.cores}"] if arguments.cores else []
    options += arguments.others
    try:
        with redirect_stderr(said := io.StringIO()):  # which profiles it uses, or a mistake
            parser, settings = parse_args(options)
    except SystemExit as error:
        cause = said.getvalue().rpartition("error: ")[2].strip()
        sys.exit(f"ulbdm: {cause}" if error.code else 0)
    files = [arguments.file, *(settings.configfile or [])]
    output = Path(load_layers(files, parse_config(settings.config)).output)
    if settings.unlock:
        unlock(output)
        print(f"{output} is unlocked.")
        return
    os.environ[CONFIG_FILE] = str(Path(arguments.file).absolute())
    if settings.executor in (None, "local") and settings.cores is None and settings.jobs is None:
        settings.cores = available_cores()
    log = None
    if arguments.verbose or any(getattr(settings, option) for option in _TALKATIVE):
        sys.stderr.write(said.getvalue())
    else:
        settings.quiet, os.environ[QUIET], log = {Quietness.ALL}, "1", SnakemakeLog(output)
    if not args_to_api(settings, parser):
        sys.exit(log.failure() if log else 1)
