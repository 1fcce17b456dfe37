"""What was released keeps working. Add to the files here; never change what is in them."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import ulbdm_core as ulbdm
from ulbdm_core.bands.band_file import read_band
from ulbdm_core.followup import CANDIDATE_COLUMNS
from ulbdm_core.store.index import open_store, read_accounts

HERE = Path(__file__).parent
# Each file has what its release added.
RELEASES = [json.loads(path.read_text()) for path in sorted(HERE.glob("interface*.json"))]


@pytest.mark.parametrize(
    ("name", "released"), [pair for each in RELEASES for pair in each["signatures"].items()]
)
def test_every_released_call_still_binds(name, released):
    module, _, attribute = name.rpartition(".")
    assert attribute in import_module(module).__all__
    if released is not None:
        signature = inspect.signature(getattr(import_module(module), attribute))
        positional, keywords = released["positional"], released["keywords"]
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*positional, **dict.fromkeys(keywords))
        signature.bind(**dict.fromkeys(released["required"]))


@pytest.mark.parametrize("released", RELEASES)
def test_every_released_key_and_column_is_still_there(released):
    page = (HERE.parents[1] / "docs" / "configuration.md").read_text()
    sections = dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", page))
    for section, keys in released["keys"].items():
        assert set(keys) <= set(re.findall(r"(?m)^\| `(\w+)`", sections[section]))
    assert set(released["candidate_columns"]) <= set(CANDIDATE_COLUMNS)
    assert released["flags"].items() <= {flag.name: flag.value for flag in ulbdm.Flag}.items()


def test_files_of_format_1_open_whole():
    """A simulated run: 2,000 s of H1, a dark photon at 100.005 Hz, and both statistics."""
    folder = HERE / "format_1"
    channel = open_store(folder / "store" / "index.h5", None)["H1"]
    ((segments, bins),) = channel.read(0, len(channel.stored))
    assert bins.shape == (len(channel.stored), len(segments)) and np.all(bins != 0)
    assert read_accounts(folder / "store" / "index.h5")["H1"].used_seconds == 2000

    scans = read_band(folder / "bands" / "band_00000.h5", None).scans
    results = ulbdm.load_results(folder / "dark_photon_b")
    for statistic, loaded in (("coherent", results), ("incoherent", results.incoherent)):
        for name, values in scans[f"dark_photon_b/{statistic}"].columns.items():
            np.testing.assert_array_equal(getattr(loaded, name), values)
    (candidate,) = results.candidates
    assert candidate["frequency"] == pytest.approx(100.005, abs=2e-4)
    assert candidate["snr"] == pytest.approx(scans["dark_photon_b/coherent"].candidates[0]["snr"])
