"""Run the benchmarks, on an idle machine. They need ../shared/data and about 60 GB of disk."""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks import (
    band,
    dense,
    dry_run,
    end_to_end,
    frames,
    gather,
    lines,
    long_rehearsal,
    long_runs,
    opens,
    orbit,
    projection,
    rehearsal,
    workers,
    workflow,
)
from ulbdm_core.compute.pool import use_one_thread

CASES = {
    "dense": lambda folder: dense.run(),
    "band": band.run,
    "lines": lines.run,
    "orbit": orbit.run,
    "long_runs": lambda folder: long_runs.run(),
    "opens": opens.run,
    "frames": frames.run,
    "end_to_end": end_to_end.run,
    "workflow": workflow.run,
    "workers": workers.run,
    "gather": lambda folder: gather.run(),
    "dry_run": lambda folder: dry_run.measure(),
    "rehearsal": rehearsal.run,
    "long_rehearsal": long_rehearsal.run,
    "projection": projection.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)} (default: all)")
    parser.add_argument("--folder", type=Path, help="keep the simulated input here for next time")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    use_one_thread()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (arguments.folder or Path(temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.cases or CASES:
            found = json.loads(
                json.dumps(CASES[name](folder)), parse_float=lambda x: float(f"{float(x):.3g}")
            )
            print(name, json.dumps(found, indent=2), flush=True)
