"""Gather and report, with the receipts that tell a finished run from a partial one."""

from pathlib import Path

from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.injections.schedule import campaign_origin
from ulbdm_core.workflow.places import figure_folders
from ulbdm_core.workflow.receipts import write_receipt
from ulbdm_core.workflow.survey import gather_origin, receipt_path, report_origin

_PARTIAL = "partial"  # an origin that no plan has


def make_results(config: Config, plan: Plan, partial: bool = False) -> None:
    """Gather the band files."""
    from ulbdm_core.results.gather import RESULT_FILES, gather

    output, receipt = Path(config.output), receipt_path(config.output, "gather")
    receipt.unlink(missing_ok=True)
    gather(config, plan, partial)
    files = [output / model / name for model in config.search.models for name in RESULT_FILES]
    write_receipt(receipt, _PARTIAL if partial else gather_origin(config, plan), output, files)


def make_injection_tables(config: Config, plan: Plan) -> None:
    """Gather the files of the injection jobs."""
    from ulbdm_core.injections.jobs import gather_injections

    output, receipt = Path(config.output), receipt_path(config.output, "injections")
    receipt.unlink(missing_ok=True)
    write_receipt(receipt, campaign_origin(config, plan), output, gather_injections(config, plan))


def _figures(config: Config) -> set[tuple[Path, int]]:
    """The figure files, dated, so that those of the report can be told from the user's own."""
    folders = figure_folders(config.output, config.search.models)
    return {(path, path.stat().st_mtime_ns) for folder in folders for path in folder.glob("*")}


def make_report(config: Config, plan: Plan, partial: bool = False) -> None:
    """Write the report."""
    from ulbdm_core.report.page import write_report

    output, receipt = Path(config.output), receipt_path(config.output, "report")
    origin = _PARTIAL if partial else report_origin(config, plan)
    receipt.unlink(missing_ok=True)
    before = _figures(config)
    page = write_report(config, plan)
    files = [page, *(path for path, _ in _figures(config) - before)]
    write_receipt(receipt, origin, output, files)
