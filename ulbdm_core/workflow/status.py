"""In words: which bands are done, running, failed or waiting, and why a job failed."""

import shutil
from collections import defaultdict
from itertools import groupby
from pathlib import Path

from ulbdm_core.bands.paths import band_path, chunk_path
from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.injections.paths import part_path
from ulbdm_core.injections.schedule import schedule
from ulbdm_core.workflow.lock import describe_lock
from ulbdm_core.workflow.logs import fates
from ulbdm_core.workflow.places import log_path, report_path
from ulbdm_core.workflow.survey import DAMAGED, OUTDATED, survey

NEARLY_FULL = 10e6  # bytes; on a full disk a job cannot even write its log
LOGS_SHOWN = 3  # for one cause, at the end of a failed run

_WAITING = {OUTDATED: "waiting (settings or data changed)", DAMAGED: "waiting (file is damaged)"}


def _logs(config: Config, to_make: dict[Path, str]) -> list[Path]:
    jobs = ["gather" if path.stem == "search" else path.stem for path in to_make]
    return [log_path(config.output, job) for job in dict.fromkeys([*jobs, "partial"])]


def _disk_warning(output: str) -> list[str]:
    if Path(output).is_dir() and shutil.disk_usage(output).free < NEARLY_FULL:
        return [f"No space is left on the disk of {output}. Free some and run again."]
    return []


def describe_failures(config: Config, to_make: dict[Path, str]) -> str:
    """Each cause once, with the logs of the jobs that it stopped."""
    by_cause: dict[str, list[Path]] = defaultdict(list)
    for log, fate in fates(_logs(config, to_make)).items():
        if not fate.running:
            by_cause[fate.detail].append(log)
    lines = []
    for cause, logs in by_cause.items():
        shown = logs[:LOGS_SHOWN]
        more = f" and {len(logs) - len(shown)} more" if len(logs) > len(shown) else ""
        lines.append(f"{', '.join(log.stem for log in shown)}{more} failed: {cause}")
        lines += [f"  log: {log}" for log in shown]
    lines += [line for line in _disk_warning(config.output) if line not in by_cause]
    return "\n".join(lines)


def describe_run(config: Config, plan: Plan) -> str:
    """The text of `ulbdm status`."""
    output, to_make = config.output, survey(config, plan)
    known = fates(_logs(config, to_make))

    def state(path: Path) -> str:
        log = log_path(output, path.stem)
        if path not in to_make:
            return "done"
        if (fate := known.pop(log, None)) is None:
            return _WAITING.get(to_make[path], "waiting")
        if fate.running:
            return f"running: {fate.detail}"
        return f"failed: {fate.detail}\n      log: {log}"

    def count(states: list[str]) -> str:
        kinds = ("done", "running", "failed", "waiting")
        return ", ".join(f"{sum(s.startswith(kind) for s in states)} {kind}" for kind in kinds)

    chunks = [state(chunk_path(output, i)) for i in range(len(plan.chunks))]
    bands = [state(band_path(output, i)) for i in range(len(plan.bands))]
    lines = [f"Time chunks: {count(chunks)}"]
    for i, text in enumerate(chunks):
        if text.startswith(("running", "failed")):
            lines.append(f"  chunk {i} ({plan.chunks[i].channel})  {text}")
    lines.append(f"Bands: {count(bands)}")
    for text, group in groupby(range(len(bands)), bands.__getitem__):
        first, last = (numbers := list(group))[0], numbers[-1]
        name = f"band {first}" if first == last else f"bands {first} to {last}"
        span = f"{plan.bands[first].low:.8g} to {plan.bands[last].high:.8g} Hz"
        lines.append(f"  {name} ({span})  {text}")
    if parts := [state(part_path(output, i)) for i in range(len(schedule(config, plan)))]:
        lines.append(f"Injection jobs: {count(parts)}")
    for i, text in enumerate(parts):
        if text.startswith(("running", "failed")):
            lines.append(f"  injection job {i}  {text}")
    for log, fate in known.items():
        verdict = "running" if fate.running else "failed"
        lines.append(f"The job {log.stem}: {verdict}: {fate.detail}\n      log: {log}")
    report = report_path(output)
    if not to_make:
        lines.append(f"The run is finished. Report: {report}")
    elif lock := describe_lock(output):
        lines.append(lock)
    else:
        if report.exists():
            lines.append(f"{report} is partial or out of date.")
        lines.append("`ulbdm run` does what is left.")
    return "\n".join(lines + _disk_warning(output))
