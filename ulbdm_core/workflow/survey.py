"""Which files of a plan must be made. Their recorded origins decide, never their dates."""

from collections.abc import Callable
from pathlib import Path

from ulbdm_core import __version__
from ulbdm_core.bands.band_file import read_band
from ulbdm_core.bands.paths import band_path, chunk_path, store_path
from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.errors import NewerFileError, OutdatedFileError
from ulbdm_core.files import fingerprint
from ulbdm_core.injections.paths import part_path, trials_path
from ulbdm_core.injections.schedule import campaign_origin, schedule
from ulbdm_core.injections.trial_file import read_trials
from ulbdm_core.store.index import check_chunk, open_store
from ulbdm_core.workflow.places import report_path, search_path, state_path
from ulbdm_core.workflow.receipts import receipt_holds, stamps_in

MISSING, OUTDATED, DAMAGED = "missing", "outdated", "damaged"


def gather_origin(config: Config, plan: Plan) -> str:
    """What the gathered files are made from."""
    unused = {"output", "limits", "compute", "report", "injections", "paper"}
    settings = config.model_dump(exclude=unused)
    return fingerprint(__version__, settings, [band.origin for band in plan.bands])


def report_origin(config: Config, plan: Plan) -> str:
    """What the report is made from."""
    settings = config.model_dump(include={"report", "paper"})
    origins = gather_origin(config, plan), campaign_origin(config, plan)
    return fingerprint(origins, settings, list(stamps_in(settings)))


def receipt_path(output: str, stage: str) -> Path:
    """The receipt for the files of `gather`, `injections` or `report`."""
    return state_path(output, f"{stage}.receipt")


def is_finished(config: Config, plan: Plan) -> bool:
    """Whether the gathered files and the report are whole and of this plan."""
    return (
        _done(config, "gather", gather_origin(config, plan))
        and _campaign_done(config, plan)
        and _done(config, "report", report_origin(config, plan))
    )


def _campaign_done(config: Config, plan: Plan) -> bool:
    return config.injections is None or _done(config, "injections", campaign_origin(config, plan))


def _done(config: Config, stage: str, origin: str) -> bool:
    return receipt_holds(receipt_path(config.output, stage), origin, Path(config.output))


def _faults(origins: dict[Path, str], check: Callable[[Path, str], object]) -> dict[Path, str]:
    faults = {}
    for path, origin in origins.items():
        if not path.exists():
            faults[path] = MISSING
            continue
        try:
            check(path, origin)
        except NewerFileError:  # never overwrite a later release's results
            raise
        except OutdatedFileError:
            faults[path] = OUTDATED
        except (OSError, KeyError, RuntimeError, ValueError):  # ours, or h5py's inside the file
            faults[path] = DAMAGED
    return faults


def faulty_bands(config: Config, plan: Plan) -> dict[Path, str]:
    """The band files that cannot be used. Each is read against its checksums."""
    origins = {band_path(config.output, i): band.origin for i, band in enumerate(plan.bands)}
    return _faults(origins, read_band)


def survey(config: Config, plan: Plan) -> dict[Path, str]:
    """The files to make, each MISSING, OUTDATED or DAMAGED.

    The chunks count only while something needs them, so they can go once the bands are done.
    """
    output, index = config.output, store_path(config.output)
    to_make = faulty_bands(config, plan)
    searching = bool(to_make)
    summaries = [report_path(output)]
    injecting: dict[Path, str] = {}
    if not (campaign_done := _campaign_done(config, plan)):
        parts = {part_path(output, i): job.origin for i, job in enumerate(schedule(config, plan))}
        to_make |= (injecting := _faults(parts, read_trials))
        summaries += [trials_path(output, model) for model in config.search.models]
    if searching or not _done(config, "gather", gather_origin(config, plan)):
        summaries += [search_path(output, model) for model in config.search.models]
    elif campaign_done and _done(config, "report", report_origin(config, plan)):
        return {}
    to_make |= _faults({index: plan.store_origin}, open_store)
    if searching or injecting or index in to_make:
        chunks = {chunk_path(output, i): chunk.origin for i, chunk in enumerate(plan.chunks)}
        if faults := _faults(chunks, check_chunk):
            to_make = {index: OUTDATED} | to_make | faults
    return to_make | {path: OUTDATED if path.exists() else MISSING for path in summaries}
