"""Remove what earlier runs left behind in an output folder."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ulbdm_core.bands.paths import band_path, chunk_path
from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.injections.paths import part_path
from ulbdm_core.injections.schedule import campaign_origin, schedule
from ulbdm_core.physics.models import MODELS
from ulbdm_core.workflow.places import figure_folders, log_path
from ulbdm_core.workflow.receipts import withdraw
from ulbdm_core.workflow.survey import gather_origin, receipt_path, report_origin

_FOLDERS = (".", "store", "bands", "injections", "state", *MODELS)
_PART = f".*.{'[0-9a-f]' * 8}.part"


def remove_parts(output: str | Path) -> None:
    """Remove the unfinished files of writers that were killed."""
    for folder in (*(Path(output, name) for name in _FOLDERS), *figure_folders(output, MODELS)):
        for path in folder.glob(_PART):
            path.unlink(missing_ok=True)


def remove_leftovers(config: Config, plan: Plan, to_make: Iterable[Path]) -> None:
    """Unfinished files, the surplus of a larger plan, old failures, and results of other settings.

    Only names that the workflow itself gives are touched.
    """
    output = Path(config.output)
    remove_parts(output)
    counts = len(plan.chunks), len(plan.bands), len(schedule(config, plan))
    for place, count in zip((chunk_path, band_path, part_path), counts, strict=True):
        for path in place(output, 0).parent.glob("*.h5"):
            number = path.stem.rpartition("_")[2]
            if number.isdecimal() and int(number) >= count and path == place(output, int(number)):
                path.unlink()
                log_path(output, path.stem).unlink(missing_ok=True)
    for job in ("gather", "partial", *(path.stem for path in to_make)):
        log_path(output, job).unlink(missing_ok=True)
    withdraw(receipt_path(config.output, "gather"), gather_origin(config, plan), output)
    withdraw(receipt_path(config.output, "injections"), campaign_origin(config, plan), output)
    withdraw(receipt_path(config.output, "report"), report_origin(config, plan), output)
    for model in set(MODELS) - set(config.search.models):
        for folder in (output / model / "figures", output / model):
            with suppress(OSError):  # unless it is empty
                folder.rmdir()
