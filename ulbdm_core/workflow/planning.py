"""From a configuration to its plan: simulate if asked, index the input, and check everything."""

import sys
import time
from contextlib import suppress
from pathlib import Path

from ulbdm_core import __version__
from ulbdm_core.bands.plan import make_plan
from ulbdm_core.bands.plan_file import Plan
from ulbdm_core.config.root import Config
from ulbdm_core.files import fingerprint
from ulbdm_core.strain.inventory import Inventory, input_files, take_inventory
from ulbdm_core.workflow.lock import refuse_if_locked
from ulbdm_core.workflow.places import check_output, state_path
from ulbdm_core.workflow.receipts import (
    read_json,
    receipt_holds,
    stamp,
    stamps_in,
    write_json,
    write_receipt,
)

WORTH_KEEPING = 1.0  # seconds; a quicker inventory is taken afresh each time


def plan_run(config: Config) -> Plan:
    """The plan for the input files as they are now. Every mistake in sight is a `UserError`."""
    check_output(config.output)
    if config.report.curves:
        from ulbdm_core.report.curves import load_curves

        load_curves(config)
    if config.simulation is not None:
        _simulate(config)
    return make_plan(config, {name: _inventory(config, name) for name in config.channels})


def _simulate(config: Config) -> None:
    """Write the simulated data, unless they are there. Runs that share them share the receipts."""
    from ulbdm_core.strain.simulated import simulate_dataset, simulated_paths

    settings = config.model_dump(include={"simulation", "halo", "conventions"})
    settings["channels"] = [
        (name, channel.model_dump(exclude={"files", "segments", "lines"}))
        for name, channel in config.channels.items()
    ]
    origin = fingerprint(__version__, settings, list(stamps_in(settings)))
    receipts = {
        path: path.with_name(f".{path.name}.receipt") for path in simulated_paths(config).values()
    }
    if all(receipt_holds(receipt, origin, path.parent) for path, receipt in receipts.items()):
        return
    refuse_if_locked(config.output)
    print(f"Simulating {', '.join(map(str, receipts))}", file=sys.stderr)
    for receipt in receipts.values():
        receipt.unlink(missing_ok=True)
    simulate_dataset(config)
    for path, receipt in receipts.items():
        write_receipt(receipt, origin, path.parent, [path])


def _inventory(config: Config, name: str) -> Inventory:
    """A channel's inventory; the kept one if no file or setting of the channel has changed."""
    channel = config.channels[name]
    files, settings = input_files(channel), channel.model_dump()
    try:
        stamps = [*map(stamp, files), *stamps_in(settings)]
    except OSError:
        return take_inventory(name, channel)  # which says what is wrong with the file
    origin = fingerprint(__version__, str(Path.cwd()), settings, stamps)
    path = state_path(config.output, f"inventory_{fingerprint(name)}.json")
    if (kept := read_json(path)).get("origin") == origin:
        return Inventory.from_json(kept["inventory"])
    if len(files) > 100:
        print(f"Indexing {len(files):,} files of {name}", file=sys.stderr)
    started = time.monotonic()
    inventory = take_inventory(name, channel)
    if time.monotonic() - started >= WORTH_KEEPING:
        with suppress(OSError):  # one may look at a run in a folder that one cannot write
            write_json(path, {"origin": origin, "inventory": inventory.to_json()})
    return inventory
