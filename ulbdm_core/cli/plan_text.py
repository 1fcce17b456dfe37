"""In words: what a plan holds, what it will cost, and what it may reach."""

import math
from collections.abc import Iterator

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.bands.cost import chunk_cost, line_seconds, lines_per_hz
from ulbdm_core.bands.plan import Plan
from ulbdm_core.bands.planning import caveats
from ulbdm_core.compute.pool import available_cores
from ulbdm_core.config.root import Config
from ulbdm_core.config.setup import coupling_of, noise_curves_of, signals_of
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.progress.needs import Needs
from ulbdm_core.progress.products import Products
from ulbdm_core.progress.words import in_bytes, in_time
from ulbdm_core.search.forecast import TooLongError, reach

_LINK = 25e6  # bytes a second: 200 Mbit/s


def _live_time(plan: Plan) -> Iterator[str]:
    for name, channel in plan.store.channels.items():
        live = sum(end - start for start, end in channel.live)
        left_out = [f"{in_time(s)} {why}" for why, s in channel.left_out.items() if s]
        yield f"{name}: {in_time(live)}" + (f"; left out: {', '.join(left_out)}" * bool(left_out))
    yield "(before gaps that only the samples show, such as NaN)"


def _reach(config: Config, plan: Plan) -> Iterator[str]:
    if (found := expected_reach(config, plan)) is None:
        yield "not known before the run; give every channel an `asd` to see it"
        return
    yield f"median {100 * config.search.confidence:g} % upper limit in noise alone"
    for model, (frequencies, limits) in found.items():
        picks = sorted({0, int(np.nanargmin(limits)), len(limits) - 1})
        values = ", ".join(f"{limits[i]:.2g} at {frequencies[i]:.5g} Hz" for i in picks)
        yield f"{model}, {coupling_of(config, model).name}: {values}"


def _download(plan: Plan, needs: Needs) -> Iterator[str]:
    releases = sorted({name for each in plan.store.channels.values() for name in each.releases})
    if (budget := needs.downloads).files:
        yield f"{in_bytes(budget.total)} in {budget.files:,} files of {', '.join(releases)}"
        yield f"{budget.jobs} at a time, and at most {in_bytes(budget.peak)} of it on disk"


def _wall_time(needs: Needs) -> Iterator[str]:
    cores = available_cores()
    yield f"roughly {in_time(needs.wall_seconds(cores))} on this machine's {cores} core(s)"
    if needs.downloads.files:
        slow = in_time(needs.wall_seconds(cores, _LINK))
        yield f"if the download keeps up; {slow} if it brings {in_bytes(_LINK)}/s"


def describe_plan(config: Config, plan: Plan) -> str:
    """The text of `ulbdm plan`."""
    store, needs = plan.store, Needs(Products(config, plan))
    stored = sum(chunk_cost(plan, chunk).disk_bytes for chunk in store.chunks)
    stages, seconds = needs.stages, needs.seconds
    chunks, bands, injections = (stages.get(n, []) for n in ("conditioning", "bands", "injections"))
    doubts = [doubt for each in caveats(config, plan).values() for doubt in each.doubts]
    lines = needs.slowness * sum(line_seconds(plan, index) for index in range(len(plan.bands)))
    longest = needs.slowness * max(cost.seconds for cost in bands)
    compact = store.manifest.precision == "compact"
    rows = {
        "Span": [f"GPS {plan.start:.0f} to {plan.end:.0f}, {in_time(plan.end - plan.start)}"],
        "Live time": list(_live_time(plan)),
        "Models": [
            ", ".join(config.search.models),
            *(f"warning: {doubt}" for doubt in dict.fromkeys(doubts)),
        ],
        "Masses": [
            f"{plan.masses:,}, from {plan.low:.6g} to {plan.high:.6g} Hz "
            f"({plan.low * PLANCK:.4g} to {plan.high * PLANCK:.4g} eV)"
        ],
        "Jobs": [
            f"{len(chunks):,} for time chunks, {len(bands):,} for bands, and a few small ones",
            *[f"{len(injections) + 1:,} more for the injections"] * bool(injections),
        ],
        "Download": list(_download(plan, needs)),
        "Store": [
            f"{in_bytes(stored)} in {len(store.chunks):,} chunks of {store.folder}",
            *["at most: it is compact, and steady noise takes 0.6 of that"] * compact,
            *(f"warning: {name}: {doubt}" for name, doubt in store.doubts),
        ],
        "Disk": [f"{in_bytes(needs.disk_bytes)} more at its peak"],
        "Memory": [
            "per worker: "
            + ", ".join(f"{n} {in_bytes(1e6 * mb)}" for n, mb in needs.memory_mb.items())
        ],
        "CPU time": [
            f"roughly {float(f'{sum(seconds.values()) / 3600:.2g}'):g} core-hours: "
            + ", ".join(f"{name} {in_time(time)}" for name, time in seconds.items()),
            f"of the bands' time, {in_time(lines)} allows for {lines_per_hz(plan):.2g} lines to "
            "the hertz and their follow-up",
            f"the longest band takes {in_time(longest)} on one core",
        ],
        "Wall time": list(_wall_time(needs)),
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
