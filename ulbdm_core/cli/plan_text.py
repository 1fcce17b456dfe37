"""In words: what a plan holds, what it will cost, and what it may reach."""

import math
from collections.abc import Iterator

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.bands.cost import band_cost, chunk_cost, gather_cost
from ulbdm_core.bands.plan import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.config.setup import noise_curves_of, signals_of
from ulbdm_core.injections.schedule import schedule
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.results.limit_curve import coupling_name
from ulbdm_core.search.forecast import TooLongError, reach


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.3g} s"


def _size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _live_time(plan: Plan) -> Iterator[str]:
    for name, channel in plan.store.channels.items():
        live = sum(end - start for start, end in channel.live)
        left_out = [f"{_duration(s)} {why}" for why, s in channel.left_out.items() if s]
        yield f"{name}: {_duration(live)}" + (f"; left out: {', '.join(left_out)}" * bool(left_out))
    yield "(before gaps that only the samples show, such as NaN)"


def _reach(config: Config, plan: Plan) -> Iterator[str]:
    if (found := expected_reach(config, plan)) is None:
        yield "not known before the run; give every channel an `asd` to see it"
        return
    yield f"median {100 * config.search.confidence:g} % upper limit in noise alone"
    for model, (frequencies, limits) in found.items():
        picks = sorted({0, int(np.nanargmin(limits)), len(limits) - 1})
        values = ", ".join(f"{limits[i]:.2g} at {frequencies[i]:.5g} Hz" for i in picks)
        yield f"{model}, {coupling_name(model)}: {values}"


def describe_plan(config: Config, plan: Plan) -> str:
    """The text of `ulbdm plan`."""
    store = plan.store
    chunks = [chunk_cost(plan, c) for c in store.chunks if not c.path(store.folder).exists()]
    stored = sum(chunk_cost(plan, chunk).disk_bytes for chunk in store.chunks)
    bands = [band_cost(plan, i) for i in range(len(plan.bands))]
    stages = {"conditioning": chunks} if chunks else {}
    stages |= {"bands": bands, "gather and report": [gather_cost(plan)]}
    if injections := [job.cost for job in schedule(config, plan)]:
        stages["injections"] = injections
    seconds = {name: sum(cost.seconds for cost in costs) for name, costs in stages.items()}
    disk = sum(cost.disk_bytes for costs in stages.values() for cost in costs)
    memory = {name: 1e6 * max(cost.memory_mb for cost in costs) for name, costs in stages.items()}
    rows = {
        "Span": [f"GPS {plan.start:.0f} to {plan.end:.0f}, {_duration(plan.end - plan.start)}"],
        "Live time": list(_live_time(plan)),
        "Models": [", ".join(config.search.models)],
        "Masses": [
            f"{plan.masses:,}, from {plan.low:.6g} to {plan.high:.6g} Hz "
            f"({plan.low * PLANCK:.4g} to {plan.high * PLANCK:.4g} eV)"
        ],
        "Jobs": [
            f"{len(chunks):,} for time chunks, {len(bands):,} for bands, and a few small ones",
            *[f"{len(injections) + 1:,} more for the injections"] * bool(injections),
        ],
        "Store": [
            f"{_size(stored)} in {len(store.chunks):,} chunks of {store.folder}",
            *(f"warning: {name}: {doubt}" for name, doubt in store.doubts),
        ],
        "Disk": [f"{_size(disk)} more"],
        "Memory": [
            "per worker: " + ", ".join(f"{name} {_size(size)}" for name, size in memory.items())
        ],
        "CPU time": [
            f"roughly {float(f'{sum(seconds.values()) / 3600:.2g}'):g} core-hours: "
            + ", ".join(f"{name} {_duration(time)}" for name, time in seconds.items()),
            f"the longest band takes {_duration(max(cost.seconds for cost in bands))} on one core",
        ],
        "Expected reach": list(_reach(config, plan)),
    }
    return "\n".join(
        f"{'' if i else label:<16}{line}"
        for label, lines in rows.items()
        for i, line in enumerate(lines)
    )


def expected_reach(config: Config, plan: Plan) -> dict[str, tuple[Array, Array]] | None:
    """Each model's median limit at a few frequencies, or None unless all noise is given."""
    curves = noise_curves_of(config).values()
    given = [curve for curve in curves if curve is not None]
    if len(given) < len(curves):
        return None
    live = [plan.store.channels[name].live for name in config.channels]
    taper = plan.design.layout.taper
    points = 2 + round(3 * math.log2(plan.high / plan.low) / 2)
    try:
        found = {
            n: reach(s, given, live, config.search, taper, points, toy=True)
            for n, s in signals_of(config).items()
        }
    except TooLongError:
        return None
    return {name: (each.frequency, each.expected_limit) for name, each in found.items()}
