"""The files of ulbdm 0.2, made by their search.yaml. `exact_store` is that of `precision: exact`,
and saved.h5 is from `Results.save`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers_workflow import MODEL, Folder

import ulbdm_core as ulbdm
from ulbdm_core.bands.band_file import read_band

OLD = Path(__file__).with_name("format_2")


@pytest.mark.parametrize("file", [f"{MODEL}/search.h5", "saved.h5"])
def test_its_results_open_whole(file):
    scans = read_band(OLD / "bands" / "band_00000.h5", None).scans
    results = ulbdm.load_results(OLD / file)
    for statistic, loaded in (("coherent", results), ("incoherent", results.incoherent)):
        for name, values in scans[f"{MODEL}/{statistic}"].columns.items():
            np.testing.assert_array_equal(getattr(loaded, name), values)
    (candidate,) = results.candidates
    assert candidate["frequency"] == pytest.approx(100.005, abs=2e-4)
    assert (candidate["channels"], candidate["examined"]) == ("H1; L1", True)
    assert "p-values cannot be checked" in results.warnings[0]


@pytest.mark.parametrize(("store", "error"), [("store", 1e-4), ("exact_store", 0.15)])
def test_its_stores_give_its_results_without_their_strain(tmp_path, store, error):
    """Rounding, with 0.13 % of the noise's power, moves an SNR by 0.05 rms, and a loud one by
    that times its root. The noise estimate adds a little."""
    settings = yaml.safe_load((OLD / "search.yaml").read_text())
    settings |= {"store": str(shutil.copytree(OLD / store, tmp_path / "copy")), "simulation": None}
    settings |= {"channels": {"H1": {"calibration_error": 0.05}, "L1": {}}, "conditioning": {}}
    folder = Folder(tmp_path, settings).compute()
    ours, theirs = (ulbdm.load_results(path / MODEL) for path in (folder.output, OLD))
    np.testing.assert_allclose(ours.snr, theirs.snr, atol=error, rtol=error / 2)
    np.testing.assert_allclose(ours.upper_limit, theirs.upper_limit, rtol=error / 2)
