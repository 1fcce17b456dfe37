"""In words: which bands are done, running, failed or waiting, and why a job failed."""

import shutil
from collections import defaultdict
from itertools import groupby
from pathlib import Path

from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.paths import log_path
from ulbdm_core.progress.checks import DAMAGED, OUTDATED, faults, planned_files, settings_files
from ulbdm_core.progress.lock import describe_lock
from ulbdm_core.progress.logs import Fate, fates
from ulbdm_core.results.summary import summarise
from ulbdm_core.results.superseded import stale_results, superseded

NEARLY_FULL = 10e6  # bytes; on a full disk a job cannot even write its log
LOGS_SHOWN = 3  # for one cause, at the end of a failed run

_WAITING = {OUTDATED: "waiting (settings or data changed)", DAMAGED: "waiting (file is damaged)"}


_RESULTS = ("bands", "results", "trials")
_SINGLE_JOBS = (
    "store",
    "begin_search",
    "begin_injections",
    "index",
    "gather",
    "injections",
    "report",
    "partial",
)


def _fates(config: Config, plan: Plan) -> dict[Path, Fate]:
    """Of the jobs that are running, or have failed to make a file that is still not there."""
    files = planned_files(config, plan)
    absent = [
        p.stem for kind in ("chunks", "bands", "parts") for p in files[kind][0] if not p.exists()
    ]
    return fates([log_path(config.output, job) for job in (*absent, *_SINGLE_JOBS)])


def _is_finished(config: Config, plan: Plan) -> bool:
    """Whether the report is of these settings, and no band was made or lost after it."""
    report = settings_files(config, plan)["report"]
    files = planned_files(config, plan)
    needed = [path for kind in _RESULTS for path in files[kind][0]]
    return all(
        path.exists() for path in (report, Path(config.output, "report.html"), *needed)
    ) and all(path.stat().st_mtime <= report.stat().st_mtime for path in needed)


def _superseded(config: Config) -> list[str]:
    return [f"Superseded: {folder}: {note}" for folder, note in superseded(config.output).items()]


def _disk_warning(output: str) -> list[str]:
    if Path(output).is_dir() and shutil.disk_usage(output).free < NEARLY_FULL:
        return [f"No space is left on the disk of {output}. Free some and run again."]
    return []


def _failures(config: Config, plan: Plan, since: float) -> list[str]:
    """Each cause once, with the logs of the jobs that it stopped after that time."""
    by_cause: dict[str, list[Path]] = defaultdict(list)
    for log, fate in _fates(config, plan).items():
        if not fate.running and log.stat().st_mtime >= since:
            by_cause[fate.detail].append(log)
    lines = []
    for cause, logs in by_cause.items():
        shown = logs[:LOGS_SHOWN]
        more = f" and {len(logs) - len(shown)} more" if len(logs) > len(shown) else ""
        lines.append(f"{', '.join(log.stem for log in shown)}{more} failed: {cause}")
        lines += [f"  log: {log}" for log in shown]
    return lines + [line for line in _disk_warning(config.output) if line not in by_cause]


def last_words(config: Config, plan: Plan, started: float) -> str:
    """What failed since the time when the run `started`, or else what was found, if anything."""
    if failures := _failures(config, plan, started):
        advice = "The same command again does only what is missing; `ulbdm status` lists it."
        return "\n".join(["", *failures, advice])
    report, finished = Path(config.output, "report.html"), _is_finished(config, plan)
    if not (finished or (report.exists() and report.stat().st_mtime >= started)):
        return ""
    lines = [f"Warning: {name}: {doubt}" for name, doubt in plan.store.doubts]
    lines += [*_superseded(config)[-2:], summarise(config)]
    if config.injections:
        tables = sorted(Path(config.output).resolve().glob("*/half_detection.csv"))
        lines += [f"Injections: {path}" for path in tables]
    if not finished:
        lines.append("This report is partial: `ulbdm status` lists its holes.")
    return "\n".join(lines)


def describe_run(config: Config, plan: Plan) -> str:
    """The text of `ulbdm status`."""
    output, files, known = config.output, planned_files(config, plan), _fates(config, plan)
    to_make = {path: fault for each in files.values() for path, fault in faults(each).items()}
    damaged = any(path in to_make for kind in _RESULTS for path in files[kind][0])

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

    def listed(title: str, kind: str) -> list[str]:
        states = {path.stem: state(path) for path in files[kind][0]}
        rows = [f"  {job}  {s}" for job, s in states.items() if s.startswith(("running", "failed"))]
        return [f"{title}: {count(list(states.values()))}", *rows] if states else []

    lines, bands = listed("Time chunks", "chunks"), list(map(state, files["bands"][0]))
    lines.append(f"Bands: {count(bands)}")
    for text, group in groupby(range(len(bands)), bands.__getitem__):
        first, last = (numbers := list(group))[0], numbers[-1]
        name = f"band {first}" if first == last else f"bands {first} to {last}"
        hertz = f"{plan.bands[first].low:.8g} to {plan.bands[last].high:.8g} Hz"
        lines.append(f"  {name} ({hertz})  {text}")
    lines += listed("Injection jobs", "parts")
    for log, fate in known.items():
        verdict = "running" if fate.running else "failed"
        lines.append(f"The job {log.stem}: {verdict}: {fate.detail}\n      log: {log}")
    lines += [f"Warning: {name}: {doubt}" for name, doubt in plan.store.doubts]
    lines += _superseded(config)
    for folder, changes in stale_results(config, plan.origin).items():
        lines.append(f"Out of date: {folder} ({changes}). The next run moves it to superseded/.")
    report = Path(output, "report.html")
    if _is_finished(config, plan) and not damaged:
        lines.append(f"The run is finished. Report: {report}")
    elif lock := describe_lock(output):
        lines.append(lock)
    else:
        if report.exists():
            lines.append(f"{report} is partial or out of date.")
        lines.append("`ulbdm run` does what is left.")
    return "\n".join(lines + _disk_warning(output))
