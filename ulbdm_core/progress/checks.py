"""Look inside finished files, which is the one thing that Snakemake cannot do."""

from collections.abc import Callable
from pathlib import Path

from ulbdm_core.bands.band_file import read_band
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.errors import BusyFileError, NewerFileError, OutdatedFileError
from ulbdm_core.files import fingerprint, stamp
from ulbdm_core.injections.schedule import campaign_origin, schedule
from ulbdm_core.injections.trial_file import read_trials
from ulbdm_core.paths import band_path, index_path, part_path, settings_path, trials_path
from ulbdm_core.results.findings import read_findings
from ulbdm_core.store.chunk_file import check_chunk
from ulbdm_core.store.index import open_store

MISSING, OUTDATED, DAMAGED = "missing", "outdated", "damaged"

# Files, each with the origin that it should have, and the function that reads one.
Files = tuple[dict[Path, str], Callable[[Path, str], object]]


def settings_files(config: Config, plan: Plan) -> dict[str, Path]:
    """For each stage, the file that is there once the stage has begun with these settings."""
    campaign = campaign_origin(config, plan)
    curves = [stamp(curve.file) for curve in config.report.curves]
    report = fingerprint(campaign, config.model_dump(include={"report", "paper"}), curves)
    origins = {"search": plan.origin, "injections": campaign, "report": report}
    return {stage: settings_path(config.output, stage, key) for stage, key in origins.items()}


def planned_files(config: Config, plan: Plan) -> dict[str, Files]:
    """The HDF5 files of a search, by kind."""
    output, store, models = config.output, plan.store, config.search.models
    parts = {part_path(output, i): job.origin for i, job in enumerate(schedule(config, plan))}
    trials = [trials_path(output, model) for model in models if parts]
    return {
        "chunks": ({chunk.path(store.folder): chunk.origin for chunk in store.chunks}, check_chunk),
        "index": ({index_path(output): store.origin}, open_store),
        "bands": ({band_path(output, i): b.origin for i, b in enumerate(plan.bands)}, read_band),
        "parts": (parts, read_trials),
        "trials": (dict.fromkeys(trials, campaign_origin(config, plan)), read_trials),
        "results": (
            {Path(output, model, "search.h5"): plan.origin for model in models},
            lambda path, origin: read_findings(path.parent, origin),
        ),
    }


def faults(files: Files) -> dict[Path, str]:
    """Those that cannot be used, each MISSING, OUTDATED or DAMAGED."""
    origins, read = files
    found = {path: MISSING for path in origins if not path.exists()}
    for path in origins.keys() - found.keys():
        try:
            read(path, origins[path])
        except (NewerFileError, BusyFileError):  # these must not be replaced
            raise
        except OutdatedFileError:
            found[path] = OUTDATED
        except (OSError, KeyError, RuntimeError, ValueError):  # ours, or h5py's inside the file
            found[path] = DAMAGED
    return found
