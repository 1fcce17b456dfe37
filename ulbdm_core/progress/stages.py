"""Begin a search, or one of its stages, with new settings or data."""

from pathlib import Path

from ulbdm_core.bands.plan import Plan
from ulbdm_core.bands.planning import check_size, make_plan
from ulbdm_core.config.root import Config
from ulbdm_core.files import write_json
from ulbdm_core.paths import log_path
from ulbdm_core.progress.checks import planned_files, settings_files
from ulbdm_core.results.superseded import set_aside, set_aside_store
from ulbdm_core.store.manifest import read_store, write_manifest


def checked_plan(config: Config) -> Plan:
    """The plan, once all is checked that a later job could otherwise trip over."""
    if config.report.curves:
        from ulbdm_core.report.curves import load_curves

        load_curves(config)
    plan = make_plan(config)
    check_size(config, plan)
    return plan


def create_store(config: Config, plan: Plan) -> None:
    """Write the store's manifest, after setting aside a store that cannot serve."""
    store = plan.store
    if store.anew and (old := read_store(store.folder)) and old.manifest.key != store.manifest.key:
        set_aside_store(config)
    write_manifest(store.folder, store.manifest)


def record_settings(config: Config, plan: Plan, stage: str) -> None:
    """Write the stage's file of settings, and remove all that other settings left."""
    current = settings_files(config, plan)
    for path in set(Path(config.output).glob("settings/*.json")) - set(current.values()):
        path.unlink(missing_ok=True)
    log_path(config.output, "partial").unlink(missing_ok=True)
    write_json(current[stage], config.model_dump(mode="json"))


def begin(config: Config, plan: Plan, stage: str) -> None:
    """Set aside what the settings no longer describe, with its failures, and record them."""
    files = planned_files(config, plan)
    set_aside(config, plan.origin, files["bands"][0] | files["parts"][0] | files["trials"][0])
    logs = log_path(config.output, "").parent
    for log in logs.glob("band_*" if stage == "search" else "injection_*"):
        log.unlink()
    record_settings(config, plan, stage)
